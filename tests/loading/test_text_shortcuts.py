"""A JSON or line record that the test over a batch clears has no refusal. Records are made up."""

import json
import random
import re

import pytest

from marcisil.formats.base import Batch
from marcisil.formats.registry import recognise
from marcisil.formats.tags import Wanted
from marcisil.loading.checks import _refusals
from tests.loading.test_loaders import BASE, COUNT, JSON_CHANGES, changed, mutated_lines
from tests.support.made_up import DIALECTS, WRITERS

JSON_WRITERS = ["json", "json-tagged", "json-tagged-sorted"]
LINE_WRITERS = ["mrk", "mrk-tight", "mrk-tabs", "aleph", "irbis", *DIALECTS]
STYLES = [{}, {"separators": (",", ":")}, {"indent": 1}, {"sort_keys": True, "ensure_ascii": False}]
ESCAPES = [r"\\u0000", r"\\ud800", r"\\uDC00", r"\\ud835\\udd38", r"\\\\", r'\\"', r"\\\\ud835"]
MORE_JSON_CHANGES = [
    (r'"\w+": ?"[^"]*"', [r"\g<0>, \g<0>", r'\g<0>, "ind1": "1"', r'\g<0>, "tag": "5"']),
    (r'\{\s*"001":[^}]*\}', [r"\g<0>, \g<0>"]),
    (r'"(?=\s*[,}])', [first + second + '"' for first in ESCAPES for second in ["", *ESCAPES]]),
    (r'(?<=")\w(?=")', [r"\\u0061", r"\\u001f", "A", ""]),
]
LINE_CHANGES = [
    (r"[$^‡]", [r"\g<0>" + chr(byte) for byte in range(32)]),
    (r"(?<==LDR)[ \t]+.{24}", ["", " ", *("  " + "0" * size + "   " for size in range(19, 25))]),
    (r"\w(?=\r?\n)", ["=000 x", "=LDR\t", "\x00", "$\x1a", "^\x00"]),
]


def scanned(first, data):
    form = recognise(first)
    return form, form.scan(Batch(data, 0, last=True), Wanted())


def assert_cleared_records_load(first, data):
    form, index = scanned(first, data)
    rows = enumerate(zip(index.record_bytes(data), form.unusual(index), strict=True))
    whole = [row for number, row in rows if number not in index.damage]
    refused = [(raw, is_unusual) for raw, is_unusual in whole if list(_refusals(form, raw))]
    assert len(refused) > COUNT / 10
    assert [raw for raw, is_unusual in refused if not is_unusual] == []
    assert len([raw for raw, is_unusual in whole if not is_unusual]) > COUNT


@pytest.mark.parametrize("writer", JSON_WRITERS)
def test_a_json_record_that_is_cleared_has_no_refusal(writer):
    pick = random.Random(writer)
    texts = []
    for _ in range(20 * COUNT):
        [record] = json.loads(WRITERS[writer]([pick.choice([BASE[0], mutated_lines(pick)])]))
        text = json.dumps(record, **pick.choice(STYLES))
        texts.append(changed(pick, text, pick.choice([JSON_CHANGES, MORE_JSON_CHANGES])))
    assert_cleared_records_load(WRITERS[writer](BASE), "\n".join(texts).encode())


@pytest.mark.parametrize("writer", LINE_WRITERS)
def test_a_record_of_lines_that_is_cleared_has_no_refusal(writer):
    pick = random.Random(writer)
    text = WRITERS[writer](BASE).decode()
    texts = [changed(pick, text, LINE_CHANGES) for _ in range(10 * COUNT)]
    assert_cleared_records_load(text.encode(), "\n".join(texts).encode())


@pytest.mark.parametrize("writer", [*JSON_WRITERS, "json-lines", "json-indented", *LINE_WRITERS])
def test_ordinary_records_are_cleared(writer):
    data = WRITERS[writer]([[*record, '500 ## ‡a"𝔸" and Ж'] for record in BASE])
    form, index = scanned(data, data)
    assert form.unusual(index).tolist() == [False, False]


@pytest.mark.parametrize("writer", JSON_WRITERS)
def test_escaped_tags_and_codes_are_checked_and_fixed(desk, writer):
    def escaped(code):
        data = WRITERS[writer]([[*BASE[0], f"852 ## ‡a{code}"]])
        return re.sub(rb'"a"', rb'"\\u0061"', data).replace(b'"852"', rb'"8\u00352"')

    [found] = desk.check(escaped("10010033"))
    assert (found["tag"], found["subfield"]) == ("852", "a")
    assert desk.fix(escaped("10010033")) == escaped("RU-10010033")
