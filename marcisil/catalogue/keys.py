"""Collects the keys that identify a batch's records, and their links to other records."""

import re
import zlib
from typing import NamedTuple

import numpy as np

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.tags import tag_id, tag_name
from marcisil.lint.places import record_kinds
from marcisil.scan.records import Records

_MARC21_LINKS = [440, *range(760, 789), 800, 810, 811, 830]
_UNIMARC_LINKS = range(400, 500)
# These name a parent. The others cite another edition or title, which a catalogue need not hold.
_TO_PARENT = {"004", "773", "461", "462", "463"}
# Besides 004, these link holdings to their title. LKR is specific to Aleph.
_OTHER_HOLDINGS_LINKS = ("014$a", "773$w", "LKR$b")
# What a scan must read for this module.
KEY_PLACES = (
    *("004", "005", "010$a", "016$a", "016$2", "035$z", *_OTHER_HOLDINGS_LINKS),
    *(f"{tag}$w" for tag in _MARC21_LINKS),
    *(f"{tag}${code}" for tag in _UNIMARC_LINKS for code in "01"),
)
_OCLC = re.compile(r"^\(OCoLC\)(?:ocm|ocn|on)?0*")
_ISIL_OWNER = re.compile(r"\([A-Za-z]{1,4}-[^)]*\)")
_LCCN_SERIAL = 6


class Link(NamedTuple):
    """A link as it is written, and its target number, including any `(code)`.

    Holdings that name no title have a link whose `target` is empty.
    """

    record: int
    record_id: str
    tag: str
    subfield: str | None
    value: str
    target: str

    @property
    def is_to_parent(self) -> bool:
        """Whether the record cannot be used without the one that it links to."""
        return self.tag in _TO_PARENT


class Outline(NamedTuple):
    """The details needed to decide whether the next record continues this one."""

    title: str
    changed_at: str
    checksum: int

    def continues(self, earlier: "Outline") -> bool:
        """Returns whether this continues a long record: different fields, but no new title."""
        is_same = self.title in ("", earlier.title) and self.changed_at in ("", earlier.changed_at)
        return is_same and self.checksum != earlier.checksum


class BatchKeys(NamedTuple):
    """For each record: its `kind`, the `owner` in its 003 and the `number` in its 001, or ""."""

    kinds: list[str]
    owners: list[str]
    numbers: list[str]
    # Only for each file's first and last record, and for neighbours with the same number.
    outlines: dict[int, Outline]
    links: list[Link]
    # The other numbers by which a link may find a title, as in 035, each with its record.
    other_numbers: list[tuple[int, str]]
    # The same batch's keys before a fix.
    before: "BatchKeys | None" = None

    def of(self, records: range) -> "BatchKeys":
        """Returns the keys of one file in a bundle."""
        first, own = records.start, slice(records.start, records.stop)
        return BatchKeys(
            self.kinds[own],
            self.owners[own],
            self.numbers[own],
            {at - first: self.outlines[at] for at in records if at in self.outlines},
            [
                one._replace(record=one.record - first)
                for one in self.links
                if one.record in records
            ],
            [(at - first, number) for at, number in self.other_numbers if at in records],
            self.before and self.before.of(records),
        )


def normalised(number: str) -> str:
    """Returns a `(code)number` in the form in which it is compared.

    >>> list(map(normalised, ["(OCoLC)ocm0071", "(de-Tue1) 5", "(DLC) 85-2 /AC"]))
    ['(OCoLC)71', '(DE-TUE1)5', '(DLC)85000002']
    """
    number = number.replace(" ", "")
    if number.startswith("(OCoLC)"):
        return _OCLC.sub("(OCoLC)", number)
    if number.startswith("(DLC)"):  # as the Library of Congress normalises an LCCN
        year, hyphen, serial = number.partition("/")[0].partition("-")
        return year + serial.zfill(_LCCN_SERIAL * bool(hyphen))
    owner = _ISIL_OWNER.match(number)
    return owner[0].upper() + number[owner.end() :] if owner else number


def keys_of(records: Records, *, before: Records | None = None) -> BatchKeys:
    """Reads a batch's keys. `before` is the same batch as it was before a fix."""
    names = [name.partition("-")[2].replace("-irbis", "") for name in record_kinds()]
    kinds = [name if name != "internal" else "bibliographic" for name in names]
    numbers, count = records.texts(records.id_subfields), len(records.index)
    repeats = [at for at in range(1, count) if numbers[at] == numbers[at - 1] != ""]
    edges = [*records.first_records.tolist(), count, *repeats]
    outlined = sorted({at for edge in edges for at in (edge - 1, edge) if 0 <= at < count})
    is_title, is_holdings = (
        np.array([kind == name for kind in kinds]).take(records.kinds)
        for name in ("bibliographic", "holdings")
    )
    keys = BatchKeys(
        list(map(kinds.__getitem__, records.kinds.tolist())),
        # UNIMARC's 003 is the record's own address, not the code of its owner.
        records.texts(np.where(records.is_unimarc, -1, records.first_in("003"))),
        numbers,
        _outlines(records, outlined),
        _links(records, numbers, is_title, is_holdings),
        _other_numbers(records, is_title),
    )
    if before is None:
        return keys
    return keys._replace(before=keys if before is records else keys_of(before))


def _outlines(records: Records, chosen: list[int]) -> dict[int, Outline]:
    titles = np.maximum(records.first_in("245$a"), records.first_in("200$a"))
    texts = (records.texts(column[chosen]) for column in (titles, records.first_in("005")))
    checksums = (zlib.crc32(records.bytes_of(at)) for at in chosen)
    return dict(zip(chosen, map(Outline, *texts, checksums), strict=True))


def _other_numbers(records: Records, is_title: Bools) -> list[tuple[int, str]]:
    spans = records.index.spans

    def texts(place: str, chosen: Bools) -> list[tuple[int, int, str]]:
        at: Ints = records.all_in(place)
        at = at.compress(chosen.take(spans.record[at]))
        owners, fields = spans.record[at].tolist(), spans.field[at].tolist()
        return list(zip(owners, fields, records.texts(at), strict=True))

    is_marc21 = is_title & ~records.is_unimarc
    sources = {field: text for _, field, text in texts("016$2", is_marc21)}
    return [
        *((at, text) for at, _, text in texts("035$a", is_title) + texts("035$z", is_title)),
        *((at, f"(DLC){text}") for at, _, text in texts("010$a", is_marc21)),
        # Without $2, the number is Library and Archives Canada's.
        *((at, f"({sources.get(f, 'CaOONL')}){text}") for at, f, text in texts("016$a", is_marc21)),
    ]


def _links(records: Records, numbers: list[str], is_title: Bools, is_holdings: Bools) -> list[Link]:
    spans = records.index.spans
    at = np.flatnonzero(np.isin(spans.code, list(b"w01")))
    owners, tags = spans.record[at], spans.tag[at]
    in_marc21 = (spans.code[at] == ord("w")) & np.isin(
        tags, [tag_id(str(t)) for t in _MARC21_LINKS]
    )
    in_unimarc = (spans.code[at] != ord("w")) & (tags >= tag_id("400")) & (tags <= tag_id("499"))
    at = at[np.where(records.is_unimarc[owners], in_unimarc, in_marc21) & is_title[owners]]
    of_holdings = records.all_in("004")
    at = np.sort(np.append(at, of_holdings[is_holdings[spans.record[of_holdings]]]))
    columns = (column[at].tolist() for column in (spans.record, spans.tag, spans.code))
    found = []
    for record, tag, code, value in zip(*columns, records.texts(at), strict=True):
        # UNIMARC embeds the other record's 001 as `$1001…`.
        target = value if code != ord("1") else value[3:] if value.startswith("001") else ""
        if target.strip() and "://" not in target:
            subfield = chr(code) if code else None
            found.append(
                Link(record, numbers[record], tag_name(tag), subfield, value, normalised(target))
            )
    is_unlinked = is_holdings & ~records.having("004", *_OTHER_HOLDINGS_LINKS)
    is_unlinked[list(records.index.damage)] = False
    return found + [
        Link(record, numbers[record], "004", None, "", "")
        for record in np.flatnonzero(is_unlinked).tolist()
    ]
