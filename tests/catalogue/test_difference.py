"""`Difference`, held equal to a plain comparison."""

import random
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from marcisil.catalogue import difference
from marcisil.catalogue.difference import Difference, Fingerprints, Side
from marcisil.delivery.export import read_export
from marcisil.files.output import spool
from marcisil.files.sources import expand
from marcisil.options import Options
from tests.support.made_up import iso
from tests.support.nights import entry


class Content(NamedTuple):
    id: str
    title: str
    agency: str
    has_subject: bool
    holders: tuple[str, ...]


class Record(NamedTuple):
    content: Content
    owner: str
    is_deleted: bool


def random_record(chance, number):
    holders = chance.choices(["DLC", "NjP", "MH"], k=chance.randrange(3))
    content = Content(
        id=chance.choices([f"m{number}", ""], [9, 1])[0],
        title=chance.choice(["Apples", "Birches"]),
        agency=chance.choice(["DLC", "NjP", ""]),
        has_subject=chance.random() < 0.5,
        holders=tuple(sorted(holders)),
    )
    return Record(content, chance.choice(["DLC", "NjP"]), chance.random() < 0.1)


def lines_of(record):
    content = record.content
    fields = [f"003 {record.owner}", *(f"852 ## ‡a{holder}" for holder in content.holders)]
    if content.has_subject:
        fields.append("650 #0 ‡aMuseums")
    return entry(
        content.id[1:],
        *fields,
        title=content.title,
        agency=content.agency,
        status="d" if record.is_deleted else "n",
        has_id=bool(content.id),
    )


def side_of(records, file):
    Path("in.mrc").write_bytes(iso(map(lines_of, records)))
    snapshot, _ = read_export(expand(["in.mrc"]), Options(), file, None)
    fingerprints = Fingerprints([])
    for summaries in snapshot:
        fingerprints.add(summaries)
    return Side(snapshot, fingerprints)


def content_of(row):
    return Content(row.id, row.title, row.agency, "650" in row.tags, tuple(sorted(row.holders)))


def take_pairs(old, new, key):
    """Removes the records that have the same key from both lists, in order, and returns them."""
    pairs = []
    for record in list(old):
        other = next((other for other in new if key(other) == key(record)), None)
        if other:
            old.remove(record)
            new.remove(other)
            pairs.append((record.content, other.content))
    return pairs


def plain_difference(before, after):
    old = [record for record in before if record.content.id and not record.is_deleted]
    new = [record for record in after if record.content.id and not record.is_deleted]
    # Further copies of a record that both sides have are neither added nor gone.
    same = {record.content for record in old} & {record.content for record in new}
    old = [record for record in old if record.content not in same]
    new = [record for record in new if record.content not in same]
    changed = take_pairs(old, new, lambda record: (record.owner, record.content.id))
    changed += take_pairs(old, new, lambda record: record.content.id)
    marked = {record.content.id for record in after if record.is_deleted}
    gone = [record.content for record in old if record.content.id not in marked]
    deleted = [record.content for record in old if record.content.id in marked]
    return gone, deleted, [record.content for record in new], Counter(changed)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("desk", "small_batches")
def test_it_equals_a_plain_comparison(monkeypatch, seed):
    monkeypatch.setattr(difference, "_ROWS_AT_ONCE", 7)
    chance = random.Random(seed)
    numbers = chance.choice([5, 60, 1000])
    size = chance.choice([1, 10, 80])
    before = [random_record(chance, chance.randrange(numbers)) for _ in range(size)]
    after = chance.sample(before, chance.randint(0, size))
    after += [random_record(chance, chance.randrange(numbers)) for _ in range(size)]
    chance.shuffle(after)
    with spool() as old_file, spool() as new_file:
        found = Difference(side_of(before, old_file), side_of(after, new_file), [])
        gone, deleted, added, changed = plain_difference(before, after)
        assert list(map(content_of, found.gone())) == gone
        assert list(map(content_of, found.deleted())) == deleted
        assert list(map(content_of, found.added())) == added
        assert Counter(tuple(map(content_of, pair)) for pair in found.changed()) == changed
