"""A library's own branch codes are checked."""

import pytest

from tests.support.made_up import iso, marc21, rusmarc

BRANCHES = (
    "code,name,place\nMAIN,Главная,952$a 952$b\nNORTH,Север,952 $a\nЦБ,Центр,952a\nDE-Z1,Мы,Köln\n"
)


def test_branch_codes_are_checked_and_left_out_of_the_isil_rules(desk):
    data = iso([marc21("040 ## ‡aDE-Z1", "952 ## ‡aNROTH‡bMAIN", "952 ## ‡aNORTH‡bNORTH")])
    rows = desk.check(data, "--register", desk.save("b.csv", BRANCHES), "--require-isil")
    assert [(f["rule"], f["value"], f["suggestion"]) for f in rows] == [
        ("unregistered", "NROTH", "NORTH"),
        ("unregistered", "NORTH", None),
    ]
    assert (desk.summary["codes"], desk.summary["undecided"]) == (5, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_a_map_leads_to_a_branch_code_in_its_own_places_alone(desk, encoding):
    def record(north, centre):
        return iso(
            [rusmarc("801 #0 ‡bSEV", f"952 ## ‡a{north}‡bSEV", f"952 ## ‡a{centre}")], encoding
        )

    flags = "--register", desk.save("b.csv", BRANCHES), "--map", "m.csv"
    desk.save("m.csv", "from,to\nSEV,NORTH\nCB,ЦБ")
    assert desk.fix(record("SEV", "CB"), *flags) == record("NORTH", "ЦБ")
    desk.save("m.csv", "from,to\nSEV,NROTH")
    assert "NROTH" in desk.refusal("check", "in", *flags)


@pytest.mark.parametrize(
    ("system", "field"), [("koha", "952 ## ‡b10010033"), ("evergreen", "852 ## ‡b10010033")]
)
def test_a_systems_branch_codes_are_listed_and_never_taken_for_isils(desk, system, field):
    assert desk.fix(iso([marc21(field)]), "--system", system) == iso([marc21(field)])
    done = desk.run("codes", "in", "--system", system)
    assert ("10010033" in done.out, "not verified" in done.err) == (True, True)


KOHA = "code,name,place\nMAIN,Main,koha\n"


def test_branch_codes_are_counted_and_tidied(desk):
    data = iso([marc21("952 ## ‡amain‡bMAIN ")])
    told = desk.run("check", desk.save("in", data), "--system", "koha").err
    assert "952$a, 952$b" in told
    flags = "--register", desk.save("koha.csv", KOHA), "--tidy"
    assert desk.fix(data, *flags) == iso([marc21("952 ## ‡aMAIN‡bMAIN")])
    assert (desk.summary["kinds"]["branch"], desk.summary["verified"]) == (2, 2)
