"""In every format, checking only the suspects finds what checking every record does.

Records are mutated at random, from a fixed seed. MARCISIL_EXAMPLES makes the run longer.
"""

import random
import re

import numpy as np
import pytest

from marcisil.formats import registry
from marcisil.loading import checks, sizes
from tests.loading.test_loaders import COUNT, JSON_CHANGES, XML_CHANGES, mutated_iso, mutated_lines
from tests.loading.test_shortcuts import scanned
from tests.support.made_up import WRITERS, iso, marc21, rusmarc

RUSSIAN = "Городская библиотека имени Пушкина"
TEXTS = [RUSSIAN, "Café", "MÃ©moires", "Р‘РёР±Р»", "Ã", "©", "é»", "\x85", "\x7f", "\uffff", ">"]
ESCAPES = [
    *["&#xC3;&#xA9;", "&#195;©", "Ã&#169;", "Ã<!-- -->©", "Ã<![CDATA[©]]>", "<![CDATA[Ã]]>©"],
    *[
        "&#x85;",
        "&#x00000000C3;©",
        "datafield>",
        "record>",
        "&own;",
        r"\u00c3\u00a9",
        r"Ã\u00a9",
        r"\u00c3©",
    ],
    *[r"\uffff", r"\u0001", r"\ud800", "Ã{copy}", "{U+00C3}©", "\x01", "\x1b(N", "\udce9"],
]
MORE_XML_CHANGES = [
    (r"<(\w+:)?(subfield|datafield|field|record)\b", [r'\g<0> x:y="1"', r'\g<0> xmlns:x="x:"']),
    (r'(?<=id=)"."', ['""', '"ab"', '"я"']),
    (r'tag="003"', ['tag="001"', 'tag="&#48;01"', 'tag="000"', 'x:tag="003"']),
    (r"(?s)(<datafield[^>]*>).*?(</datafield>)", [r"\1\2"]),
    (r"<collection", [r'<!DOCTYPE collection [<!ENTITY own "Ã©">]>\g<0>']),
    (r'(?i)encoding="utf-8"', ['encoding="windows-1251"', 'encoding="marc-8"']),
]
OPTIONS = [{}, {"strict": True}, {"encoding": "cp1251"}]


def long_fields(pick):
    """Fields that are near the limit of a field, or together near that of a record."""
    letter = pick.choice("xя")
    size = pick.choice([3330, 4996, 4998, 9993, 9994, 9995])
    if pick.random() < 0.3:
        return [f"505 ## ‡a{letter * 4500}"] * pick.choice([11, 12, 22, 23])
    return [f"505 ## ‡a{letter * (size // 2)}‡b{letter * (size - size // 2 - 2)}"]


def made_up_record(pick, title, name):
    record = pick.choice([marc21, rusmarc])()
    if pick.random() < 0.2 and name != "irbis":  # its tags can only be numbers
        record = mutated_lines(pick)
    record = [re.sub(r"^((?:200|245) .. ‡a).*", rf"\g<1>{title}", line) for line in record]
    words = pick.choices(TEXTS, k=pick.choice([0, 0, 1, 2]))
    record.append(f"500 ## ‡aNOTE {''.join(words)}")
    if name != "iso" and pick.random() < 0.1:
        record += long_fields(pick)
    return record


def replaced_somewhere(pick, text, pattern, choices):
    matches = list(re.finditer(pattern, text))
    if not matches:
        return text
    match = pick.choice(matches)
    return text[: match.start()] + match.expand(pick.choice(choices)) + text[match.end() :]


def mutated_text(pick, name):
    title = pick.choice(["A title", RUSSIAN])
    records = [made_up_record(pick, title, name) for _ in range(3)]
    text = WRITERS[name](records).decode()
    if pick.random() < 0.5:
        text = replaced_somewhere(pick, text, "NOTE", [pick.choice(ESCAPES).replace("\\", r"\\")])
    if pick.random() < 0.6 and text.startswith("<"):
        text = replaced_somewhere(pick, text, *pick.choice(XML_CHANGES + MORE_XML_CHANGES))
    if pick.random() < 0.3 and name.startswith("json"):
        text = replaced_somewhere(pick, text, *pick.choice(JSON_CHANGES))
    if pick.random() < 0.25:
        return text.encode(pick.choice(["cp1251", "cp1251", "koi8-r", "cp1252"]), "ignore")
    return text.encode(errors="surrogateescape")


def mutated_iso_file(pick):
    parts = [b"\xebi\xeca", b"\xe4A\xe9S", b"\xe2e\xe2e", b"\xe4A\xe8Y", b"\xa7", b"x", b"\xc3"]
    title = b"".join(pick.choices(parts, k=pick.randrange(1, 6))).decode("latin-1")
    in_marc8 = iso([[marc21()[0].replace("a22", " 22"), f"245 10 ‡a{title}"]], "latin-1")
    in_utf8 = iso([made_up_record(pick, "A title", "iso")])
    return b"".join(pick.choices([in_marc8, in_utf8, mutated_iso(pick), mutated_iso(pick)], k=3))


def verdict(records, policy):
    inspection = checks.Inspection(records, policy)
    return list(inspection.faults()), inspection.refused


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "iso-backwards"])
def test_no_record_that_the_batch_clears_has_a_fault(name):
    pick = random.Random(name)
    cleared = 0
    for _ in range(COUNT // 2):
        data = mutated_iso_file(pick) if name == "iso" else mutated_text(pick, name)
        try:
            registry.recognise(data)
        except registry.NoRecordsError:
            continue
        records, policy = scanned(data, **pick.choice(OPTIONS))
        cleared += len(records.index) - len(checks.Inspection(records, policy)._suspects())
        quickly = verdict(records, policy)
        records.is_unusual = np.ones(len(records.index), bool)
        assert quickly == verdict(records, policy), data
    assert cleared


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith("iso")])
def test_a_long_record_of_ordinary_text_is_cleared(name):
    notes = [f"500 ## ‡aCafé, {RUSSIAN}"] * 300
    records, policy = scanned(WRITERS[name]([rusmarc(*notes)] * 2))
    assert len(records.index) == 2
    assert not checks.Inspection(records, policy)._suspects()


@pytest.mark.parametrize("name", ["xml", "ruslan", "json", "mrk"])
@pytest.mark.parametrize(("tail", "is_too_long"), [("", False), ("x", True)])
def test_a_field_is_too_long_from_ten_thousand_bytes(name, tail, is_too_long):
    records, _ = scanned(WRITERS[name]([marc21(f"505 ## ‡a{'я' * 4000}‡b{'x' * 1992}{tail}")]))
    assert bool(sizes.why_too_long(records, 0, records.bytes_of(0))) == is_too_long
    assert sizes.may_be_too_long(records)[0] or not is_too_long
