"""The block scans of JSON and of the line formats, against plain readers that share no code.

A reader gives each record as its leader and a list of (tag, code, value). A control field's code
is empty.
"""

import json
import re
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from marcisil.formats.base import Batch
from marcisil.formats.charsets import UTF8
from marcisil.formats.registry import recognise
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from tests.support.made_up import DIALECTS, MARC21, RUSMARC, WRITERS

CONTROL_TAGS, DATA_TAGS, CODES = ["003", "005", "009"], ["010", "040", "852", "999"], "abz05"
PLACES = [("001", ""), *((tag, "") for tag in CONTROL_TAGS)]
PLACES += [(tag, code) for tag in DATA_TAGS for code in CODES]
TEXT = [*"aZ07 -:,=*/\"'[]Жёé\u0301\xa0\x85\u2028書𝔸", "RU-10010033"]
JSON_TEXT = [*TEXT, *"\\{}$\n\r\t\b\0", '\\"', "\\u0041", '"tag": "', '{"leader": "00000', '"a":']
# The signs of other formats are plain text. A format's own are there only if it can escape them.
LINE_TEXT = {
    "mrk": [*TEXT, *"$^#", "{lcub}", "{rcub}", "{bsol}", "{eacute}", "{U+0416}"],
    "aleph": [*TEXT, *"^#\\{}", "$5"],
    "irbis": [*TEXT, *"$#\\{}", "*****"],
    **{dialect: [*TEXT, *"^#\\{}"] for dialect in DIALECTS},
    "melinda": [*TEXT, *"$^#\\{}"],
}
MNEMONICS = {"dollar": "$", "lcub": "{", "rcub": "}", "bsol": "\\", "eacute": "é", "U+0416": "Ж"}
line_ends = st.sampled_from(["\n", "\r\n"])
unwanted = st.sets(st.sampled_from(PLACES), max_size=8)


def records_of(pieces):
    """Records as `made_up` has them. Each begins with the 001 and 040 that tell its dialect."""
    values = st.lists(st.sampled_from(pieces), max_size=5).map("".join)
    controls = st.builds("{} {}".format, st.sampled_from(CONTROL_TAGS), values)
    subfields = st.builds("‡{}{}".format, st.sampled_from(CODES), values)
    data_fields = st.builds(
        "{} {} {}".format,
        st.sampled_from(DATA_TAGS),
        st.sampled_from(["##", "1#", "#0", "42"]),
        st.lists(subfields, min_size=1, max_size=4).map("".join),
    )
    record = st.builds(
        lambda leader, controls, rest: [leader, "001 m1", *controls, "040 ## ‡aDLC", *rest],
        st.sampled_from([MARC21, RUSMARC]),
        st.lists(controls, max_size=2),
        st.lists(data_fields, max_size=4),
    )
    return st.lists(record, min_size=1, max_size=4)


def scanned(text, left_out):
    data = text.encode()
    kept = [(tag, code) for tag, code in PLACES if (tag, code) not in left_out]
    places = [(tag_id(tag), ord(code) if code else CONTROL) for tag, code in kept]
    places += [(tag_id(tag), LOOSE_TEXT) for tag in DATA_TAGS]  # there must be none
    form = recognise(data)
    index = form.scan(Batch(data, 0, last=True), Wanted(places))
    assert (index.damage, index.remarks) == ({}, [])
    found = [(leader.tobytes().decode(), []) for leader in index.leaders]
    spans = index.spans
    columns = spans.record, spans.tag, spans.code, spans.start, spans.end
    for record, tag, code, start, end in zip(*(c.tolist() for c in columns), strict=True):
        value = Reading(form, UTF8, code == CONTROL).text(data[start:end])
        found[record][1].append((tag_name(tag), "" if code == CONTROL else chr(code), value))
    return found


def without(left_out, records):
    return [(leader, [v for v in values if v[:2] not in left_out]) for leader, values in records]


def restyled(value, pick, spaces):
    """JSON with its keys in any order, any white space, and any spelling of its letters."""

    def spaced(text):
        return pick.choice(spaces) + text + pick.choice(spaces)

    def spelt(letter):
        units = letter.encode("utf-16-be").hex(" ", 2).split()
        escapes = ["".join(f"\\u{case(unit)}" for unit in units) for case in (str.lower, str.upper)]
        plain = json.dumps(letter, ensure_ascii=False)[1:-1]
        return pick.choice([plain, plain, plain.replace("/", "\\/"), *escapes])

    def written(value):
        if isinstance(value, list):
            return "[" + ",".join(spaced(written(item)) for item in value) + "]"
        if isinstance(value, dict):
            keys = pick.sample(list(value), len(value))
            members = (spaced(written(k)) + ":" + spaced(written(value[k])) for k in keys)
            return "{" + ",".join(members) + "}"
        return '"' + "".join(map(spelt, value)) + '"'

    return written(value)


def read_json(record):
    values = []
    for field in record["fields"]:
        if "tag" not in field:
            [(tag, body)] = field.items()
            parts = [{"": body}] if isinstance(body, str) else body["subfields"]
            values += [(tag, code, value) for part in parts for code, value in part.items()]
        else:
            for part in field.get("subfields", [field]):
                value = part.get("value", part.get("data"))
                values.append((field["tag"], part.get("code", ""), value))
    return record["leader"], values


@pytest.mark.parametrize("listed", [True, False], ids=["array", "lines"])
@pytest.mark.parametrize("writer", ["json", "json-tagged", "json-tagged-sorted"])
@given(records_of(JSON_TEXT), st.randoms(use_true_random=True), line_ends, unwanted)
def test_the_json_scan_and_the_standard_library_agree(writer, listed, records, pick, end, left_out):
    objects = json.loads(WRITERS[writer](records))
    if listed:
        text = restyled(objects, pick, pick.choice([[""], ["", " ", "\t", end, end + "  "]]))
        loaded = json.loads(text)
    else:
        text = "".join(restyled(one, pick, ["", "", " ", "\t"]) + end for one in objects)
        loaded = [json.loads(line) for line in text.split(end)[:-1]]
    assert scanned(text, left_out) == without(left_out, map(read_json, loaded))


def split(tag, text, delimiter):
    return [(tag, part[0], part[1:]) for part in text.split(delimiter)[1:]]


def read_mrk(lines):
    def decoded(value):
        return re.sub(r"\{(.*?)\}", lambda name: MNEMONICS[name[1]], value)

    records = []
    for line in filter(None, lines):
        tag, text = line[1:4], line[5:] if line[4:5] == "\t" else line[6:]
        if tag == "LDR":
            records.append((text.replace("\\", " "), []))
        elif tag < "010":
            records[-1][1].append((tag, "", decoded(text.replace("\\", " "))))
        else:
            records[-1][1].extend((t, c, decoded(v)) for t, c, v in split(tag, text, "$"))
    return records


def read_aleph(lines):
    for _, own in groupby(filter(None, lines), lambda line: line[:9]):
        leader, values = None, []
        for line in own:
            tag, text = line[10:13], line[18:]
            if tag == "LDR":
                leader = text.replace("^", " ")
            elif tag < "010":
                values.append((tag, "", text.replace("^", " ")))
            else:
                values += split(tag, text, "$$")
        yield leader, values


def read_irbis(lines):
    values = []
    for line in filter(None, lines):
        if line == "*****":
            yield " " * 24, values
            values = []
        else:
            number, text = line[1:].split(":", 1)
            tag, text = number.zfill(3), text[1:]
            values += [(tag, "", text)] if tag < "010" else split(tag, text, "^")


def read_line_mode(lines, dialect):
    label, control_at, delimiter = {
        "yaz": ("", 4, " $"),
        "marc4j": ("LEADER ", 4, "$"),
        "melinda": ("LDR    ", 7, "‡"),
        "libris": ("leader: ", 4, "$"),
    }[dialect]
    for is_record, own in groupby(lines, bool):
        if is_record:
            leader, *rest = own
            values = []
            for line in rest:
                tag, line = line[:3], line.removesuffix("#" if dialect == "libris" else "")
                if tag < "010":
                    values.append((tag, "", line[control_at:]))
                else:
                    parts = split(tag, line, delimiter)
                    values += [(t, c, v[1:] if dialect == "yaz" else v) for t, c, v in parts]
            yield leader.removeprefix(label).ljust(24), values


@pytest.mark.parametrize("writer", [*LINE_TEXT, "mrk-tight", "mrk-tabs"])
@given(data=st.data(), end=line_ends, is_ended=st.booleans(), left_out=unwanted)
def test_the_line_scan_and_a_loop_over_lines_agree(writer, data, end, is_ended, left_out):
    name = writer.partition("-")[0]
    records = data.draw(records_of(LINE_TEXT[name]))
    if name in ("marc4j", "libris"):
        # After a blank or an empty value, `$5` may be a price, and the scan takes it for one.
        records = [[re.sub(r"(‡.| )(?=‡\d)", r"\1x", line) for line in one] for one in records]
    lines = re.split("\r?\n", WRITERS[writer](records).decode())
    text = end.join(lines) if is_ended else end.join(lines).rstrip("\r\n")
    readers = {"mrk": read_mrk, "aleph": read_aleph, "irbis": read_irbis}
    lines = [line.rstrip(" ") for line in lines]  # blanks at a line's end are no part of a value
    plain = readers[name](lines) if name in readers else read_line_mode(lines, name)
    assert scanned(text, left_out) == without(left_out, plain)
