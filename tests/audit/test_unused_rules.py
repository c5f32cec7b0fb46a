"""A baseline, and the rules that a run does not use."""

from tests.support.made_up import holdings, iso


def test_a_baseline_does_not_miss_the_findings_of_rules_not_in_use(desk):
    data = iso(holdings("10010033", "10010034"))
    desk.check(data, "--write-baseline", "known")
    desk.check(data, "--baseline", "known", "--ignore", "ru-legacy")
    assert (desk.summary["known"], desk.summary["gone"]) == (1, 0)
