"""Which values still need a decision. `fix` and `codes` agree on them."""

import pytest

from marcisil import Options, list_codes
from tests.support.made_up import holdings, iso, rusmarc

REGISTER = "isil,name,closed\nDE-Z1,Open,\nDE-Z2,Shut,yes\nRU-10006109,Закрытая,yes\n"


def open_values(**options):
    return [code.value for code in list_codes("in", Options(**options)) if code.is_open]


@pytest.mark.parametrize("value", ["RU-RKP", "CH-000015-1", "DE-Z2", "DE-Z9"])
def test_an_isil_with_a_warning_needs_a_decision(desk, value):
    desk.fix(iso(holdings(value, "DE-Z1")), "--register", desk.save("r.csv", REGISTER))
    assert desk.summary["undecided"] == 1
    assert open_values(register=["r.csv"]) == [value]


def test_a_warning_in_one_field_is_enough(desk):
    desk.fix(iso([rusmarc("801 #0 ‡aRU‡bRU-10010033"), rusmarc("801 #0 ‡aFR‡bRU-10010033")]))
    assert desk.summary["undecided"] == 1
    assert open_values() == ["RU-10010033"]


@pytest.mark.parametrize("value", ["RU-22017097", " DE-101", "10010033"])
def test_a_note_or_a_corrected_warning_needs_no_decision(desk, value):
    desk.fix(iso(holdings(value)))
    assert desk.summary["undecided"] == 0
    assert open_values() == []


@pytest.mark.parametrize("row", ["RU-RKP,,yes", "RU-RKP,RU-10010033,", "RU-RKP,RU-RKP,"])
def test_any_decision_in_the_map_settles_it(desk, row):
    desk.fix(iso(holdings("RU-RKP")), "--map", desk.save("map.csv", f"from,to,keep\n{row}\n"))
    assert desk.summary["undecided"] == 0
    assert open_values(map="map.csv") == []


def test_a_rule_that_is_turned_off_asks_for_no_decision(desk):
    desk.fix(iso(holdings("RU-RKP")), "--ignore", "ru-form")
    assert desk.summary["undecided"] == 0


def test_a_correction_that_leads_to_a_warning_is_open_until_the_map_confirms_it(desk):
    records = iso(holdings("10006109"))
    desk.fix(records, "--register", desk.save("r.csv", REGISTER))
    assert desk.summary["undecided"] == 1
    assert open_values(register=["r.csv"]) == ["10006109"]

    desk.save("map.csv", "from,to\n10006109,RU-10006109\n")
    desk.fix(records, "--register", "r.csv", "--map", "map.csv")
    assert desk.summary["undecided"] == 0
    assert open_values(register=["r.csv"], map="map.csv") == []
