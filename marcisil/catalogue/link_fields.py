"""Reads the links from a batch's records to other records."""

from typing import NamedTuple

import numpy as np

from marcisil.catalogue.columns import subfields_in
from marcisil.catalogue.keys import normalised
from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.tags import tag_id, tag_name
from marcisil.scan.records import Records

# These name a parent. The others cite another edition or title, which a catalogue need not hold.
_MARC21_PARENTS = ["773"]
_UNIMARC_PARENTS = ["461", "462", "463"]
_MARC21_LINKS = [str(tag) for tag in (440, *range(760, 789), 800, 810, 811, 830)]
_UNIMARC_LINKS = [str(tag) for tag in range(400, 500)]
# Besides 004, these link holdings to their title. LKR is specific to Aleph.
_OTHER_HOLDINGS_LINKS = ("014$a", "773$w", "LKR$b")


class Link(NamedTuple):
    """A link as it is written, and its target's normalised number.

    Holdings that name no title have a link whose `target` is empty.
    """

    record: int
    tag: str
    subfield: str | None
    value: str
    target: str
    # Where its field is in the batch. One field may name its target by several numbers.
    field: int = -1

    @property
    def is_to_parent(self) -> bool:
        """Whether the record cannot be used without the one that it links to."""
        return self.tag == "004" or self.tag in _MARC21_PARENTS or self.tag in _UNIMARC_PARENTS


class LinkFields:
    """Reads the links to parents or, with `reads_all`, every link."""

    def __init__(self, *, reads_all: bool) -> None:
        self._marc21 = _MARC21_LINKS if reads_all else _MARC21_PARENTS
        self._unimarc = _UNIMARC_LINKS if reads_all else _UNIMARC_PARENTS

    def places(self) -> list[str]:
        """Returns the places that a scan must read."""
        places = ["004", *_OTHER_HOLDINGS_LINKS]
        places += [f"{tag}$w" for tag in self._marc21]
        places += [f"{tag}$0" for tag in self._unimarc]
        places += [f"{tag}$1" for tag in self._unimarc]
        return places

    def read(self, records: Records, is_title: Bools, is_holdings: Bools) -> list[Link]:
        """Returns the links of the marked titles and holdings."""
        spans = records.index.spans
        subfields = self._subfields(records, is_title, is_holdings)
        owners = spans.record[subfields].tolist()
        tags = spans.tag[subfields].tolist()
        codes = spans.code[subfields].tolist()
        values = records.texts(subfields)
        targets = normalised(list(map(_number_in, codes, values)))
        links = []
        fields = spans.field[subfields].tolist()
        for record, tag, code, value, target, field in zip(
            owners, tags, codes, values, targets, fields, strict=True
        ):
            if target:
                subfield = chr(code) if code else None
                links.append(Link(record, tag_name(tag), subfield, value, target, field))
        if is_holdings.any():
            is_unlinked = is_holdings & ~records.having("004", *_OTHER_HOLDINGS_LINKS)
            is_unlinked[list(records.index.damage)] = False
            for record in np.flatnonzero(is_unlinked).tolist():
                links.append(Link(record, "004", None, "", ""))
        return links

    def _subfields(self, records: Records, is_title: Bools, is_holdings: Bools) -> Ints:
        spans = records.index.spans
        is_w = spans.code == ord("w")
        candidates = np.flatnonzero(is_w | (spans.code == ord("0")) | (spans.code == ord("1")))
        owners = spans.record[candidates]
        tags = spans.tag[candidates]
        in_marc21 = is_w[candidates] & np.isin(tags, list(map(tag_id, self._marc21)))
        in_unimarc = ~is_w[candidates] & np.isin(tags, list(map(tag_id, self._unimarc)))
        is_link = np.where(records.is_unimarc[owners], in_unimarc, in_marc21) & is_title[owners]
        of_holdings = subfields_in(records, "004", is_holdings)
        return np.sort(np.append(candidates[is_link], of_holdings))


def _number_in(code: int, value: str) -> str:
    """Returns the number that a link names, or "" if it names none."""
    if "://" in value:
        return ""
    if code != ord("1"):
        return value
    # UNIMARC embeds the other record's 001 as `$1001…`.
    if value.startswith("001"):
        return value.removeprefix("001")
    return ""
