"""The gate's tests over a whole batch, and its decoding tables, are held equal to the plain way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marcisil import Options
from marcisil.formats import charsets, diacritics, registry
from marcisil.formats.base import Batch
from marcisil.lint.policy import Policy
from marcisil.loading import checks, iso2709
from marcisil.scan.linter import Linter
from tests.support.made_up import iso, marc21, rusmarc

ESCAPES = [b"\x1b(N", b"\x1b(B", b"\x1b)Q", b"\x1bs", b"\x1bb", b"\x1b$1", b"\x1b", b"&#xe9;"]
ANY_BYTES = st.lists(st.binary(max_size=3) | st.sampled_from(ESCAPES), max_size=8).map(b"".join)
WORDS = [
    "Городская",
    "библиотека",
    "Café",
    "città è",
    "MÃ©moires",
    "Р‘РёР±Р»",
    "№ 5",
    "x",
    "1001003Х",
]
MARC8 = [
    b"Caf\xe2e",
    b"\xe4A\xc3",
    b"\xe9c",
    b"\xe9o",
    b"\xa2",
    b"\xebt\xecs",
    b"\xc3 ",
    b"&#xC3;\xc3",
]
ENCODINGS = ["utf-8", "cp1251", "cp866", "koi8-r", "cp1252"]


@pytest.mark.parametrize("decode", [diacritics.marc8, diacritics.iso5426])
@given(ANY_BYTES)
def test_the_units_add_up_to_the_text_and_the_bytes(decode, raw):
    units = list(diacritics.units(decode(raw), raw))
    assert "".join(text for text, _ in units) == diacritics.text(decode(raw))
    assert b"".join(part for _, part in units) == raw


def test_the_plain_bytes_of_marc8_are_those_that_pymarc_takes():
    assert diacritics.complaints(diacritics.marc8_bytes()) == ""


def scanned(data, **options):
    policy = Policy(Options(**options), is_gate=True)
    return Linter(policy).records(registry.recognise(data), Batch(data, 0, last=True)), policy


@st.composite
def files(draw):
    usual, records = draw(st.sampled_from([*ENCODINGS, "marc-8"])), []
    for _ in range(draw(st.integers(1, 6))):
        encoding = draw(st.sampled_from([usual] * 8 + ENCODINGS))
        pool = MARC8 if encoding == "marc-8" else [w.encode(encoding, "ignore") for w in WORDS]
        words = st.lists(st.sampled_from(pool[:2] * 5 + pool) | st.binary(max_size=1), max_size=4)
        title, note = (b" ".join(draw(words)).translate(None, b"\x1d\x1e\x1f") for _ in "12")
        leader, *fields = draw(st.sampled_from([marc21, rusmarc]))()
        sets = draw(st.sampled_from(["50  ", "0189", "0179", "    "]))
        fields = [f for f in fields if f[:3] not in ("100", "200", "245")]
        if "450 " in leader:
            fields.append(f"100 ## ‡a20250301d2025    u  y0rusy{sets}    ca")
        fields += [f"{'200' if '450 ' in leader else '245'} 1# ‡a{'T' * len(title)}"]
        fields += [f"500 ## ‡a{'N' * len(note)}"]
        data = iso([[leader[:9] + draw(st.sampled_from(" a")) + leader[10:], *fields]])
        data = data.replace(b"a" + b"N" * len(note) + b"\x1e\x1d", b"a" + note + b"\x1e\x1d")
        records.append(data.replace(b"1 \x1fa" + b"T" * len(title), b"1 \x1fa" + title))
    return b"".join(records)


@given(files(), st.booleans(), st.sampled_from([None, None, "cp1251"]))
def test_no_record_that_the_batch_clears_has_a_fault(data, strict, encoding):
    records, policy = scanned(data, strict=strict, encoding=encoding)
    quickly = list(checks.Inspection(records, policy).faults())
    records.is_unusual = np.ones(len(records.index), bool)
    assert quickly == list(checks.Inspection(records, policy).faults())


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", charsets.MARC8])
def test_ordinary_records_are_cleared_whatever_the_order_of_their_directory(encoding):
    coded = "100 ## ‡a20250301d2025    u  y0rusy0189    ca"
    leader, *fields = rusmarc("300 ## ‡aГородская библиотека")
    record = [leader, coded, *(field for field in fields if field[:3] != "100")]
    data = {
        "utf-8": iso([marc21()] * 3, backwards=True),
        "cp1251": iso([record] * 3, "cp1251", backwards=True),
        charsets.MARC8: iso([[marc21()[0].replace("a22", " 22"), "245 10 ‡aCafâe"]], "latin-1"),
    }[encoding]
    records, policy = scanned(data)
    assert not list(iso2709.refusals(records.bytes_of(0)))
    assert not checks.Inspection(records, policy)._suspects()
