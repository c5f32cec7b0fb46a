"""MARC in JSON: one object, an array of them, or one per line. See `fields` for the two layouts."""

import json
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from marcisil.common.messages import say
from marcisil.files.streams import HEAD
from marcisil.formats.arrays import Bools, padded
from marcisil.formats.base import (
    BOM,
    FILLER,
    Batch,
    FieldSpan,
    Format,
    Frame,
    Piece,
    Surrounding,
    SyntaxCheck,
)
from marcisil.formats.marcjson import fields, objects, parts
from marcisil.formats.record_index import Damage, RecordIndex, merged
from marcisil.formats.tags import Wanted

_OPENING = re.compile(rb"%s*+([\[{])" % FILLER)
_AFTER_A_TITLE = re.compile(rb"[^\[{\r\n]{1,200}[\r\n]\s*+([\[{])")
_ESCAPE = re.compile(rb'((?i:\\ud[89ab]..\\ud[c-f]..)|\\u[0-9a-fA-F]{4}|\\["\\/bfnrt])')
_TAG_KEY = re.compile(rb'"tag"\s*:\s*"')
_TAG_AS_KEY = re.compile(rb'\{\s*"\d{3}"\s*:')
_MARC = re.compile(rb'"\d{3}"|"leader"\s*:\s*"[\d ]{5}[a-z ]')
# A file that starts like this has a record with readable subfields, and needs no trial scan.
_PLAINLY_MARC = re.compile(
    rb"""[\s\[]* \{\s* (?: "leader"\s*:\s*"\d{5}[^"\\]*"\s*,\s* )? "fields"\s*:\s*\[\s*
    (?: \{\s* "00\d"\s*:\s*"[^"\\]*" \s*\}\s*,\s* )+
    \{\s* "(?!00)\d{3}"\s*:\s*\{\s* (?: "ind[12]"\s*:\s*"[^"\\]"\s*,\s* )*
    "subfields"\s*:\s*\[\s* \{\s* "\w"\s*:\s*" """,
    re.VERBOSE,
)


def has_tag_keys(record: bytes) -> bool:
    """Whether a field is written `{"tag": "001", …}`, and not `{"001": …}`."""
    return bool(_TAG_KEY.search(record)) and not _TAG_AS_KEY.search(record)


class MarcJson(Format):
    """MARC in JSON, alone or inside a library system's own JSON."""

    name = "MARC-in-JSON"
    cuts_within = 1 << 15

    def __init__(self, head: bytes, *, listed: bool = False) -> None:
        """Sets up the format. `listed` means that the records are in an array.

        Records may be nested at any depth in a library system's own JSON.
        """
        super().__init__(head)
        self._listed = listed

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        opening = _OPENING.match(head) or _AFTER_A_TITLE.match(head)
        if not opening:
            return None
        key = objects.OWN_KEY.search(head)
        if not key or not _MARC.search(head):
            objects.check_depth(head, 0)
            # A library system's long JSON may have records further on, which only reading reveals.
            return cls(head, listed=opening[1] == b"[") if len(head) >= HEAD else None
        is_in_list = b"[" in objects.outline(head[opening.start(1) : key.start()])
        form = cls(head, listed=opening[1] == b"[" or is_in_list)
        if _PLAINLY_MARC.match(head) and form.is_whole_file(head):
            return form
        index, unread = form._scan(Batch(head, 0, last=False), Wanted())
        is_cut_by_head = len(head) >= HEAD and list(index.damage) == [0]
        return None if unread.all() and not is_cut_by_head else form

    def is_whole_file(self, data: bytes) -> bool:
        return objects.is_valid(data)

    def reads_like(self, other: Format) -> bool:
        is_listed_alike = isinstance(other, MarcJson) and self._listed == other._listed
        return is_listed_alike and super().reads_like(other)

    def cut(self, data: bytes) -> int:
        return max((match.start() for match in objects.START.finditer(data)), default=0)

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        index, unread = self._scan(batch, wanted)
        for record in unread.nonzero()[0].tolist():
            index.damage.setdefault(record, Damage(int(index.starts[record]), say("damage.layout")))
        return index

    def _scan(self, batch: Batch, wanted: Wanted) -> tuple[RecordIndex, Bools]:
        buffer = padded(batch.data)
        found = objects.find(batch, buffer, listed=self._listed)
        tagged = self._tagged(batch.data, found)
        indexes, unread = [], np.zeros(len(tagged), bool)
        for is_tagged in sorted({*tagged.tolist()} or {False}):
            own = np.flatnonzero(tagged == is_tagged)
            part = found._replace(starts=found.starts[own], ends=found.ends[own])
            leaders, spans, unread[own], non_text = fields.read(
                batch, buffer, part, wanted, is_tagged
            )
            indexes.append(RecordIndex(buffer, part.starts, part.ends, leaders, spans))
            for record, at in non_text.items():
                found.damage.setdefault(int(own[record]), Damage(at, say("damage.json-value")))
        index = merged(*indexes) if indexes[1:] else indexes[0]
        index.damage, index.remarks = found.damage, found.remarks
        return index, unread

    def _tagged(self, data: bytes, found: objects.Objects) -> Bools:
        """Marks the records whose fields are written `{"tag": "001", …}`."""
        if b'"tag"' not in data:
            return np.zeros(len(found.starts), bool)
        extents = zip(found.starts.tolist(), found.ends.tolist(), strict=True)
        if _TAG_AS_KEY.search(data):
            return np.array([has_tag_keys(data[start:end]) for start, end in extents], bool)
        return np.array([bool(_TAG_KEY.search(data, *extent)) for extent in extents], bool)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(_ESCAPE.split(raw)):
            try:
                yield (json.loads(b'"%s"' % part) if index % 2 else None), part
            except ValueError:
                yield None, part

    @cached_property
    def frame(self) -> Frame:
        bom, end = BOM if self.is_wide and self.head.startswith(BOM) else b"", self.line_end
        if self._listed:
            return Frame(bom + b"[" + end, b"," + end, end + b"]" + end)
        return Frame(bom, end, end)

    def surroundings(self, batch: Batch, index: RecordIndex) -> list[Surrounding]:
        return list(objects.surroundings(batch, index))

    def syntax_check(self) -> SyntaxCheck:
        return objects.DocumentCheck()

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        return int(not batch.offset and not self.is_wide and batch.data.startswith(BOM))

    def fields(self, record: bytes) -> list[FieldSpan]:
        return parts.fields(record)
