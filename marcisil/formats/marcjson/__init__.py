"""MARC in JSON: one object, an array of them, or one a line. `fields` tells the two layouts."""

import json
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Self

from marcisil.common.messages import Message, say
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
from marcisil.formats.marcjson import document, fields, objects, parts
from marcisil.formats.record_index import LEADER, Damage, RecordIndex
from marcisil.formats.tags import Wanted

_OPENING = re.compile(rb"%s*+([\[{])" % FILLER)
_AFTER_A_TITLE = re.compile(rb"[^\[{\r\n]{1,200}[\r\n]\s*+([\[{])")
_ESCAPE = re.compile(rb'((?i:\\ud[89ab]..\\ud[c-f]..)|\\u[0-9a-fA-F]{4}|\\["\\/bfnrt])')
_TAG_KEY = re.compile(rb'"tag"\s*:\s*"')
_TAG_AS_KEY = re.compile(rb'\{\s*"\d{3}"\s*:')
_ODD_CODE = re.compile(rb'(?:\{|"code"\s*:)\s*"(\\u00[01].)"')
_MARC = re.compile(rb'"\d{3}"|"leader"\s*:\s*"[\d ]{5}[a-z ]')
_LEADER = re.compile(rb'"leader"\s*:\s*("(?:[^"\\]|\\.)*")')
_ODD_TAG = re.compile(rb'"tag"\s*:\s*"(?!\w{3}")([^"]*)|\{\s*"(\d\d|\d{4,})"\s*:')
# A file that begins so has a record whose subfields can be read, and needs no trial scan.
_PLAINLY_MARC = re.compile(
    rb"""[\s\[]* \{\s* (?: "leader"\s*:\s*"\d{5}[^"\\]*"\s*,\s* )? "fields"\s*:\s*\[\s*
    (?: \{\s* "00\d"\s*:\s*"[^"\\]*" \s*\}\s*,\s* )+
    \{\s* "(?!00)\d{3}"\s*:\s*\{\s* (?: "ind[12]"\s*:\s*"[^"\\]"\s*,\s* )*
    "subfields"\s*:\s*\[\s* \{\s* "\w"\s*:\s*" """,
    re.VERBOSE,
)


def _has_tag_keys(record: bytes) -> bool:
    """Whether a field is written `{"tag": "001", …}`, and not `{"001": …}`."""
    return bool(_TAG_KEY.search(record)) and not _TAG_AS_KEY.search(record)


class MarcJson(Format):
    """MARC in JSON, alone or inside a library system's own JSON."""

    name = "MARC-in-JSON"
    cuts_within = 1 << 15

    def __init__(self, head: bytes, *, listed: bool = False) -> None:
        """Records may be `listed` in an array, and may stand at any depth in a system's JSON."""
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
            # Whether a system's long JSON holds records further on shows only when it is read.
            return cls(head, listed=opening[1] == b"[") if len(head) >= HEAD else None
        is_in_list = b"[" in document.outline(head[opening.start(1) : key.start()])
        form = cls(head, listed=opening[1] == b"[" or is_in_list)
        if _PLAINLY_MARC.match(head) and form.is_whole_file(head):
            return form
        index, unread = form._scan(Batch(head, 0, last=False), Wanted())
        is_cut_by_head = len(head) >= HEAD and list(index.damage) == [0]
        return None if unread.all() and not is_cut_by_head else form

    def is_whole_file(self, data: bytes) -> bool:
        return objects.is_valid(data)

    def reads_like(self, other: Format) -> bool:
        is_laid_out_alike = isinstance(other, MarcJson) and self._layout == other._layout
        return is_laid_out_alike and super().reads_like(other)

    @cached_property
    def _layout(self) -> tuple[bool, bool]:
        return self._listed, _has_tag_keys(self.head)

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
        first = batch.data[found.starts[0] : found.ends[0]] if len(found.starts) else b""
        leaders, spans, unread = fields.read(batch, buffer, found, wanted, _has_tag_keys(first))
        index = RecordIndex(
            buffer, found.starts, found.ends, leaders, spans, found.damage, found.remarks
        )
        return index, unread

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
        return list(document.surroundings(batch, index))

    def syntax_check(self) -> SyntaxCheck:
        return document.DocumentCheck()

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        return int(not batch.offset and not self.is_wide and batch.data.startswith(BOM))

    def fields(self, record: bytes) -> list[FieldSpan]:
        return parts.fields(record)

    def unloadable(self, record: bytes) -> Message | None:
        leader = _LEADER.search(record)
        count = len(json.loads(leader[1].decode("latin-1"))) if leader else 0
        if count != LEADER:
            return say("unloadable.leader-length", count=count)
        if odd := _ODD_CODE.search(record):
            return say("unloadable.subfield", code=odd[1].decode("latin-1"))
        if odd := _ODD_TAG.search(record):
            return say("unloadable.tag", tag=(odd[1] or odd[2] or b"").decode("latin-1"))
        return None
