"""A name is suggested the code that stands beside it."""

from tests.support.made_up import iso, rusmarc


def test_a_name_is_suggested_the_code_beside_it_but_not_an_agencys(desk):
    own = [rusmarc("852 ## ‡a6201711X", "899 ## ‡aМузей")] * 2
    union = [rusmarc("801 #0 ‡bRU-10010033", f"899 ## ‡a{name}") for name in ("Архив", "Школа")]
    listed = desk.run("codes", desk.save("in", iso(own + union))).out
    assert (listed.count("RU-6201711X?"), "RU-10010033?" in listed) == (1, False)
