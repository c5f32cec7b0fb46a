"""MARCXML, MarcXchange and Ruslan's XML, alone or inside an envelope such as OAI-PMH or SRU.

A record is a `record` element with a leader or fields in it, under any prefix and namespace.
"""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np

from marcisil.common.messages import say
from marcisil.formats.adding import space_before
from marcisil.formats.arrays import Ints
from marcisil.formats.base import (
    Batch,
    FieldSpan,
    Format,
    Frame,
    Piece,
    Span,
    Surrounding,
    SyntaxCheck,
)
from marcisil.formats.charsets import UTF8
from marcisil.formats.record_index import Damage, RecordIndex, SubfieldSpans
from marcisil.formats.splicing import Repair
from marcisil.formats.tags import Wanted
from marcisil.formats.xml import careful, markup, prolog, repair, ruslan, tokens
from marcisil.formats.xml.collection import Collection, open_at_first_field
from marcisil.formats.xml.markup import Markup, Step
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import Role

_RECORD = re.compile(rb"<(?:[\w.-]+:)?record[\s>]")
_BEFORE_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?(\s+)<\?xml\s")
_NOT_MARC = re.compile(rb"""picaXML|<(?:[\w.-]+:)?datafield\s[^>]*tag=["']\d{3}[A-Z@]["']""")
_OPAQUE = ((b"<!--", b"--"), (b"<![CDATA[", b"]]>"), (b"<?", b"?>"))
_OPAQUE_MARKUP = re.compile(b"|".join([tokens.COMMENT, tokens.CDATA, tokens.INSTRUCTION]))
_FIELD_ROLES = (Role.CONTROL, Role.DATA, Role.FIELD)
_FIELDS = [Step.LEADER, Step.CONTROL, Step.DATA, Step.EMPTY_DATA]
_GRAMMAR = markup.grammar(
    ([Step.RECORD], _FIELDS),
    ([Step.LEADER], [Step.END_LEADER]),
    ([Step.CONTROL], [Step.END_CONTROL]),
    ([Step.SUBFIELD], [Step.END_SUBFIELD]),
    (
        [Step.DATA, Step.END_SUBFIELD, Step.EMPTY_SUBFIELD],
        [Step.SUBFIELD, Step.EMPTY_SUBFIELD, Step.END_DATA],
    ),
    (
        [Step.END_LEADER, Step.END_CONTROL, Step.END_DATA, Step.EMPTY_DATA],
        [*_FIELDS, Step.END_RECORD],
    ),
)


class MarcXml(Format):
    """MARC records in XML, under any prefix and in any envelope."""

    name = "MARCXML"

    def __init__(self, head: bytes, before: prolog.Prolog, root: bytes) -> None:
        super().__init__(head)
        self._prolog, self._root = before, root
        self.declared = before.encoding

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        """Accepts any XML but PICA's. Whether it has records is known only once it is read."""
        before = prolog.read(head)
        markup = tokens.MARKUP.match(head, before.size)
        if not markup and b"<" in head:  # a line of text may precede it
            start = head.index(b"<")
            if head.startswith(b"<?xml", start) and start < 500:
                before = prolog.read(b" " * start + head[start:])
                markup = tokens.MARKUP.match(head, before.size)
        root = tokens.read(markup[0]).name if markup else b""
        if not root or root.lower() == b"html" or _NOT_MARC.search(head):
            return None
        return cls(head, before, root)

    def is_whole_file(self, data: bytes) -> bool:
        return not self.is_wide and b"<!DOCTYPE" not in data and prolog.is_well_formed(data)

    def cut(self, data: bytes) -> int:
        at = len(data)
        while (at := data.rfind(b"record", 0, at)) > 0:
            start = data.rfind(b"<", max(at - 100, 0), at)
            if start > 0 and _RECORD.match(data, start):
                at = _opaque_around(data, start)
                if at < 0:
                    return start
        return 0

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        index = _scan_block(batch, wanted, self._prolog)
        if index is None:
            index = careful.scan(batch, wanted, self._prolog)
        if self.usual_charset == UTF8:
            careful.add_noncharacters(batch.data, index)
        end = int(index.ends[-1]) if len(index) else 0
        if batch.last and len(index) - 1 not in index.damage and not self._is_closed(batch, end):
            size = batch.offset + len(batch.data)
            index.remarks.append(
                Damage(len(batch.data.rstrip()), say("damage.unclosed", size=size))
            )
        return index

    def surroundings(self, batch: Batch, index: RecordIndex) -> list[Surrounding]:
        return list(prolog.surroundings(batch, index))

    def syntax_check(self) -> SyntaxCheck:
        return prolog.DocumentCheck(self._prolog, is_wide=self.is_wide)

    def _is_closed(self, batch: Batch, end: int) -> bool:
        tail = _OPAQUE_MARKUP.sub(b"", batch.data[end:])
        if self._root.endswith(b"record") and not _RECORD.search(tail):
            return True
        closing = re.compile(rb"</%s\s*>" % re.escape(self._root))
        is_record_root = closing.match(batch.data, max(batch.data.rfind(b"<", 0, end), 0), end)
        return bool(closing.search(tail) or (is_record_root and not _RECORD.search(tail)))

    @cached_property
    def dialect(self) -> object:
        return self.name, frozenset(self._prolog.entities.items())

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        return self._prolog.pieces(raw)

    @cached_property
    def collection(self) -> Collection:
        """The document into which the gate writes this file's records."""
        return Collection(self, self._prolog)

    @cached_property
    def frame(self) -> Frame:
        return self.collection.frame

    def repairs(self, record: bytes, *, only_leader: bool) -> list[Repair] | str:
        return repair.of_record(record, self._prolog, is_utf8=self.usual_charset == UTF8)

    def repairs_between(self, batch: Batch, index: RecordIndex) -> list[Repair]:
        data, found = batch.data, list[Repair]()
        gaps = list(
            zip([0, *index.ends.tolist()], [*index.starts.tolist(), len(data)], strict=True)
        )
        if index.remarks and len(index):
            start, around = (
                gaps.pop()[0],
                open_at_first_field(self.head, self._prolog.size)[:-1],
            )
            end = repair.closing(data[start:], around, self.line_end)
            found += [end._replace(start=start + end.start, end=start + end.end)] if end else []
        if not batch.offset and (before := _BEFORE_DECLARATION.match(data)):
            found.append(Repair(*before.span(1), b"", "XML"))
        for start, stop in gaps:
            start = max(start, self._prolog.size - batch.offset)
            for one in (
                repair.in_text(data[start:stop], is_utf8=False) if data[start:stop].strip() else ()
            ):
                found.append(one._replace(start=start + one.start, end=start + one.end))
        return found

    def fields(self, record: bytes) -> list[FieldSpan]:
        return fields(record)

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        """Encodes an indicator. In Ruslan's XML it is an element, which may be empty."""
        if old == b"/>":
            return old if indicator == " " else b">%s</indicator>" % indicator.encode()
        return indicator.encode()


def _opaque_around(data: bytes, at: int) -> int:
    """Returns the start of the comment, CDATA section or instruction around `at`, or -1."""
    for opener, closer in _OPAQUE:
        # A search for one rare byte is far quicker than one for several.
        mark = data.rfind(opener[1:2], 0, at)
        while mark > 0 and not data.startswith(opener, mark - 1):
            mark = data.rfind(opener[1:2], 0, mark)
        if mark > 0 and data.find(closer, mark - 1 + len(opener), at) < 0:
            return mark - 1
    return -1


def fields(record: bytes) -> list[FieldSpan]:
    """Locates each field and subfield of a record."""
    found: list[FieldSpan] = []
    # Each open element's start tag. The record's own is the first.
    opened: list[Span] = []
    subfields: list[FieldSpan] = []
    indicators: list[Span] = []
    for match in tokens.MARKUP.finditer(record):
        token = tokens.read(match[0])
        if token.role == Role.NO_ELEMENT:
            continue
        if not token.closes:
            opened.append(match.span())
        if not (token.closes or token.empty) or not opened:
            continue
        start, text = opened.pop()
        named = {
            m[1].rpartition(b":")[2]: m.span(3)
            for m in tokens.ATTRIBUTE.finditer(record, start, text)
        }
        at = named.get(b"tag") or named.get(b"code") or named.get(b"id")
        name = record[slice(*at)].decode("latin-1").lower() if at else ""
        part = FieldSpan(name, start, match.end(), at, lead=space_before(record, start))
        if len(opened) == 2 and token.role == Role.SUBFIELD:
            subfields.append(part._replace(slots=[] if token.empty else [(text, match.start())]))
        elif len(opened) == 2 and token.role == Role.INDICATOR:
            indicators.append((text - 2, text) if token.empty else (text, match.start()))
        elif len(opened) == 1:
            slots = indicators or [named[key] for key in (b"ind1", b"ind2") if key in named]
            found += (
                [part._replace(slots=slots, subfields=subfields)]
                if token.role in _FIELD_ROLES
                else []
            )
            subfields, indicators = [], []
    return found


def _scan_block(batch: Batch, wanted: Wanted, prolog: Prolog) -> RecordIndex | None:
    """Reads a batch of regular MARCXML. Returns None if the batch needs the `careful` reader."""
    found = markup.read(batch, prolog)
    if found and Step.FIELD in found.step_of:
        return ruslan.scan(found, wanted)
    if not found or not (edges := found.records(_GRAMMAR)):
        return None
    first, last = edges
    leaders = found.leaders(first, np.flatnonzero(found.steps == Step.LEADER))
    if leaders is None or found.has_loose_text(Step.DATA, Step.END_DATA):
        return None
    spans = _subfield_spans(found, first, wanted)
    return RecordIndex(found.buffer, found.opens[first], found.closes[last], leaders, spans)


def _subfield_spans(found: Markup, first: Ints, wanted: Wanted) -> SubfieldSpans:
    kind, tag_of = found.kind, found.tag_of
    holds_value = np.isin(found.step_of, [Step.CONTROL, Step.SUBFIELD, Step.EMPTY_SUBFIELD])
    is_field = np.isin(found.step_of, [Step.CONTROL, Step.DATA])
    # Fields and values, in order: each value belongs to the last field at or before it.
    items = np.flatnonzero((holds_value | is_field).take(kind))
    kinds = kind.take(items)
    fields = np.flatnonzero(is_field.take(kinds))
    field = np.repeat(fields, np.diff(fields, append=len(items)))
    lengths = None
    if wanted.lengths:
        starts, ends = found.texts(items)
        lengths = ends - starts
    codes = found.code_of.take(kinds)
    chosen = wanted.select(wanted.rows.take(tag_of).take(kinds.take(field)), codes, lengths)
    chosen = chosen[holds_value.take(kinds.take(chosen))]
    at, field = items.take(chosen), items.take(field.take(chosen))
    record, kinds = np.searchsorted(first, at) - 1, kind.take(field)
    of_field = found.opens.take(field), tag_of[kinds], codes[chosen], found.ind1_of[kinds]
    return SubfieldSpans(record, *of_field, *found.texts(at))
