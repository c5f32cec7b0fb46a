"""Gathers the keys by which a batch's records are found, and the links that lead to others."""

import re
import zlib
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Ints
from marcisil.formats.tags import tag_id, tag_name
from marcisil.lint.places import record_kinds
from marcisil.scan.records import Records

_MARC21_LINKS = [440, *range(760, 789), 800, 810, 811, 830]
_UNIMARC_LINKS = range(400, 500)
# What a scan must read for this module.
KEY_PLACES = (
    *("004", "005", "010$a", "035$z"),
    *(f"{tag}$w" for tag in _MARC21_LINKS),
    *(f"{tag}${code}" for tag in _UNIMARC_LINKS for code in "01"),
)
_IS_OCLC = re.compile(r"^\(OCoLC\)(?:ocm|ocn|on)?0*")


class Link(NamedTuple):
    """A link as it is written, and the number that it leads to, with any `(code)`."""

    record: int
    record_id: str
    tag: str
    subfield: str | None
    value: str
    target: str


class Outline(NamedTuple):
    """Enough of a record to tell whether the next is a further part of it."""

    title: str
    changed_at: str
    checksum: int

    def continues(self, earlier: "Outline") -> bool:
        """Whether this is a later part of a long record: other fields, but no other title."""
        is_same = self.title in ("", earlier.title) and self.changed_at in ("", earlier.changed_at)
        return is_same and self.checksum != earlier.checksum


class BatchKeys(NamedTuple):
    """For each record: its `kind`, the `owner` in its 003 and the `number` in its 001, or ""."""

    kinds: list[str]
    owners: list[str]
    numbers: list[str]
    # Each record's owner before a fix.
    old_owners: list[str] | None
    # Of each file's first and last record here, and of those that have the number of a neighbour.
    outlines: dict[int, Outline]
    links: list[Link]
    # The other numbers by which a link may find a title, such as those in 035.
    other_numbers: list[str]

    def of(self, records: range) -> "BatchKeys":
        """The keys of one file in a bundle. The other numbers all stay with the first file."""
        first, own = records.start, slice(records.start, records.stop)
        return BatchKeys(
            self.kinds[own],
            self.owners[own],
            self.numbers[own],
            self.old_owners and self.old_owners[own],
            {at - first: self.outlines[at] for at in records if at in self.outlines},
            [
                one._replace(record=one.record - first)
                for one in self.links
                if one.record in records
            ],
            [] if first else self.other_numbers,
        )


def compared(number: str) -> str:
    """A `(code)number` without what systems ignore: spaces, and OCLC's prefixes and noughts."""
    number = number.replace(" ", "")
    return _IS_OCLC.sub("(OCoLC)", number) if number.startswith("(OCoLC)") else number


def keys_of(records: Records, *, with_links: bool, before: Records | None = None) -> BatchKeys:
    """Reads a batch's keys. `before` is the same batch as it was before a fix."""
    names = [name.partition("-")[2].replace("-irbis", "") for name in record_kinds()]
    kinds = [name if name != "internal" else "bibliographic" for name in names]
    numbers, count = records.texts(records.id_subfields), len(records.index)
    repeats = [at for at in range(1, count) if numbers[at] == numbers[at - 1] != ""]
    edges = [*records.first_records.tolist(), count, *repeats]
    outlined = sorted({at for edge in edges for at in (edge - 1, edge) if 0 <= at < count})
    is_title = np.array([kind == "bibliographic" for kind in kinds]).take(records.kinds)
    return BatchKeys(
        list(map(kinds.__getitem__, records.kinds.tolist())),
        _owners(records),
        numbers,
        _owners(before) if before else None,
        _outlines(records, outlined),
        _links(records, numbers, is_title) if with_links else [],
        _other_numbers(records, is_title) if with_links else [],
    )


def _owners(records: Records) -> list[str]:
    """UNIMARC's 003 is the record's own address, and names no owner."""
    return records.texts(np.where(records.is_unimarc, -1, records.first_in("003")))


def _outlines(records: Records, chosen: list[int]) -> dict[int, Outline]:
    titles = np.maximum(records.first_in("245$a"), records.first_in("200$a"))
    texts = (records.texts(column[chosen]) for column in (titles, records.first_in("005")))
    checksums = (zlib.crc32(records.bytes_of(at)) for at in chosen)
    return dict(zip(chosen, map(Outline, *texts, checksums), strict=True))


def _other_numbers(records: Records, is_title: np.ndarray) -> list[str]:
    def in_titles(place: str) -> Ints:
        at = records.all_in(place)
        return at.compress(is_title.take(records.index.spans.record[at]))

    lccns = in_titles("010$a")
    lccns = lccns[~records.is_unimarc.take(records.index.spans.record[lccns])]
    numbers = records.texts(np.append(in_titles("035$a"), in_titles("035$z")))
    return [*numbers, *(f"(DLC){number}" for number in records.texts(lccns))]


def _links(records: Records, numbers: list[str], is_title: np.ndarray) -> list[Link]:
    spans = records.index.spans
    at = np.flatnonzero(np.isin(spans.code, list(b"w01")))
    owners, tags = spans.record[at], spans.tag[at]
    in_marc21 = (spans.code[at] == ord("w")) & np.isin(
        tags, [tag_id(str(t)) for t in _MARC21_LINKS]
    )
    in_unimarc = (spans.code[at] != ord("w")) & (tags >= tag_id("400")) & (tags <= tag_id("499"))
    at = at[np.where(records.is_unimarc[owners], in_unimarc, in_marc21) & is_title[owners]]
    of_holdings = records.all_in("004")
    is_holdings = np.array([name.endswith("holdings") for name in record_kinds()])
    at = np.sort(np.append(at, of_holdings[is_holdings[records.kinds[spans.record[of_holdings]]]]))
    columns = (column[at].tolist() for column in (spans.record, spans.tag, spans.code))
    found = []
    for record, tag, code, value in zip(*columns, records.texts(at), strict=True):
        # UNIMARC embeds the other record's 001 as `$1001…`.
        target = value if code != ord("1") else value[3:] if value.startswith("001") else ""
        if target.strip() and "://" not in target:
            subfield = chr(code) if code else None
            found.append(
                Link(record, numbers[record], tag_name(tag), subfield, value, compared(target))
            )
    return found
