"""Records in another encoding than their file, and what a library system would damage."""

import pytest
from pymarc import Field, Record, Subfield

from marcisil import check_record
from tests.support.made_up import iso, json_lines, marc21, mrk, rusmarc, xml

KOHA = "--system", "koha"


def titled(number, title, coding="a"):
    return [f"00000nam {coding}2200000 i 4500", f"001 m{number}", f"245 10 ‡a{title}"]


def russian(number, encoding):
    return iso([marc21(id=f"m{number}")], encoding)


def in_marc8(number):
    return iso([titled(number, "Caf\xe2e cr\xe1eme", " ")], "latin-1")


def in_utf8(number):
    return iso([titled(number, "Café crème")])


def found(desk, data, *flags):
    return [(row["record"], row["rule"], row["severity"]) for row in desk.check(data, *flags)]


@pytest.mark.parametrize("odd", [1, 3, 5, 900])
@pytest.mark.parametrize(("usual", "other"), [("utf-8", "cp1251"), ("cp1251", "utf-8")])
def test_a_record_in_another_encoding_is_an_error_wherever_it_is(desk, odd, usual, other):
    records = [russian(number, usual) for number in range(max(odd, 5))]
    records[odd - 1] = russian(odd - 1, other)
    errors = [row for row in found(desk, b"".join(records)) if row[2] != "note"]
    assert errors == [(odd, "encoding-mismatch", "error")]


def test_the_only_record_that_is_not_ascii_does_not_speak_for_its_file(desk):
    data = russian(0, "cp1251") + iso([titled(number, "Tea") for number in range(1, 20)])
    assert found(desk, data) == [(1, "encoding-mismatch", "error")]
    assert found(desk, data, "--encoding", "cp1251") == [(1, "encoding-mismatch", "note")]


def test_a_whole_file_with_a_false_declaration_gets_one_note(desk):
    data = b"".join(russian(number, "cp1251") for number in range(9))
    assert found(desk, data) == [(1, "encoding-mismatch", "note")]


@pytest.mark.parametrize("flags", [(), KOHA])
@pytest.mark.parametrize(("usual", "other"), [(in_utf8, in_marc8), (in_marc8, in_utf8)])
def test_two_true_declarations_are_one_warning(desk, usual, other, flags):
    data = usual(1) + usual(2) + usual(3) + other(4) + other(5)
    assert found(desk, data, *flags) == [(4, "encoding-mixed", "warning")]


def test_small_files_are_judged_together_as_they_are_alone(desk):
    files = [
        in_utf8(1) + in_utf8(2),
        in_marc8(3) + in_marc8(4),
        in_utf8(5) + in_utf8(6) + in_marc8(7),
        russian(8, "cp1251") + russian(9, "cp1251"),
        russian(10, "cp1251") + russian(11, "utf-8") + russian(12, "utf-8"),
        russian(13, "cp1251") + russian(14, "cp1251") + russian(15, "utf-8"),
        iso([titled(16, "Tea")]),
        russian(17, "utf-8") + russian(18, "utf-8") + russian(19, "cp1251"),
    ]
    names = [desk.save(f"{number}.mrc", data) for number, data in enumerate(files)]
    alone = [row for name in names for row in desk.run("check", name, "--format=jsonl").rows]
    assert len(alone) == 6
    assert desk.run("check", *names, "--format=jsonl").rows == alone


def with_100(text):
    return [line for line in rusmarc() if not line.startswith("100")] + text


ONLY_IN_KOHA = {
    "Cyrillic in 001": iso([rusmarc(id="Я1")]),
    "no 100": xml([with_100([])]),
    "a code page in 100": xml([with_100(["100 ## ‡a20250301d2025    k  y0rusy89      ca"])]),
    "a short 100": iso([with_100(["100 ## ‡a20250301d2025    k  y0rusy50"])]),
    "two branches": iso([marc21("952 ## ‡aMAIN‡aWEST‡bMAIN")]),
    "two barcodes": xml([rusmarc("995 ## ‡bMAIN‡cMAIN‡f1‡f2")]),
    "a long barcode": iso([marc21("952 ## ‡aMAIN‡bMAIN‡p" + "1" * 21)]),
}
ANYWHERE = {
    "a control character": iso([marc21("500 ## ‡aA\x01note")]),
    "an escape in UTF-8": iso([marc21("500 ## ‡aA\x1bnote")]),
    "a bad MARC-8 escape": iso([titled(1, "Caf\xe2e \x1b?x", " ")], "latin-1"),
    "a blank leader/09": xml([titled(1, "Café", " ")]),
}


@pytest.mark.parametrize("case", ONLY_IN_KOHA)
def test_what_only_koha_damages_is_reported_only_for_koha(desk, case):
    assert found(desk, ONLY_IN_KOHA[case]) == []
    assert found(desk, ONLY_IN_KOHA[case], *KOHA) == [(1, "record-misread", "error")]


@pytest.mark.parametrize("case", ANYWHERE)
def test_what_harms_any_system_is_a_warning_and_for_koha_an_error(desk, case):
    assert found(desk, ANYWHERE[case]) == [(1, "record-misread", "warning")]
    assert found(desk, ANYWHERE[case], *KOHA) == [(1, "record-misread", "error")]


@pytest.mark.parametrize("write", [iso, xml])
def test_ordinary_records_suit_koha(desk, write):
    items = "952 ## ‡aMAIN‡bMAIN‡p" + "Я" * 20, "952 ## ‡aMAIN‡bMAIN‡p2"
    assert found(desk, write([marc21(*items), rusmarc(), titled(9, "Tea", " ")]), *KOHA) == []


def test_repair_sets_a_blank_leader_09_in_marc21_only(desk):
    fixed = desk.fix(xml([titled(1, "Café", " "), rusmarc()]), "--repair", *KOHA)
    assert fixed == xml([titled(1, "Café"), rusmarc()])
    assert desk.summary["rules"] == {}


@pytest.mark.parametrize("code", ["\ufffe", "\uffff"])
def test_strict_finds_a_noncharacter(desk, code):
    data = iso([marc21("040 ## ‡aDE-101", f"500 ## ‡aA{code}")])
    assert found(desk, data) == []
    assert found(desk, data, "--strict") == [(1, "record-unloadable", "error")]


def test_a_record_built_with_pymarc_raises_no_alarm():
    record = Record()
    record.add_field(Field("001", data="1"), Field("245", subfields=[Subfield("a", "Café Ёж")]))
    assert check_record(record) == []


@pytest.mark.parametrize("odd", [1, 4])
@pytest.mark.parametrize("write", [mrk, json_lines])
def test_a_record_in_a_code_page_is_an_error_in_a_text_of_utf8(desk, write, odd):
    records = [write([marc21(id=f"m{number}")]) + b"\n" for number in range(4)]
    records[odd - 1] = records[odd - 1].decode().encode("cp1251")
    errors = [row[0] for row in found(desk, b"".join(records)) if row[2] == "error"]
    assert errors == [odd]


def test_a_blank_leader_09_that_is_reported_once_says_so(desk):
    data = xml([titled(number, "Café", " ") for number in range(3)])
    [row] = desk.check(data)
    assert "whole file" in row["message"]
    assert ["whole file" in row["message"] for row in desk.check(data, *KOHA)] == [False] * 3
