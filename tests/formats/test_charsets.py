"""Text is decoded without garbling."""

import pytest

from tests.support.findings import values
from tests.support.made_up import MARC21, iso, marc21, mrk, rusmarc

MARC8 = "00000nam  2200000   4500"


@pytest.mark.parametrize(
    ("leader", "raw", "text"),
    [
        (MARC21, "Biblioth\xe1eque g\xe2en\xe2erale", "Bibliothèque générale"),
        (MARC21, "Biblioth\xe8que g\xe9n\xe9rale", "Bibliothèque générale"),
        (MARC21, "Funda\xe7\xe3o L\xe4nder", "Fundação Länder"),
        (MARC8, "Muzeum &#x0218;tefan", "Muzeum Ștefan"),
        (MARC8, "\x88Le \x89Mus\xe2ee", "Le Musée"),
    ],
)
def test_latin_text(desk, leader, raw, text):
    assert values(desk, iso([[leader, "008 x", f"852 ## ‡a{raw}"]], "latin-1")) == [text]


def test_iso_5426_marks(desk):
    coded = "100 ## ‡a20250301d2025    k  y0frey0103    ba"
    record = [rusmarc()[0], coded, "801 #0 ‡b\x88Le \x89Mus\xc2ee \xabX\xbb"]
    assert values(desk, iso([record], "latin-1")) == ["Le Musée «X»"]


@pytest.mark.parametrize(
    ("raw", "text"),
    [
        ("Biblioth{grave}eque {Lstrok}{acute}od{acute}z", "Bibliothèque Łódź"),
        ("Mus{eacute}e {E8}U {unknown}", "Musée Ü {unknown}"),
        ("{esc}(Nrgb{esc}(B x", "РГБ x"),
        ("Музей {dollar} 5", "Музей $ 5"),
    ],
)
def test_mnemonics(desk, raw, text):
    data = mrk([marc21(f"852 ## ‡a{raw}")])
    assert values(desk, data) == [text]
    desk.save("map.csv", f"from,to\n{text},DE-1\n")
    assert b"$aDE-1" in desk.fix(data, "--map", "map.csv")


@pytest.mark.parametrize(
    ("encoding", "title", "name"),
    [
        ("gbk", "中国南方城市公共图书馆的发展", "南方图书馆"),
        ("big5", "中國南方城市公共圖書館的發展", "南方圖書館"),
        ("shift_jis", "南の町にある図書館の歴史について", "南町図書館"),
        ("cp949", "남쪽 도시 공공 도서관의 발전", "남부도서관"),
    ],
)
def test_east_asian_text(desk, encoding, title, name):
    def records(code):
        return iso([[MARC8, f"245 10 ‡a{title}", f"852 ## ‡a{code}"]] * 3, encoding)

    assert values(desk, records(name)) == [name] * 3
    desk.save("map.csv", f"from,to\n{name},DE-1\n")
    assert desk.fix(records(name), "--map", "map.csv") == records("DE-1")


def test_equal_bytes_in_two_code_pages_are_two_values(desk):
    data = iso([rusmarc("801 #0 ‡bРГБ")], "cp1251") + iso([rusmarc("801 #0 ‡bпца")], "koi8-r")
    assert values(desk, data) == ["РГБ", "пца"]
