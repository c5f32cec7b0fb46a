"""Characters that XML forbids are repaired, where that is safe."""

import pytest

from tests.support.made_up import marc21, xml

CODED = marc21("003 DE-101", "040 ## ‡aDE-101")


@pytest.mark.parametrize(
    ("sound", "broken"),
    [(b'ind1=" "', b'ind1="&#0;"'), (b"s2025    ru", b"s2025&#1;   ru"), (b"nam a", b"nam&#x2;a")],
)
def test_a_forbidden_character_in_a_position_becomes_a_blank(desk, sound, broken):
    assert desk.fix(xml([CODED]).replace(sound, broken, 1), "--repair") == xml([CODED])


def test_a_repair_that_would_leave_no_subfield_code_is_not_made(desk):
    data = xml([CODED]).replace(b'code="a"', b'code="&#0;"', 1)
    assert desk.fix(data, "--repair") == data
