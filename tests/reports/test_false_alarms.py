"""Correct records raise no alarm, and a clean result says once what it means."""

import pytest

from tests.support.made_up import holdings, iso, marc21

AGENCY = "040 ## ‡aRU-10010033"
MEANING = "The codes are well-formed; no register was given to confirm them."
FALSELY_DECLARED = (
    '<?xml version="1.0" encoding="windows-1251"?>'
    '<collection xmlns="http://www.loc.gov/MARC21/slim"><record>'
    "<leader>00000nam a2200000 i 4500</leader>"
    '<datafield tag="852" ind1=" " ind2=" "><subfield code="a">Музей</subfield></datafield>'
    "</record></collection>"
)


def with_summary_by(source):
    return iso([marc21(AGENCY, f"520 ## ‡aA story.‡c{source}")])


@pytest.mark.parametrize(
    "phrase", ["Provided by publisher.", "Publisher", "Аннотация издательства", "Mid-2000 review"]
)
def test_a_phrase_in_520c_is_no_code(desk, phrase):
    assert desk.check(with_summary_by(phrase), "--strict") == []
    assert desk.summary["codes"] == 1


@pytest.mark.parametrize("code", ["RU-10010034", "10010033", "ISIL RU-10010033", "РУ-10010033"])
def test_a_code_in_520c_is_checked(desk, code):
    [finding] = desk.check(with_summary_by(code))
    assert finding["value"] == code


def test_a_name_in_520c_that_the_map_lists_is_replaced(desk):
    table = desk.save("map.csv", "from,to\nМузей,DE-1\n")
    desk.run("fix", desk.save("in", with_summary_by("Музей")), "-o", "out", "--map", table)
    assert desk.read("out") == with_summary_by("DE-1")


def test_a_built_in_holder_need_not_be_in_the_users_table(desk):
    table = desk.save("own.csv", "isil\nRU-10006109\n")
    found = desk.check(iso(holdings("RU-19017073", "RU-10006125")), "--register", table)
    assert [finding["value"] for finding in found] == ["RU-10006125"]


def test_a_clean_run_is_one_line(desk):
    done = desk.run("check", desk.save("in", iso([marc21("040 ## ‡aDLC‡dDE-1")])))
    assert done.err == f"No findings. Read 1 record. {MEANING}\n"


def test_a_clean_report_says_it_once_and_gives_no_advice(desk):
    page = desk.run("check", desk.save("in", iso([marc21("040 ## ‡aDLC")])), "--format=html").out
    assert page.count(MEANING) == 1
    assert "Not verified" not in page and "could verify" not in page


def test_a_hidden_error_is_not_called_well_formed(desk):
    name = desk.save("in", iso(holdings("DE-1", "RU-10010034")))
    assert "well-formed" not in desk.run("check", name, "--ignore", "ru-check-digit").err


def test_what_a_register_leaves_unconfirmed_is_counted(desk):
    table = desk.save("own.csv", "isil\nDE-1\n")
    name = desk.save("in", iso(holdings("DE-1", "DLC")))
    assert (
        "No register in use confirms 1 value." in desk.run("check", name, "--register", table).err
    )


def test_the_encoding_to_choose_is_named_even_if_a_baseline_knows_it(desk):
    name = desk.save("in.xml", FALSELY_DECLARED.encode())
    advice = "Choose the encoding UTF-8 when you load the records of in.xml"
    assert advice in desk.run("check", name, "--write-baseline", "known.jsonl").err
    assert advice in desk.run("check", name, "--baseline", "known.jsonl").err
