"""Makes the benchmarks' input: made-up records of about 1 kB, the same on every run."""

import random
from pathlib import Path

WORDS = """history northern library river trade letters county survey early modern notes on the of
and studies schools medieval poetry catalogue maps villages printing music économie Bücher"""
RUSSIAN = """история северной библиотеки речная торговля письма уезда обзор ранние записки о и в
очерки школы поэзия каталог карты деревни печать музыка путешествия губернии собрание трудов"""
TEMPLATES = 2000
MARK = "@" * 9
AS_MARC8 = str.maketrans({"é": "\xe2e", "É": "\xe2E", "ü": "\xe8u"})


def _russian_code(digits):
    total = sum(int(digit) * weight for digit, weight in zip(digits, range(8, 1, -1), strict=True))
    return digits + "0123456789X"[-total % 11]


# Ministry 06 is kept in reserve by the standard, so these are nobody's codes.
LEGACY = [
    _russian_code(f"{region}06{level}") for region in (100, 190, 620) for level in range(10, 50)
]
OTHERS = [
    *(f"RU-{code}" for code in LEGACY),
    *(f"DE-Zz{n}" for n in range(150)),
    *(f"Zz{a}{b}" for a in "ABCDEFGHIJKLMNO" for b in "abcdefghij"),
]


class Maker:
    def __init__(self, words, *, is_clean):
        self._is_clean = is_clean
        self.random, self._words = random.Random(1), words.split()

    def text(self, count):
        return " ".join(self.random.choices(self._words, k=count)).capitalize()

    def code(self, codes=OTHERS):
        """A few codes are common, and most are rare."""
        return codes[int(len(codes) * self.random.random() ** 3)]

    def marc21(self, number):
        text, code = self.text, self.code
        holder = code(LEGACY) if number % 10 == 0 and not self._is_clean else code()
        return (
            "nam a22",
            " i 4500",
            [
                ("001", MARK),
                ("003", code()),
                ("005", "20250301120000.0"),
                ("008", "250301s2025    xx            000 0 eng d"),
                ("020", f"  |a97800{number:08}|q{text(1)}"),
                ("035", f"  |a({code()}){MARK}"),
                ("035", f"  |a({code()})b{MARK}"),
                ("040", f"  |a{code()}|beng|erda|c{code()}|d{code()}"),
                ("100", f"1 |a{text(2)},|d1901-1980|0({code()}){MARK}"),
                ("245", f"10|a{text(7)} :|b{text(7)} /|c{text(3)}."),
                ("264", f" 1|a{text(1)} :|b{text(2)},|c2025."),
                ("300", "  |a312 pages :|billustrations ;|c24 cm"),
                ("500", f"  |a{text(self.random.randint(2, 22))}."),
                *(
                    ("650", f" 7|a{text(2)}|x{text(1)}|2local")
                    for _ in range(self.random.randint(1, 5))
                ),
                ("700", f"1 |a{text(2)},|eeditor."),
                ("852", f"  |a{holder}|b{text(1)}|h{number}"),
            ],
        )

    def rusmarc(self, number):
        text = self.text
        return (
            "nam0 22",
            " i 450 ",
            [
                ("001", MARK),
                ("005", "20250301120000.0"),
                ("010", f"  |a978-5-00{number:07}|d300 р."),
                ("100", "  |a20250301d2025    k  y0rusy0189    ca"),
                ("101", "0 |arus"),
                ("200", f"1 |a{text(7)}|e{text(5)}|f{text(3)}"),
                ("210", f"  |a{text(1)}|c{text(2)}|d2025"),
                ("215", "  |a312 с.|cил.|d24 см"),
                ("330", f"  |a{text(self.random.randint(20, 60))}."),
                *(("606", f"1 |a{text(2)}|x{text(1)}") for _ in range(self.random.randint(1, 5))),
                ("700", f" 1|a{text(1)}|bА. Б."),
                ("801", f" 0|aRU|b{self.code(LEGACY)}|c20250301|gRCR"),
                ("899", f"  |aБиблиотека № {self.random.randint(1, 200)}|b{text(1)}|x{MARK}"),
            ],
        )


def with_fault(number, record):
    """Adds a holder to a record of `formats.read`: in turn one that is fixed, and an error."""
    leader, fields = record
    code = LEGACY[number % len(LEGACY)]
    if number % 2:
        wrong_digit = "1" if code.endswith("0") else "0"
        code = f"RU-{code[:-1]}{wrong_digit}"
    return leader, [*fields, ("852", "  ", [("a", code)])]


def iso2709(record, encoding):
    early, late, fields = record
    bodies = [(tag, text.replace("|", "\x1f").encode(encoding)) for tag, text in fields]
    return assembled(early, late, bodies)


def assembled(early, late, bodies):
    """Returns a record of ISO 2709, from the two fixed parts of its leader and its fields."""
    directory, body = "", b""
    for tag, text in bodies:
        data = text + b"\x1e"
        directory, body = f"{directory}{tag}{len(data):04}{len(body):05}", body + data
    base = len(directory) + 25
    return (
        f"{base + len(body) + 1:05}{early}{base:05}{late}{directory}\x1e".encode() + body + b"\x1d"
    )


def write(path: Path, kind: str, count: int) -> Path:
    """`kind` is marc21 (UTF-8), clean (the same with no fault), marc8, or rusmarc.

    The last is in Windows-1251, and every record needs a fix.
    """
    maker = Maker(RUSSIAN if kind == "rusmarc" else WORDS, is_clean=kind == "clean")
    records = [(maker.rusmarc if kind == "rusmarc" else maker.marc21)(n) for n in range(TEMPLATES)]
    if kind == "marc8":
        records = [
            ("nam  22", late, [(tag, text.translate(AS_MARC8)) for tag, text in fields])
            for _, late, fields in records
        ]
    encoding = {"marc8": "latin-1", "rusmarc": "cp1251"}.get(kind, "utf-8")
    templates = [iso2709(record, encoding) for record in records]
    with path.open("wb") as file:
        for number in range(count):
            file.write(templates[number % TEMPLATES].replace(MARK.encode(), b"%09d" % number))
    return path
