"""Twelve made-up records for any format, and the findings on them."""

from tests.support.made_up import rusmarc


def batch(first="10010033", second="РУ-19017073"):
    codes = [first, "N$T", second, "RU-10010034"] * 3
    return [
        rusmarc("300 ## ‡aЦена <5> & 10010033", f"801 #0 ‡aRU‡b{c}", id=f"r{n}")
        for n, c in enumerate(codes, 1)
    ]


EXPECTED = [
    (n + shift, f"r{n + shift}", value)
    for shift in (0, 4, 8)
    for n, value in [(1, "10010033"), (3, "РУ-19017073"), (4, "RU-10010034")]
]


def brief(findings):
    return [(f["record"], f["id"], f["value"]) for f in findings if f["severity"] != "note"]
