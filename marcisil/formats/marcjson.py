"""MARC-in-JSON: one object, an array of them, or one a line."""

import json
import re
from collections.abc import Iterable
from typing import Self

import numpy as np

from marcisil.common.messages import say
from marcisil.formats.base import BOM, FILLER, MAX_DEPTH, Batch, Format, Frame, Piece, line_end
from marcisil.formats.batches import too_deep
from marcisil.formats.table import BLANK, Damage, Table, TableBuilder
from marcisil.formats.tags import CONTROL, NO_TAG, Wanted, code_id, is_control, tag_id

_TEXT = rb'(?:[^"\\\r\n]++|\\.)*+'
_STRING = rb'"%s"' % _TEXT
_FLAT = rb'%s|[\w.+-]++|[{\[](?:%s|[^{}\[\]"]++)*+[}\]]' % (_STRING, _STRING)
# Inside a string a quotation mark has a backslash, so no text can look like the start of a record.
_RECORD = re.compile(
    rb'\{\s*+(?:%s\s*:\s*(?:%s)\s*,\s*){0,20}?"(?:leader"\s*:\s*"|fields"\s*:\s*\[)'
    % (_STRING, _FLAT)
)
_MEMBER = re.compile(rb'"(%s)"(?:\s*+:\s*+(?:"(%s)"|(\{)))?' % (_TEXT, _TEXT))
_IND1 = re.compile(rb'"ind1"\s*:\s*"(.)')
_RECORD_KEY = re.compile(rb'"(?:leader|fields|subfields)"\s*:')
_OPENING = re.compile(rb"%s*+([\[{])" % FILLER)
_AFTER_A_TITLE = re.compile(rb"[^\[{\r\n]{1,200}[\r\n]\s*+([\[{])")
_PUNCTUATION = re.compile(rb"(?:%s|[\[\],\x1e])*+" % FILLER)
_STRINGS = re.compile(_STRING)
_ESCAPE = re.compile(rb'((?i:\\ud[89ab]..\\ud[c-f]..)|\\u[0-9a-fA-F]{4}|\\["\\/bfnrt])')
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_DECODER = json.JSONDecoder(parse_int=str)


class MarcJson(Format):
    name = "MARC-in-JSON"
    cuts_within = 1 << 17

    def __init__(self, *, listed: bool, wrapped: bool) -> None:
        """Records are `listed` in an array, and that may be `wrapped` in some other object."""
        self._listed, self._wrapped = listed, wrapped

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        opening = _OPENING.match(head) or _AFTER_A_TITLE.match(head)
        if not opening:
            return None
        record = _RECORD.search(head)
        _check_depth(head[: record.start() if record else None], 0)
        if not record or not re.search(rb'"(?:leader|subfields)"', head):
            return None
        before = head[opening.start(1) : record.start()]
        wrapped = opening[1] == b"{" and b"[" in before and not _RECORD_KEY.search(before)
        return cls(listed=opening[1] == b"[" or wrapped, wrapped=wrapped)

    def cut(self, data: bytes) -> int:
        return max((match.start() for match in _RECORD.finditer(data)), default=0)

    def scan(self, batch: Batch, wanted: Wanted) -> Table:
        data, builder = batch.data, TableBuilder(wanted, batch.offset)
        starts = [match.start() for match in _RECORD.finditer(data)]
        end, cut_short = 0, False
        for start, limit in zip(starts, [*starts[1:], len(data)], strict=False):
            self._between(batch, end, start, builder)
            try:
                end = start + _DECODER.raw_decode(data[start:limit].decode("latin-1"))[1]
            except RecursionError:
                raise too_deep(batch.offset + start) from None
            except json.JSONDecodeError as error:
                _check_depth(data[start:limit], batch.offset + start)
                end = self._broken_end(data, start, limit)
                ended = error.pos >= len(data[start:limit].rstrip()) or "Unterminated" in error.msg
                cut_short = batch.last and limit == len(data) and (ended or data[end - 1] != 0x7D)
                cut = say("damage.cut", size=batch.offset + limit)
                builder.damaged(start + error.pos, cut if cut_short else say("damage.json"))
            _add_cells(data, start, end, builder)
            builder.end_record(start, end)
        self._between(batch, end, len(data), builder)
        if batch.last and self._listed and not cut_short and b"]" not in data[end:]:
            builder.remarks.append(
                Damage(end, say("damage.unclosed", size=batch.offset + len(data)))
            )
        return builder.table(data)

    def _broken_end(self, data: bytes, start: int, limit: int) -> int:
        text = data[start:limit].rstrip(b" \t\r\n\x00\x1a,")
        if (
            self._listed
            and limit == len(data)
            and re.search(rb"\}\s*\}?\s*\]\s*\}\s*\]$", text[-200:])
        ):
            text = text[:-1].rstrip()
        return start + len(text)

    def _between(self, batch: Batch, start: int, end: int, builder: TableBuilder) -> None:
        """What stands outside the records may be one that has lost its beginning."""
        data = batch.data
        punctuation = _PUNCTUATION.match(data, start, end)
        if end - start > MAX_DEPTH:
            _check_depth(data[start:end], batch.offset + start)
        start = punctuation.end() if punctuation else start
        if start == end:
            return
        if _RECORD_KEY.search(data, start, end):
            end = self._broken_end(data, start, end)
            builder.damaged(start, say("damage.json"))
            _add_cells(data, start, end, builder)
            builder.end_record(start, end)
        elif not self._wrapped:
            cause = say("damage.stray", count=len(data[start:end].rstrip()))
            if batch.last and end == len(data) and data[start] == 0x7B and b"}" not in data[start:]:
                cause = say("damage.unclosed", size=batch.offset + end)
            builder.remarks.append(Damage(start, cause))

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(_ESCAPE.split(raw)):
            try:
                yield (json.loads(b'"%s"' % part) if index % 2 else None), part
            except ValueError:
                yield None, part

    def frame(self, first: Batch, table: Table) -> Frame:
        bom = BOM if first.data.startswith(BOM) else b""
        end = line_end(first.data)
        if self._listed:
            return Frame(bom + b"[" + end, b"," + end, end + b"]" + end)
        return Frame(bom, end, end)

    def records(self, data: bytes, table: Table) -> list[bytes]:
        return table.spans(data)


def _check_depth(text: bytes, offset: int) -> None:
    if text.count(b"[") + text.count(b"{") > MAX_DEPTH:
        steps = _STEP[np.frombuffer(_STRINGS.sub(b"", text[: 1 << 20]), np.uint8)]
        if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH:
            raise too_deep(offset)


def _add_cells(data: bytes, start: int, end: int, builder: TableBuilder) -> None:
    tag, at = NO_TAG, start
    subfields: list[tuple[int, int, int]] = []

    def close(limit: int) -> None:
        stated = _IND1.search(data, at, limit)
        for code, first, last in subfields:
            builder.cell(at, tag, code, stated[1][0] if stated else BLANK, first, last)
        subfields.clear()

    wanted = False
    for member in _MEMBER.finditer(data, start, end):
        key = member[1]
        if len(key) == 1:
            if wanted and member.lastindex == 2:
                subfields.append((code_id(key), *member.span(2)))
                builder.allow(len(subfields), at)
        elif len(key) == 3 and member.lastindex != 1:
            if subfields:
                close(member.start())
            tag, at = tag_id(key), member.start()
            wanted = builder.wanted.has_field(tag)
            if member.lastindex == 2 and is_control(tag):
                builder.cell(at, tag, CONTROL, BLANK, *member.span(2))
        elif key == b"leader":
            builder.leader = member[2] or b""
        elif member.lastindex == 3:  # a field whose tag is none
            close(member.start())
            tag, wanted = NO_TAG, False
    close(end)
