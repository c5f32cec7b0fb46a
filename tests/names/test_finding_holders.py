"""Names find their holders, and a migration says how much is left. All libraries are made up."""

import csv
import io
import json
from itertools import groupby, permutations

import pytest

import marcisil
from marcisil.registers import store
from tests.support.made_up import holdings, iso, marc21, rusmarc
from tests.support.paths import ROOT

STORED = ROOT / "tests/stored"

REGISTER = """isil,name,aliases
DE-Z1,Централизованная библиотечная система г. Лугова,
DE-Z2,Зарецкая областная универсальная научная библиотека им. А. А. Речного,
DE-Z3,Заводская областная универсальная научная библиотека,
DE-Z4,Научная библиотека Приозёрского государственного университета,
DE-Z5,Музей печати,Дом наборщика; МП
DE-Z6,Луговская городская библиотека № 12,
DE-Z7,"Hochschule Zettelheim, Bibliothek",
DE-Z8,Stadtarchiv Zettelheim,
DE-Z9,Quellental-Museum Zettelheim,
"""


def codes(desk, values, *flags):
    data = values if isinstance(values, bytes) else iso(holdings(*values))
    done = desk.run("codes", desk.save("in", data), "-o", "-", *flags)
    return {row["from"]: row for row in csv.DictReader(io.StringIO(done.out))}


@pytest.fixture
def row_of(desk):
    return lambda value: codes(desk, [value], "--register", desk.save("r.csv", REGISTER))[value]


@pytest.mark.parametrize(
    ("value", "holder"),
    [
        ("МБУК «Луговская ЦБС»", 1),
        ("RU\\OEL\\7\\ЦБС г. Лугов", 1),
        ("Муниципальное бюджетное учреждение культуры ЦБС г. Лугова", 1),
        ("ЗАРЕЦКАЯ ОУНБ", 2),
        ("ЗОУНБ им. Речного", 2),
        ("ЗавОУНБ", 3),
        ("заводская оунб", 3),
        ("Zavodskaya OUNB", 3),
        ("Заводская обл. универс. науч. б-ка", 3),
        ("НБ ПГУ", 4),
        ("nbpgu", 4),
        ("Научная библиотека Приозреского госуниверситета", 4),
        ("дом наборщика", 5),
        ("Луговская ГБ №12", 6),
        ("Bibliothek der Hochschule Zettelheim", 7),
        ("Quellentalmuseum", 9),
    ],
)
def test_a_name_gets_a_suggestion_with_a_reason_and_nothing_is_decided(row_of, value, holder):
    row = row_of(value)
    assert (row["suggestion"], row["to"]) == (f"DE-Z{holder}", "")
    assert row["candidates"].split()[0] == row["suggestion"]
    assert list(csv.reader(REGISTER.splitlines()))[holder][1] in row["why"]


@pytest.mark.parametrize(
    "value", ["ЦБС г. Полянска", "Луговская ГБ № 13", "Stadtbibliothek Zettelheim", "ЦБС", "DLC"]
)
def test_another_town_number_or_kind_is_never_suggested(row_of, value):
    assert row_of(value)["suggestion"] == ""


def test_holders_that_fit_alike_are_both_offered(row_of):
    row = row_of("ЗОУНБ")
    assert (row["candidates"].split()[:2], row["suggestion"]) == (["DE-Z2", "DE-Z3"], "")
    assert "others fit too" in row["why"]


def test_spellings_of_one_name_stand_together_without_a_register(desk):
    groups = [
        ["Луговская ЦБС", 'МУК "ЦБС г. Лугова"', "Lugovskaya TsBS", "ЛугЦБС"],
        ["Филиал № 12", "филиал 12"],
        ["Филиал № 13"],
        ["Библиотека им. Речного"],
        ["Библиотека им. Горного"],
    ]
    rows = codes(desk, [value for group in groups for value in group])
    together = [set(values) for _, values in groupby(rows, lambda value: rows[value]["group"])]
    assert sorted(together, key=sorted) == sorted(map(set, groups), key=sorted)


@pytest.mark.parametrize(
    ("decided", "value"),
    list(permutations(["Полянская ОНБ", "Полянская областная научная библиотека"])),
)
def test_a_decision_teaches_the_next_spelling(desk, decided, value):
    row = codes(desk, [value], "--map", desk.save("m.csv", f"from,to\n{decided},DE-Z1"))[value]
    assert (row["suggestion"], row["to"], decided in row["why"]) == ("DE-Z1", "", True)


@pytest.mark.parametrize(
    ("fields", "suggestion"),
    [
        (["850 ## ‡aDE-Z1", "852 ## ‡aЧитальня"], "DE-Z1"),
        (["852 ## ‡aDE-Z1", "852 ## ‡aЧитальня"], ""),
        (["040 ## ‡aDE-Z1‡dЧитальня"], ""),
        (["040 ## ‡aDE-Z1", "852 ## ‡aЧитальня"], ""),
    ],
)
def test_a_code_beside_a_name_counts_only_for_the_same_body(desk, fields, suggestion):
    assert codes(desk, iso([marc21(*fields)] * 3))["Читальня"]["suggestion"] == suggestion


def test_explain_finds_a_short_form(desk):
    options = marcisil.Options(register=desk.save("r.csv", REGISTER))
    assert marcisil.explain("ЗавОУНБ", options).suggestions == ["DE-Z3"]


@pytest.mark.parametrize("yes", ["yes", "Да", "x", "TRUE", "ИСТИНА", "1", "+"])
def test_a_kept_value_stays_and_is_decided(desk, yes):
    data = iso(holdings("Издательство", "ИЗДАТЕЛЬСТВО", "10010033", "Читальня", "19017073"))
    desk.save("m.csv", f"from,to,keep\nИздательство,,{yes}\n10010033,,{yes}\nЧитальня,,нет")
    assert desk.fix(data, "--map", "m.csv").count(b"RU-") == 1
    assert (desk.summary["undecided"], desk.summary["held"]) == (1, {"kept": 1})
    assert codes(desk, data, "--map", "m.csv")["Издательство"]["keep"] == "yes"


@pytest.mark.parametrize(("row", "told"), [("A,DE-1,yes", "Clear one"), ("A,,maybe", "neither")])
def test_an_unclear_keep_is_refused(desk, row, told):
    desk.save("m.csv", f"from,to,keep\n{row}")
    assert told in desk.refusal("check", desk.save("in", iso(holdings("A"))), "--map", "m.csv")


def test_a_whole_place_is_kept_out_of_a_fix(desk):
    def record(code):
        return iso([rusmarc(f"801 #0 ‡aRU‡b{code}", "899 ## ‡a10010033", "899 ## ‡aЧитальня")])

    assert desk.fix(record("10010033"), "--keep-place", "899a") == record("RU-10010033")
    assert desk.summary["undecided"] == 0


def test_a_fix_never_reads_as_finished_while_values_await_a_decision(desk):
    told = desk.run("fix", desk.save("in", iso(holdings("10010033", "Читальня"))), "-o", "out").err
    assert "No findings are left" not in told
    assert "were 0% of the values, and now are 50.0%" in told
    assert told.splitlines()[0].endswith("1 occurrence still needs an ISIL.")
    assert told.endswith(": marcisil codes in -o codes.xlsx\n")


def test_the_russian_list_is_partial_and_has_no_foreign_members(desk):
    orgs = '<org id="10006109">{}</org><org id="22013075">Минск</org><org id="ABC">x</org>'
    lists = (
        f'<localization language="{lang}">{orgs.format(name)}</localization>'
        for lang, name in (("eng", "Reading room"), ("rus", "Читальня"))
    )
    desk.save("ru.xml", f"<organizations>{''.join(lists)}</organizations>")
    assert "Stored ru: 1 entry" in desk.run("registers", "update", "ru", "--from", "ru.xml").err
    assert codes(desk, ["RU-10006109"], "--register", "ru")["RU-10006109"]["name"] == "Читальня"
    assert [f["rule"] for f in desk.check(iso(holdings("RU-10006117")), "--register", "ru")] == [
        "unlisted"
    ]
    assert "2014" in desk.run("registers", "list").out


UNIVERSITIES = """isil,name,aliases,town
DE-Y1,Научно-техническая библиотека Озёрного государственного технического университета,,
DE-Y2,Научная библиотека Приреченского государственного университета,ПУ,
DE-Y3,Луговской филиал Заречного государственного университета им. А. Б. Речного,,
DE-Y4,Полянская областная детская библиотека,,
DE-Y5,Дубравинская государственная библиотека искусств,,
DE-Y6,Biblioteca comunale,,Borgofinto
DE-Y7,Biblioteca civica,,Valfinta Marina
DE-Y9,Централизованная библиотечная система г. Борска Лесновской области,,
DE-YA,Центральная районная библиотека им. А. Б. Луговцева,,Горнов
DE-Y8,Научная библиотека Удельного государственного университета путей сообщения,,
"""


@pytest.mark.parametrize(
    ("value", "holder", "confidence"),
    [
        ("НБ Приреченского ГУ", 2, "high"),
        ("ПриГУ", 2, "low"),
        ("ЦРБ г. Горнова", "A", "high"),
        ("ЦРБ им. Луговцева", "A", "low"),
        *((value, None, "") for value in ("ЦБС г. Лесновска", "Лесновская ЦБС")),
        *((value, None, "") for value in ("ЦРБ г. Горновска", "ЦРБ г. Луговцева")),
        ("ОГТУ", 1, "low"),
        ("ПУ", 2, "high"),
        ("Научная библиотека ФГБОУ ВО ПрирГУ", 2, "high"),
        ("Луговской филиал ЗГУ", 3, "high"),
        ("Дбравинская государственная библиотека искусств", 5, "low"),
        ("Biblioteca Comunale di Borgofinto", 6, "high"),
        ("Biblioteca comunale di Valfinta Marina", 7, "high"),
        *((value, None, "") for value in ("ТОГУ", "НБ УрГУПС", "Удельный ГУ", "ЗГУ им. Речного")),
        *((value, None, "") for value in ("Полянская областная библиотека", "Приреченская ГУНБ")),
        *((value, None, "") for value in ("Филиал ПрирГУ", "Приреченский медицинский университет")),
        *((value, None, "") for value in ("Biblioteca comunale", "Biblioteca civica di Valfinta")),
    ],
)
def test_a_suggestion_says_how_sure_it_is_and_an_unlisted_holder_gets_none(
    desk, value, holder, confidence
):
    row = codes(desk, [value], "--register", desk.save("r.csv", UNIVERSITIES))[value]
    assert (row["suggestion"], row["confidence"]) == (f"DE-Y{holder}" * bool(holder), confidence)


def test_nonsense_is_not_offered_and_a_low_suggestion_joins_no_group(desk):
    values = ["ИКО Книжник", "ОГТУ", "Озёрный гос. технический ун-т, НТБ"]
    rows = codes(desk, values, "--register", desk.save("r.csv", UNIVERSITIES))
    assert [rows[value]["candidates"][:5] for value in values] == ["", "DE-Y1", "DE-Y1"]
    assert len({row["group"] for row in rows.values()}) == 3


def test_a_register_keeps_towns_and_other_names(desk):
    names = {"ufficiale": "Biblioteca comunale", "precedenti": ["Gabinetto di lettura Inventato"]}
    town = {"provincia": {"nome": "Altrove"}, "comune": {"nome": "Borgofinto"}}
    library = {
        "codici-identificativi": {"isil": "IT-ZZ0001"},
        "denominazioni": names,
        "indirizzo": town,
    }
    desk.run("registers", "update", "it", "--from", desk.save("it.json", json.dumps([library])))
    stored = store.path_of("it")
    assert (
        stored.read_text().splitlines()[1]
        == (STORED / "register-1-towns.jsonl").read_text().splitlines()[1]
    )
    row = codes(desk, ["Gabinetto di lettura Inventato"], "--register", "it").popitem()[1]
    assert (row["suggestion"], row["candidate_names"]) == (
        "IT-ZZ0001",
        "Biblioteca comunale, Borgofinto",
    )


def test_a_confidence_column_of_the_users_own_is_kept(desk):
    desk.save("old.csv", "from,to,kind,count,places,confidence\nЧитальня,DE-1,name,1,852 $a,asked")
    assert codes(desk, ["Читальня"], "--map", "old.csv")["Читальня"]["confidence (own)"] == "asked"
