"""What a typed value is taken to mean, and each guard against taking too much."""

import re
from itertools import product
from string import ascii_uppercase

import pytest

from marcisil.identifiers import isci, spelling

# The value, what is meant, and whether it is labelled, mistyped or bare.
MEANT = [
    ("DE-1", "DE-1", ""),
    (" DE-1 ", "DE-1", ""),
    ("ISIL DE-1", "DE-1", "labelled"),
    ("isil: de-1", "DE-1", "labelled mistyped"),
    ("ISIL ISIL-1", None, ""),
    ("ISIL 10010033", "RU-10010033", "labelled is_bare"),
    ("1001003х", "RU-1001003X", "mistyped is_bare"),
    ("10010033;", "RU-10010033", "mistyped is_bare"),
    ("DE-1X, ", "DE-1X", "mistyped"),
    ("ＤＥ−1", "DE-1", "mistyped"),
    ("DE-\u200b1", "DE-1", "mistyped"),
    ("DE-\x071", "DE-1", "mistyped"),
    ("DE - 1", "DE-1", "mistyped"),
    ("DE-de-1", "DE-1", "mistyped"),
    ("DE-DE-a", "DE-DE-a", ""),
    ("DE-Коb7", "DE-Kob7", "mistyped"),
    ("DE-1О", "DE-1О", ""),
    ("DE-о1", "DE-о1", ""),
    ("DE-Жb7", "DE-Жb7", ""),
    ("DE-АВС", "DE-АВС", ""),
    ("RU-АB1", "RU-АB1", ""),
    ("СН-000015-0", "CH-000015-0", "mistyped"),
    ("СН-15", None, ""),
    ("de-Abc", None, ""),
    ("DE -Abc", None, ""),
    ("IT-центр", None, ""),
    ("US-Mexico Border", None, ""),
    ("US-Mexico Bord", "US-Mexico Bord", ""),
    ("DE - 1 и 2", None, ""),
    ("DE–1 и 2", None, ""),
    ("DE-1 и 2", "DE-1 и 2", ""),
    ("VN-1", "VN-1", ""),
    ("vn-1", None, ""),
    ("VN-1 2", None, ""),
    ("V1-1", None, ""),
    ("VNM-1", None, ""),
    ("ЖЖ-1", None, ""),
    ("PY-10010033", "PY-10010033", ""),
    ("РФ 1001 ООЗЗ/", "RU-10010033", "mistyped"),
    ("ru-100100", "RU-100100", "mistyped"),
    ("ру-10010", None, ""),
    ("RU 100100", None, ""),
    ("ру-10010о", None, ""),
    ("RU OOOOOOOO", None, ""),
    ("1001003", None, ""),
]


def test_the_short_way_for_a_plain_isil_changes_nothing(monkeypatch):
    units = ["1", "Tue120", "10010033", "6201711X", "6201711x", "1001003", "12345678901", "O0"]
    values = [f"{a}{b}-{unit}" for a, b in product(ascii_uppercase, repeat=2) for unit in units]
    quickly = list(map(spelling.read, values))
    monkeypatch.setattr(spelling, "_ALREADY_CORRECT", re.compile("(?!)"))
    assert list(map(spelling.read.__wrapped__, values)) == quickly


@pytest.mark.parametrize(("value", "code", "marks"), MEANT)
def test_what_is_meant(value, code, marks):
    meant = spelling.read(value)
    assert (meant and str(meant)) == code
    for mark in ("labelled", "mistyped", "is_bare") if meant else ():
        assert getattr(meant, mark) is (mark in marks)


@pytest.mark.parametrize(
    ("text", "anywhere", "where_expected"),
    [
        ("[FI-H]x", True, True),
        ("[FI-H", True, True),
        ("ISCI x", True, True),
        ("[10010033]x", True, True),
        ("[10010033]", False, False),
        ("[VN-1]x", True, True),
        ("[CU-S]x", False, True),
        ("FI-H]x", False, True),
        ("[s.n.] x", False, False),
        ("FI-H", False, False),
    ],
)
def test_what_is_meant_as_an_isci(text, anywhere, where_expected):
    assert (isci.is_meant(text), isci.is_meant(text, is_expected=True)) == (
        anywhere,
        where_expected,
    )


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (" ISCI [a]b]c", (True, "a", "b]c", None)),
        ("a]", (False, "", "", "isci-syntax.opening")),
        ("ISCI a", (True, "", "", "isci-syntax.opening")),
        ("ISCI [a b c", (True, "a", "", "isci-syntax.closing")),
        ("[a] ", (False, "a", " ", "isci-syntax.string")),
    ],
)
def test_an_iscis_parts(text, parts):
    *found, fault = isci.split(text)
    assert (*found, fault and fault.key) == parts
