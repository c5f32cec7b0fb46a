"""Collects the keys that identify a batch's records, and their links to other records."""

import re
import zlib
from collections.abc import Iterator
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
KEY_PLACES = ["004", "005", "010$a", "016$a", "016$2", "035$z", *_OTHER_HOLDINGS_LINKS]
KEY_PLACES += [f"{tag}$w" for tag in _MARC21_LINKS]
KEY_PLACES += [f"{tag}$0" for tag in _UNIMARC_LINKS]
KEY_PLACES += [f"{tag}$1" for tag in _UNIMARC_LINKS]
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
        first = records.start
        rows = slice(records.start, records.stop)
        outlines = {row - first: self.outlines[row] for row in records if row in self.outlines}
        links = [link for link in self.links if link.record in records]
        others = [(row - first, number) for row, number in self.other_numbers if row in records]
        return BatchKeys(
            self.kinds[rows],
            self.owners[rows],
            self.numbers[rows],
            outlines,
            [link._replace(record=link.record - first) for link in links],
            others,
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
        if hyphen:
            return year + serial.zfill(_LCCN_SERIAL)
        return year
    owner = _ISIL_OWNER.match(number)
    if owner:
        return owner[0].upper() + number[owner.end() :]
    return number


def keys_of(records: Records, *, before: Records | None = None) -> BatchKeys:
    """Reads a batch's keys. `before` is the same batch as it was before a fix."""
    kinds = [_kind_of_record(name) for name in record_kinds()]
    is_title = np.array([kind == "bibliographic" for kind in kinds]).take(records.kinds)
    is_holdings = np.array([kind == "holdings" for kind in kinds]).take(records.kinds)
    numbers = records.texts(records.id_subfields)
    # UNIMARC's 003 is the record's own address, not the code of its owner.
    owners = records.texts(np.where(records.is_unimarc, -1, records.first_in("003")))
    keys = BatchKeys(
        [kinds[kind] for kind in records.kinds.tolist()],
        owners,
        numbers,
        _outlines(records, numbers),
        _links(records, numbers, is_title, is_holdings),
        _other_numbers(records, is_title),
    )
    if before is None:
        return keys
    if before is records:
        return keys._replace(before=keys)
    return keys._replace(before=keys_of(before))


def _kind_of_record(name: str) -> str:
    """Returns a kind such as `marc21-holdings` without its flavour."""
    kind = name.partition("-")[2].removesuffix("-irbis")
    if kind == "internal":
        return "bibliographic"
    return kind


def _outlines(records: Records, numbers: list[str]) -> dict[int, Outline]:
    count = len(numbers)
    edges = [*records.first_records.tolist(), count]
    edges += [record for record in range(1, count) if numbers[record] == numbers[record - 1] != ""]
    neighbours = {*edges, *(edge - 1 for edge in edges)}
    chosen = sorted(record for record in neighbours if 0 <= record < count)
    titles = np.maximum(records.first_in("245$a"), records.first_in("200$a"))
    title_texts = records.texts(titles[chosen])
    dates = records.texts(records.first_in("005")[chosen])
    checksums = [zlib.crc32(records.bytes_of(record)) for record in chosen]
    return dict(zip(chosen, map(Outline, title_texts, dates, checksums), strict=True))


def _other_numbers(records: Records, is_title: Bools) -> list[tuple[int, str]]:
    spans = records.index.spans

    def values_in(place: str, chosen: Bools) -> Iterator[tuple[int, int, str]]:
        """Returns the record, the field and the text of each value in the chosen records."""
        subfields = records.all_in(place)
        subfields = subfields.compress(chosen.take(spans.record[subfields]))
        owners = spans.record[subfields].tolist()
        fields = spans.field[subfields].tolist()
        return zip(owners, fields, records.texts(subfields), strict=True)

    is_marc21 = is_title & ~records.is_unimarc
    numbers = []
    for place in ("035$a", "035$z"):
        numbers += [(record, text) for record, _, text in values_in(place, is_title)]
    numbers += [(record, f"(DLC){text}") for record, _, text in values_in("010$a", is_marc21)]
    sources = {field: text for _, field, text in values_in("016$2", is_marc21)}
    for record, field, text in values_in("016$a", is_marc21):
        # Without $2, the number is Library and Archives Canada's.
        source = sources.get(field, "CaOONL")
        numbers.append((record, f"({source}){text}"))
    return numbers


def _links(records: Records, numbers: list[str], is_title: Bools, is_holdings: Bools) -> list[Link]:
    spans = records.index.spans
    subfields = _link_subfields(records, is_title, is_holdings)
    columns = [column[subfields].tolist() for column in (spans.record, spans.tag, spans.code)]
    links = []
    for record, tag, code, value in zip(*columns, records.texts(subfields), strict=True):
        target = _target(code, value)
        if target:
            subfield = chr(code) if code else None
            links.append(Link(record, numbers[record], tag_name(tag), subfield, value, target))
    is_unlinked = is_holdings & ~records.having("004", *_OTHER_HOLDINGS_LINKS)
    is_unlinked[list(records.index.damage)] = False
    for record in np.flatnonzero(is_unlinked).tolist():
        links.append(Link(record, numbers[record], "004", None, "", ""))
    return links


def _link_subfields(records: Records, is_title: Bools, is_holdings: Bools) -> Ints:
    spans = records.index.spans
    candidates = np.flatnonzero(np.isin(spans.code, list(b"w01")))
    owners = spans.record[candidates]
    tags = spans.tag[candidates]
    is_w = spans.code[candidates] == ord("w")
    in_marc21 = is_w & np.isin(tags, [tag_id(str(tag)) for tag in _MARC21_LINKS])
    in_unimarc = ~is_w & (tags >= tag_id("400")) & (tags <= tag_id("499"))
    is_link = np.where(records.is_unimarc[owners], in_unimarc, in_marc21) & is_title[owners]
    in_004 = records.all_in("004")
    of_holdings = in_004[is_holdings[spans.record[in_004]]]
    return np.sort(np.append(candidates[is_link], of_holdings))


def _target(code: int, value: str) -> str:
    """Returns the number that a link names, or "" if it names none."""
    if code == ord("1"):
        # UNIMARC embeds the other record's 001 as `$1001…`.
        if not value.startswith("001"):
            return ""
        value = value.removeprefix("001")
    if not value.strip() or "://" in value:
        return ""
    return normalised(value)
