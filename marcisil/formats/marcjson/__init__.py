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
from marcisil.formats.marcjson import fields, objects, parts, unusual
from marcisil.formats.marcjson.names import with_plain_names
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
    plain = with_plain_names(record)
    return bool(_TAG_KEY.search(plain)) and not _TAG_AS_KEY.search(plain)


def _unescaped(escape: bytes) -> str | None:
    try:
        text: str = json.loads(b'"%s"' % escape)
    except ValueError:
        return None
    return text


class MarcJson(Format):
    """MARC in JSON, alone or inside a library system's own JSON."""

    name = "MARC-in-JSON"
    cuts_within = 1 << 15

    def __init__(self, head: bytes, *, listed: bool = False) -> None:
        """Sets up the format. `listed` means that the records are in an array.

        Records may be nested at any depth in a library system's own JSON.
        """
        super().__init__(head)
        self.is_listed = listed

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        opening = _OPENING.match(head) or _AFTER_A_TITLE.match(head)
        if not opening:
            return None
        is_array = opening[1] == b"["
        may_continue = len(head) >= HEAD
        plain = with_plain_names(head)
        key = objects.RECORD_KEY.search(plain)
        if not key or not _MARC.search(plain):
            objects.check_depth(head, 0)
            # A library system's long JSON may have records further on, which only reading reveals.
            if may_continue:
                return cls(head, listed=is_array)
            return None
        is_in_list = b"[" in objects.outline(head[opening.start(1) : key.start()])
        form = cls(head, listed=is_array or is_in_list)
        if _PLAINLY_MARC.match(head) and form.is_whole_file(head):
            return form
        index, is_unread = form._scan(Batch(head, 0, last=False), Wanted())
        is_cut_by_head = may_continue and list(index.damage) == [0]
        if is_unread.all() and not is_cut_by_head:
            return None
        return form

    def is_whole_file(self, data: bytes) -> bool:
        return objects.is_valid(data)

    def reads_like(self, other: Format) -> bool:
        is_listed_alike = isinstance(other, MarcJson) and self.is_listed == other.is_listed
        return is_listed_alike and super().reads_like(other)

    def cut(self, data: bytes) -> int:
        starts = objects.START.finditer(with_plain_names(data))
        return max((match.start() for match in starts), default=0)

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        index, unread = self._scan(batch, wanted)
        for record in unread.nonzero()[0].tolist():
            index.damage.setdefault(record, Damage(int(index.starts[record]), say("damage.layout")))
        return index

    def _scan(self, batch: Batch, wanted: Wanted) -> tuple[RecordIndex, Bools]:
        """Returns the index, and marks the records whose fields are in no known layout."""
        written = batch.data
        batch = batch._replace(data=with_plain_names(written))
        buffer = padded(batch.data)
        records = objects.find(batch, buffer, listed=self.is_listed)
        is_tagged = self._tagged(batch.data, records)
        is_unread = np.zeros(len(is_tagged), bool)
        indexes = []
        # Each layout is read separately. A batch without records still needs its empty index.
        layouts = sorted(set(is_tagged.tolist())) or [False]
        for with_tag_keys in layouts:
            numbers = np.flatnonzero(is_tagged == with_tag_keys)
            part = records._replace(starts=records.starts[numbers], ends=records.ends[numbers])
            read = fields.read(batch, buffer, part, wanted, with_tag_keys)
            is_unread[numbers] = read.is_unread
            index = RecordIndex(buffer, part.starts, part.ends, read.leaders, read.spans)
            index.fields = read.fields
            indexes.append(index)
            for record, offset in read.non_text.items():
                damage = Damage(offset, say("damage.json-value"))
                records.damage.setdefault(int(numbers[record]), damage)
        index = indexes[0]
        if len(indexes) > 1:
            index = merged(*indexes)
        if batch.data is not written:
            index.buffer = padded(written)
        index.damage = records.damage
        index.remarks = records.remarks
        return index, is_unread

    def _tagged(self, data: bytes, records: objects.RecordObjects) -> Bools:
        """Marks the records whose fields are written `{"tag": "001", …}`."""
        if b'"tag"' not in data:
            return np.zeros(len(records.starts), bool)
        extents = zip(records.starts.tolist(), records.ends.tolist(), strict=True)
        if _TAG_AS_KEY.search(data):
            return np.array([has_tag_keys(data[start:end]) for start, end in extents], bool)
        return np.array([bool(_TAG_KEY.search(data, *extent)) for extent in extents], bool)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(_ESCAPE.split(raw)):
            is_escape = index % 2 == 1
            if is_escape:
                yield _unescaped(part), part
            else:
                yield None, part

    @cached_property
    def frame(self) -> Frame:
        end = self.line_end
        bom = b""
        if self.is_wide and self.head.startswith(BOM):
            bom = BOM
        if self.is_listed:
            return Frame(bom + b"[" + end, b"," + end, end + b"]" + end)
        return Frame(bom, end, end)

    def surroundings(self, batch: Batch, index: RecordIndex) -> list[Surrounding]:
        return list(objects.surroundings(batch, index))

    def syntax_check(self) -> SyntaxCheck:
        return objects.JsonSyntaxCheck()

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        if not batch.offset and not self.is_wide and batch.data.startswith(BOM):
            return 1
        return 0

    def unusual(self, index: RecordIndex) -> Bools:
        return unusual.unusual(index)

    def fields(self, record: bytes) -> list[FieldSpan]:
        return parts.fields(record)
