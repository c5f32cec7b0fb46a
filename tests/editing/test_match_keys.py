"""The codes in match keys change only on request."""

import pytest

from tests.support.made_up import iso, marc21, rusmarc


@pytest.mark.parametrize("code", ["PL", "ZZ N"])
def test_a_few_capitals_need_their_country(desk, code):
    desk.save("r.csv", f"isil,older\nUS-zz,{code}\n")
    data = iso([marc21(f"035 ## ‡a({code})1")])
    assert desk.fix(data, "--to-isil", "US", "--register", "r.csv", "--match-keys") == data


def test_keys_are_changed_only_on_request_and_never_by_halves(desk):
    data = iso([marc21("014 1# ‡a1‡b10010033", type="x")])
    assert desk.fix(data) == data != desk.fix(data, "--match-keys")
    desk.save("r.csv", "isil,older\nFR-999992101,999992101\n")
    key = "‡5999992101:123456789"
    data = iso([rusmarc("801 #3 ‡aFR‡bABES", f"915 ## {key}", f"930 ## {key}")])
    flags = "--system", "french", "--to-isil", "FR", "--register", "r.csv", "--match-keys"
    assert desk.fix(data, *flags) == data
