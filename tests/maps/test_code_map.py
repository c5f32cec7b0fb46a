"""How a map is read, and which of its rows applies."""

from pathlib import Path

import pytest

import marcisil
from tests.support.made_up import holdings, iso, marc21, rusmarc
from tests.support.map_files import excel, text

MAP = [["from", "to"], ["Городская ЦБС", "DE-1"], ["10010034", "10010033"], ["DLC", ""]]
BEFORE = iso(holdings("ГОРОДСКАЯ  ЦБС", "10010034", "DLC"))
AFTER = iso(holdings("DE-1", "RU-10010033", "DLC"))


SAVED = {
    "semicolons-in-cp1251": text(MAP, ";").encode("cp1251"),
    "tabs-in-utf-16": text(MAP, "\t").encode("utf-16"),
    "dos": text(MAP).encode("cp866"),
    "sep-line": text([["sep=;"], *MAP], ";").encode("utf-8-sig"),
    "title-and-empty-rows": text(
        [["Таблица замен, 2025"], [""], ["FROM ", " To"], ["", ""], *MAP[1:]]
    ).encode(),
    "number-formats": text(MAP, ";")
    .replace("10010034", "10 010 034")
    .replace("10010033", "10010033,00")
    .encode(),
    "xlsx": excel([["Таблица замен"], [], *MAP]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_map_as_people_save_it(desk, way):
    assert desk.fix(BEFORE, "--map", desk.save("map", SAVED[way])) == AFTER
    assert desk.fix(AFTER, "--map", "map") == AFTER


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("a,DE-1\nb,RU-10010034", 'row 3: "RU-10010034" is not a valid ISIL. 1001003 takes'),
        ("a,DLC", 'row 2: "DLC" is not a valid ISIL'),
        ("я,DE-1\n\nЯ,DE-2", 'row 4: "Я" is mapped to DE-2 here, but to DE-1 in row 2'),
        ("a,DE-1\nDE-1,DE-2", "row 2: the target DE-1 is itself mapped"),
        (",DE-1", "row 2: `to` is filled in"),
        ('"a,DE-1\nb,DE-2\nc,DE-3', "row 2 opens a quotation mark"),
    ],
)
def test_a_bad_map_stops_the_run(desk, rows, told):
    desk.save("in", BEFORE), desk.save("map.csv", f"from,to\n{rows}\n")
    assert f"map.csv: {told}" in desk.refusal("fix", "in", "-o", "out", "--map", "map.csv")


def test_a_source_that_is_or_only_looks_like_a_number(desk):
    desk.save("map.csv", "from;to\n1234567;DE-1\n12 000;DE-2\n")
    assert desk.fix(iso(holdings("1234567", "12 000")), "--map", "map.csv") == iso(
        holdings("DE-1", "DE-2")
    )


def test_rows_that_matched_nothing_are_listed(desk):
    desk.save("map.csv", text([*MAP, ["Музей", "DE-2"]]))
    done = desk.run("check", desk.save("in", BEFORE), "--map", "map.csv", "-v")
    assert "1 row matched nothing." in done.err and "\n  row 5: Музей\n" in done.err
    assert "note mapped: Row 2 of the map gives DE-1." in done.out


def test_a_country_limits_a_row(desk):
    def record(*codes):
        return iso(
            [
                rusmarc(
                    *(
                        f"801 #0 ‡a{c}‡b{code}"
                        for c, code in zip(["RU", "RO", "FR"], codes, strict=True)
                    )
                )
            ]
        )

    desk.save("map.csv", "from,to,country\nNLR,RU-19017073,ru\nNLR,RO-1,RO\n")
    assert desk.fix(record("NLR", "NLR", "NLR"), "--map", "map.csv") == record(
        "RU-19017073", "RO-1", "NLR"
    )


def test_a_map_needs_match_keys_and_never_moves_a_valid_isci(desk):
    def record(key, code, base):
        return iso([marc21(f"003 {key}", f"040 ## ‡a{code}‡c[DE-1]Karten‡d[{base}]Karten")])

    desk.save("map.csv", "from,to\nDE-1,DE-2\n10010034,DE-2\n")
    before = record("DE-1", "de-1", "10010034")
    assert desk.fix(before, "--map", "map.csv") == record("DE-1", "DE-2", "DE-2")
    assert desk.fix(before, "--map", "map.csv", "--match-keys") == record("DE-2", "DE-2", "DE-2")


A, B, C = "DE-1", "DE-2", "DE-3"


def fixed_codes(desk, rows):
    """The codes in 850 and 852 of north/a.mrc, and then of south/a.mrc."""
    for town in ("north", "south"):
        desk.save(f"in/{town}/a.mrc", iso([marc21("850 ## ‡aЦБС", "852 ## ‡aЦБС")]))
    desk.save("m.csv", "\n".join(["from,to,keep,only_file,only_place", *rows]))
    done = desk.run("fix", "in", "-o", "out", "--force", "--map", "m.csv")
    if done.status == 2:
        assert not Path("out").exists()
        return done.err
    codes = marcisil.list_codes("out", by_file=True)
    by_place = {(code.file, place): code.value for code in codes for place in code.places}
    return [by_place[key] for key in sorted(by_place)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([f"ЦБС,{A},,NORTH\\a.mrc,"], [A, A, "ЦБС", "ЦБС"]),
        ([f"ЦБС,{A},,,", f"цбс,{B},,s*/*,"], [A, A, B, B]),
        ([f"ЦБС,{A},,,", "ЦБС,,,south/*,"], [A, A, A, A]),
        ([f"ЦБС,{A},,,", "ЦБС,,yes,,850 $a"], ["ЦБС", A, "ЦБС", A]),
        (["ЦБС,,yes,,", f"ЦБС,{A},,north/a.mrc,852a"], ["ЦБС", A, "ЦБС", "ЦБС"]),
        ([f"ЦБС,{A},,*.mrc,", f"ЦБС,{B},,a.mrc,", f"ЦБС,{C},,south/a.mrc,"], [B, B, C, C]),
        ([f"ЦБС,{A},,north/*,", f"ЦБС,{B},,,852$a", f"ЦБС,{C},,north/*,852$a"], [A, C, "ЦБС", B]),
        ([f"ЦБС,{A},,north/*,", f"{A},{B},,south/*,"], [A, A, "ЦБС", "ЦБС"]),
        ([f"ЦБС,{A},,in*,"], ["ЦБС"] * 4),
    ],
)
def test_the_more_specific_row_wins(desk, rows, expected):
    assert fixed_codes(desk, rows) == expected


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([f"ЦБС,{A},,,", f"ЦБС,{B},,,"], "only_file"),
        ([f"ЦБС,{A},,a*,", f"ЦБС,{B},,*.mrc,"], "neither row is more specific"),
        ([f"ЦБС,{A},,north/a.mrc,", "ЦБС,,yes,,852$a"], "neither row is more specific"),
        ([f"ЦБС,{A},,,", f"{A},{B},,south/*,852$a"], "itself mapped"),
        ([f"ЦБС,{A},,north/*,", f"{A},{B},,,"], "itself mapped"),
        ([f"ЦБС,{A},,,holdings"], "not a subfield"),
    ],
)
def test_rows_that_cannot_both_hold_stop_the_run(desk, rows, words):
    assert words in fixed_codes(desk, rows)


def test_a_row_for_a_file_that_is_not_there_is_named(desk):
    desk.save("m.csv", "from,to,only_file\nЦБС,RU-10006109,nroth.mrc\n")
    desk.save("north.mrc", iso(holdings("ЦБС", "RU-10006109")))
    assert "1 row matched nothing" in desk.run("check", "north.mrc", "--map", "m.csv").err
