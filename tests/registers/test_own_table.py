"""A register that is the user's own table."""

import pytest

from tests.support.made_up import holdings, iso
from tests.support.map_files import excel, text

BEFORE = iso(holdings("ГОРОДСКАЯ  ЦБС", "10010034", "DLC"))


REGISTER = [["Название", "ISIL"], ["Музей Заречья", "10006117"], ["", "de-1"], ["Опечатка", "RU-1"]]


@pytest.mark.parametrize(
    "saved",
    [
        text(REGISTER, ";").encode("cp1251"),
        excel(REGISTER),
        "".join(
            f'{{"isil": "{code}", "name": "{name}"}}\n' for name, code in REGISTER[1:]
        ).encode(),
    ],
    ids=["csv", "xlsx", "jsonl"],
)
def test_a_register(desk, saved):
    flags = "--register", desk.save("register", saved)
    found = desk.check(
        iso(holdings("DE-1", "DE-2", "FI-H", "10006117", "RU-10006118", "Музей Заречья.")), *flags
    )
    assert [(f["rule"], f["suggestion"], f["name"]) for f in found] == [
        ("unregistered", "DE-1", None),
        ("ru-legacy", "RU-10006117", "Музей Заречья"),
        ("ru-check-digit", "RU-10006117", None),
    ]
    explained = desk.run("explain", "RU-10006117", *flags)
    assert "Музей Заречья" in explained.out
    assert "skipped 1 row" in explained.err
    assert "Музей Заречья.,,,RU-10006117," in desk.run("codes", "in", "-o", "-", *flags).out


def test_a_table_without_its_columns_is_refused(desk):
    desk.save("in", BEFORE), desk.save("table.csv", "a,b\n1,2\n")
    assert "from, to" in desk.refusal("check", "in", "--map", "table.csv")
    assert "ISIL" in desk.refusal("check", "in", "--register", "table.csv")
