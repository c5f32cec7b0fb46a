"""The promises, on generated files."""

import re
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marcisil.formats import batches
from marcisil.formats import xml as xml_format
from marcisil.formats.arrays import padded
from marcisil.formats.base import Batch
from marcisil.formats.interning import distinct
from marcisil.formats.iso2709 import Iso2709, block, careful, marks
from marcisil.formats.record_index import RecordIndexBuilder
from marcisil.scan.places import places_with
from tests.support.made_up import WRITERS, iso, xml
from tests.support.strategies import mutated, mutations, records

EVERYTHING = ("--aliases", "--match-keys")


def content(index):
    columns = index.starts, index.ends, index.leaders, *index.spans
    return [column.tolist() for column in columns], index.damage, index.remarks


@pytest.mark.parametrize("writer", WRITERS)
@given(records=records)
def test_undo_restores_and_a_second_fix_changes_nothing(desk, small_batches, writer, records):
    data = WRITERS[writer](records)
    fixable = sum(finding["fixable"] for finding in desk.check(data, *EVERYTHING))
    fixed = desk.fix(data, *EVERYTHING)
    assert (desk.summary["records"], desk.summary["damaged"], desk.summary["changes"]) == (
        len(records),
        0,
        fixable,
    )
    assert desk.fix(fixed, *EVERYTHING) == fixed


@pytest.mark.parametrize("writer", WRITERS)
@given(records=records, changes=mutations)
def test_no_mutation_crashes_or_loses_a_byte(desk, small_batches, writer, records, changes):
    data = mutated(WRITERS[writer](records), changes)
    checked = desk.run("check", desk.save("in", data), "--summary", "summary.json", *EVERYTHING)
    if checked.status == 2:
        assert checked.err.startswith("marcisil: in: ")
        return
    before = desk.summary
    desk.check(desk.fix(data, *EVERYTHING))
    assert (desk.summary["records"], desk.summary["damaged"]) == (
        before["records"],
        before["damaged"],
    )


@given(
    records,
    st.booleans(),
    st.sampled_from([b"", b"\n"]),
    mutations,
    st.lists(st.tuples(st.integers(0, 70), st.integers(0, 9)), max_size=3),
    st.sets(st.integers(1, 12), max_size=2),
    st.sampled_from([1, 300, 10**6]),
    st.integers(0, 60),
)
def test_the_block_scan_and_the_careful_reader_agree(
    records, backwards, after, changes, miscounts, lengths, part_size, most_marks
):
    data = mutated(iso(records, backwards=backwards, after=after), changes)
    for at, digit in miscounts:
        data = data[:at] + b"%d" % digit + data[at + 1 :] if data[at : at + 1].isdigit() else data
    batch, wanted = Batch(data, 0, last=True), places_with(()).wanted.and_lengths(lengths)
    builder = RecordIndexBuilder(wanted, 0)
    careful.read(batch, 0, len(data), builder)
    with mock.patch.object(block, "_PART", part_size):
        index = Iso2709(data).scan(batch, wanted)
    assert content(index) == content(builder.record_index(data))
    with mock.patch.object(marks, "_MOST_MARKS", most_marks):
        assert content(Iso2709(data).scan(batch, wanted)) == content(index)
    whole = Iso2709(data).scan(batch, wanted)
    assert index.only_leader_wrong == whole.only_leader_wrong
    assert index.only_miscounted == whole.only_miscounted


EMBEDDED = (
    b'<field id="461"><indicator id="1">0</indicator><subfield id="1"><field id="001">x</field>'
    b'</subfield><subfield id="1"><field id="801"><indicator id="1">7</indicator>'
    b'<subfield id="b">10010033</subfield></field><field id="899"><subfield id="a"/></field>'
    b'</subfield><subfield id="5">DLC</subfield></field></record>'
)
XML = {
    "plain": xml,
    "cdata": lambda records: WRITERS["xml-cdata"](records).replace(b"DLC", b"<&>"),
    "entities": lambda records: (
        xml(records).replace(b"?>", b'?><!DOCTYPE c [<!ENTITY d "DLC">]>').replace(b">DLC", b">&d;")
    ),
    "ruslan": lambda records: WRITERS["ruslan"](records).replace(b"</record>", EMBEDDED, 1),
}


@pytest.mark.parametrize("kind", XML)
@given(
    records,
    mutations,
    st.lists(st.integers(0, 999), max_size=2),
    st.sets(st.integers(1, 12), max_size=2),
)
def test_the_two_xml_readers_agree(kind, records, changes, lost_tags, lengths):
    data, wanted = XML[kind](records), places_with(()).wanted.and_lengths(lengths)
    prolog = xml_format.prolog.read(data)
    head, body = data[: prolog.size], mutated(data[prolog.size :], changes)
    for number in lost_tags:
        tags = list(re.finditer(rb"<[^<>]*>|\Z", body))
        start, end = tags[number % len(tags)].span()
        body = body[:start] + body[end:]
    batch = Batch(head + body, 0, last=True)
    collection = xml_format.MarcXml(data, prolog, b"collection").collection
    quick = xml_format._scan_block(batch, wanted, prolog, collection)
    assert quick is not None or changes or lost_tags
    if quick is not None:
        assert content(quick) == content(xml_format.careful.scan(batch, wanted, prolog))


@given(
    st.lists(st.builds(bytes.__mul__, st.sampled_from([b"a", b"\0", b"ab"]), st.integers(0, 150)))
)
def test_distinct_groups_exactly_the_equal(parts):
    sizes = np.array([len(part) for part in parts], int)
    samples, groups = distinct(padded(b"".join(parts)), np.cumsum(sizes) - sizes, np.cumsum(sizes))
    assert [parts[at] for at in samples[groups]] == parts
    assert len(samples) == len(set(parts))


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=max(settings().max_examples // 3, 1))
@given(records=records, changes=st.just([]) | mutations, size=st.integers(1, 900))
def test_where_a_batch_ends_changes_nothing(desk, monkeypatch, writer, records, changes, size):
    def everything(batch_size):
        monkeypatch.setattr(batches, "BATCH", batch_size)
        gate = "--accepted", "yes", "--rejected", "no", "--force"
        checked = desk.run("check", "in", "--format", "jsonl", *gate, *EVERYTHING)
        fixed = desk.run("fix", "in", "-o", "out", "--force", *EVERYTHING)
        written = ["yes", "no", "out", "out.changes.csv"] * (checked.status != 2)
        return checked, fixed, list(map(desk.read, written))

    desk.save("in", mutated(WRITERS[writer](records * 2), changes))
    assert everything(size) == everything(1 << 21)
