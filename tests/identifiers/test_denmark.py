"""Denmark's older codes are found, explained and fixed. The numbers are made up."""

from tests.support.made_up import holdings, iso, rusmarc


def danish(code, country="DK"):
    return iso([rusmarc(f"801 #0 ‡a{country}‡b{code}")])


def test_a_library_number_is_explained(desk):
    assert "DK-999901  Denmark" in desk.run("explain", "999901").out
    desk.save("dk.csv", "isil,name\nDK-999901,Prøvebiblioteket\n")
    done = desk.run("explain", "999901", "--register", "dk.csv")
    assert (done.status, "DK-999901 (Prøvebiblioteket)" in done.out) == (0, True)


def test_codes_suggests_the_isil_where_the_field_says_denmark(desk):
    assert "DK-999901?" in desk.run("codes", desk.save("in", danish("999901"))).out
    assert "DK-" not in desk.run("codes", desk.save("in", danish("999901", "SE"))).out


def test_only_a_listed_number_in_a_danish_record_is_rewritten(desk):
    flags = "--register", desk.save("dk.csv", "isil\nDK-999901\n"), "--to-isil", "DK"
    assert desk.fix(danish("999901"), *flags) == danish("DK-999901")
    for unsure in (danish("999902"), danish("999901", "SE"), iso(holdings("999901"))):
        assert desk.fix(unsure, *flags) == unsure
    assert desk.summary["rules"] == {"older-code": 1}
    assert "needs a --register" in desk.refusal("check", "in", "--to-isil", "DK")


def test_an_isil_of_another_form_draws_a_note_and_a_siglum_does_not(desk):
    found = desk.check(iso(holdings("DK-999901", "DK-9999", "DK-Kk")))
    assert [(f["value"], f["severity"]) for f in found] == [("DK-9999", "note")]
