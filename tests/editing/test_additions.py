"""Where a supplied agency goes."""

import pytest

from tests.support.made_up import iso, marc21, mrk, rusmarc


@pytest.mark.parametrize("field", ["801 #0 ‡aRU", "801 #2 ‡aRU‡b", "801 #3 ‡aRU‡c19991231"])
def test_a_supplied_agency_takes_over_nobodys_801(desk, field):
    fixed = desk.fix(iso([rusmarc(field)]), "--supply-agency", "RU-10010033")
    assert fixed == iso([rusmarc(field, "801 #3 ‡aRU‡bRU-10010033")])


def test_an_agency_is_supplied_next_to_a_wrapped_line(desk):
    data = mrk([marc21("020 ## ‡a123")]).replace(b"$a123", b"\r\n$a123")
    assert b"$cRU-10010033" in desk.fix(data, "--supply-agency", "RU-10010033")
