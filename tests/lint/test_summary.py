"""What the summary counts."""

from tests.support.made_up import holdings, iso, marc21, rusmarc


def test_the_verdicts_counts(desk):
    records = [
        marc21("003 DE-1", "035 ## ‡a(DE-2)1‡z2", "040 ## ‡c10010033"),
        marc21("035 ## ‡a3", "040 ## ‡a ‡beng", "852 ## ‡aCH-000015-0"),
        rusmarc("461 #0 ‡1801 0‡bМузей"),
    ]
    desk.check(iso(records), "--register", desk.save("r.csv", "isil\nDE-1\nDE-2\n"))
    keys = "codes", "verified", "no_agency", "no_003", "no_035_prefix"
    assert [desk.summary[key] for key in keys] == [6, 4, 2, 1, 1]
    assert "No register was given to confirm the codes." in desk.run("check", "in").err
    desk.fix(iso(holdings("ru-10010033")))
    assert desk.summary["verified"] == 1


CODED = marc21("003 DE-101", "040 ## ‡aDE-101")


def test_missing_040a_and_links_without_a_code_are_counted(desk):
    links = "650 #0 ‡aX‡0sh85‡0http://example.org/1‡0(DLC)sh85", "773 0# ‡w77"
    desk.check(iso([marc21("040 ## ‡cDLC", *links), CODED]))
    assert (desk.summary["no_040a"], desk.summary["no_link_prefix"]) == (1, 2)
