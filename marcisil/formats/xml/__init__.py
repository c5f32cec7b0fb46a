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
from marcisil.formats.arrays import Bools, Ints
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
from marcisil.formats.xml import careful, markup, prolog, repair, ruslan, tokens, unusual
from marcisil.formats.xml.collection import Collection, open_at_first_field
from marcisil.formats.xml.markup import Markup, XmlStep
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import XmlRole

_RECORD = re.compile(rb"<(?:[\w.-]+:)?record[\s>]")
_BEFORE_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?(\s+)<\?xml\s")
_NOT_MARC = re.compile(rb"""picaXML|<(?:[\w.-]+:)?datafield\s[^>]*tag=["']\d{3}[A-Z@]["']""")
_OPAQUE = ((b"<!--", b"--"), (b"<![CDATA[", b"]]>"), (b"<?", b"?>"))
_OPAQUE_MARKUP = re.compile(b"|".join([tokens.COMMENT, tokens.CDATA, tokens.INSTRUCTION]))
_FIELD_ROLES = (XmlRole.CONTROL, XmlRole.DATA, XmlRole.FIELD)
# Generous bounds, in bytes, for a line of text above the declaration and for a namespace prefix.
_LONGEST_TITLE = 500
_LONGEST_PREFIX = 100
# How many elements are open around a field (its record), and around a subfield or indicator.
_FIELD_DEPTH = 1
_SUBFIELD_DEPTH = 2
_FIELDS = [XmlStep.LEADER, XmlStep.CONTROL, XmlStep.DATA, XmlStep.EMPTY_DATA]
_GRAMMAR = markup.grammar(
    ([XmlStep.RECORD], _FIELDS),
    ([XmlStep.LEADER], [XmlStep.END_LEADER]),
    ([XmlStep.CONTROL], [XmlStep.END_CONTROL]),
    ([XmlStep.SUBFIELD], [XmlStep.END_SUBFIELD]),
    (
        [XmlStep.DATA, XmlStep.END_SUBFIELD, XmlStep.EMPTY_SUBFIELD],
        [XmlStep.SUBFIELD, XmlStep.EMPTY_SUBFIELD, XmlStep.END_DATA],
    ),
    (
        [XmlStep.END_LEADER, XmlStep.END_CONTROL, XmlStep.END_DATA, XmlStep.EMPTY_DATA],
        [*_FIELDS, XmlStep.END_RECORD],
    ),
)


class MarcXml(Format):
    """MARC records in XML, under any prefix and in any envelope."""

    name = "MARCXML"

    def __init__(self, head: bytes, file_prolog: Prolog, root: bytes) -> None:
        super().__init__(head)
        self._prolog = file_prolog
        self._root = root
        self.declared = file_prolog.encoding

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        """Accepts any XML but PICA's. Whether it has records is known only once it is read."""
        file_prolog = prolog.read(head)
        root_tag = tokens.MARKUP.match(head, file_prolog.size)
        if not root_tag and b"<" in head:  # a line of text may precede it
            start = head.index(b"<")
            if head.startswith(b"<?xml", start) and start < _LONGEST_TITLE:
                file_prolog = prolog.read(b" " * start + head[start:])
                root_tag = tokens.MARKUP.match(head, file_prolog.size)
        if not root_tag:
            return None
        root = tokens.read(root_tag[0]).name
        if not root or root.lower() == b"html" or _NOT_MARC.search(head):
            return None
        return cls(head, file_prolog, root)

    def is_whole_file(self, data: bytes) -> bool:
        return not self.is_wide and b"<!DOCTYPE" not in data and prolog.is_well_formed(data)

    def reads_like(self, other: Format) -> bool:
        if not isinstance(other, MarcXml) or not super().reads_like(other):
            return False
        own, theirs = self.collection, other.collection
        return own.charset == theirs.charset and own.is_ruslan == theirs.is_ruslan

    def cut(self, data: bytes) -> int:
        word = data.rfind(b"record")
        while word > 0:
            search_end = word
            tag_start = data.rfind(b"<", max(word - _LONGEST_PREFIX, 0), word)
            if tag_start > 0 and _RECORD.match(data, tag_start):
                opaque_start = _opaque_around(data, tag_start)
                if opaque_start < 0:
                    return tag_start
                search_end = opaque_start
            word = data.rfind(b"record", 0, search_end)
        return 0

    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        index = _scan_block(batch, wanted, self._prolog, self.collection)
        if index is None:
            index = careful.scan(batch, wanted, self._prolog)
        if self.usual_charset == UTF8:
            careful.add_noncharacters(batch.data, index)
        last_damage = index.damage.get(len(index) - 1)
        is_known_cut = last_damage is not None and last_damage.cause.key == "damage.cut"
        if batch.last and not is_known_cut and not self._is_closed(batch.data, index):
            cause = say("damage.unclosed", size=batch.offset + len(batch.data))
            index.remarks.append(Damage(len(batch.data.rstrip()), cause))
        return index

    def unusual(self, index: RecordIndex) -> Bools:
        has_odd_text = unusual.in_text(index, self.collection, self.usual_charset)
        return index.may_have_odd_layout() | has_odd_text

    def surroundings(self, batch: Batch, index: RecordIndex) -> list[Surrounding]:
        return list(prolog.surroundings(batch, index))

    def syntax_check(self) -> SyntaxCheck:
        return prolog.XmlSyntaxCheck(self._prolog, is_wide=self.is_wide)

    def _is_closed(self, data: bytes, index: RecordIndex) -> bool:
        """Whether the file's last batch closes the root element."""
        records_end = 0
        if len(index):
            records_end = int(index.ends[-1])
        tail = _OPAQUE_MARKUP.sub(b"", data[records_end:])
        opens_another_record = bool(_RECORD.search(tail))
        if self._root.endswith(b"record") and not opens_another_record:
            return True
        root_end_tag = re.compile(rb"</%s\s*>" % re.escape(self._root))
        if root_end_tag.search(tail):
            return True
        last_tag_start = max(data.rfind(b"<", 0, records_end), 0)
        is_record_the_root = bool(root_end_tag.match(data, last_tag_start, records_end))
        return is_record_the_root and not opens_another_record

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
        data = batch.data
        repairs: list[Repair] = []
        gap_starts = [0, *index.ends.tolist()]
        gap_ends = [*index.starts.tolist(), len(data)]
        gaps = list(zip(gap_starts, gap_ends, strict=True))
        if index.remarks and len(index):
            tail_start, _ = gaps.pop()
            ancestors = open_at_first_field(self.head, self._prolog.size)[:-1]
            end_tags = repair.closing(data[tail_start:], ancestors, self.line_end)
            if end_tags:
                repairs.append(_shifted(end_tags, tail_start))
        if not batch.offset:
            space = _BEFORE_DECLARATION.match(data)
            if space:
                repairs.append(Repair(space.start(1), space.end(1), b"", "XML"))
        for start, end in gaps:
            start = max(start, self._prolog.size - batch.offset)
            gap = data[start:end]
            if not gap.strip():
                continue
            for gap_repair in repair.in_text(gap, is_utf8=False):
                repairs.append(_shifted(gap_repair, start))
        return repairs

    def fields(self, record: bytes) -> list[FieldSpan]:
        return fields(record)

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        """Encodes an indicator. In Ruslan's XML it is an element, which may be empty."""
        if old != b"/>":
            return indicator.encode()
        if indicator == " ":
            return old
        return b">%s</indicator>" % indicator.encode()


def _shifted(change: Repair, offset: int) -> Repair:
    return change._replace(start=offset + change.start, end=offset + change.end)


def _opaque_around(data: bytes, offset: int) -> int:
    """Returns the start of the comment, CDATA section or instruction around `offset`, or -1."""
    for opener, closer in _OPAQUE:
        # A search for one rare byte is far quicker than one for several.
        mark = data.rfind(opener[1:2], 0, offset)
        while mark > 0 and not data.startswith(opener, mark - 1):
            mark = data.rfind(opener[1:2], 0, mark)
        if mark > 0 and data.find(closer, mark - 1 + len(opener), offset) < 0:
            return mark - 1
    return -1


def fields(record: bytes) -> list[FieldSpan]:
    """Locates each field and subfield of a record."""
    field_spans: list[FieldSpan] = []
    # Each open element's start tag. The record's own is the first.
    start_tags: list[Span] = []
    subfields: list[FieldSpan] = []
    indicators: list[Span] = []
    for match in tokens.MARKUP.finditer(record):
        token = tokens.read(match[0])
        if token.role == XmlRole.NO_ELEMENT:
            continue
        if not token.closes:
            start_tags.append(match.span())
        ends_element = token.closes or token.empty
        if not ends_element or not start_tags:
            continue

        start, text_start = start_tags.pop()
        text = (text_start, match.start())
        attributes = {
            tokens.local_name(attribute[1]): attribute.span("value")
            for attribute in tokens.ATTRIBUTE.finditer(record, start, text_start)
        }
        element = _element_span(record, start, match.end(), attributes)
        depth = len(start_tags)
        if depth == _SUBFIELD_DEPTH and token.role == XmlRole.SUBFIELD:
            if token.empty:
                subfields.append(element._replace(slots=[]))
            else:
                subfields.append(element._replace(slots=[text]))
        elif depth == _SUBFIELD_DEPTH and token.role == XmlRole.INDICATOR:
            if token.empty:
                indicators.append((text_start - len(b"/>"), text_start))
            else:
                indicators.append(text)
        elif depth == _FIELD_DEPTH:
            if not indicators:
                indicators = [attributes[key] for key in (b"ind1", b"ind2") if key in attributes]
            if token.role in _FIELD_ROLES:
                field_spans.append(element._replace(slots=indicators, subfields=subfields))
            subfields = []
            indicators = []
    return field_spans


def _element_span(record: bytes, start: int, end: int, attributes: dict[bytes, Span]) -> FieldSpan:
    """Describes an element, which is named by its tag or its code."""
    name_span = attributes.get(b"tag") or attributes.get(b"code") or attributes.get(b"id")
    name = ""
    if name_span:
        name = record[name_span[0] : name_span[1]].decode("latin-1").lower()
    return FieldSpan(name, start, end, name_span, lead=space_before(record, start))


def _scan_block(
    batch: Batch, wanted: Wanted, prolog: Prolog, collection: Collection
) -> RecordIndex | None:
    """Reads a batch of regular MARCXML. Returns None if the batch needs the `careful` reader."""
    pieces = markup.read(batch, prolog)
    if not pieces:
        return None
    if XmlStep.FIELD in pieces.step_of:
        index = ruslan.scan(pieces, wanted)
    else:
        index = _scan_marcxml(pieces, wanted)
    if index is not None:
        index.odd_layout = unusual.in_markup(pieces, index, collection, prolog)
    return index


def _scan_marcxml(pieces: Markup, wanted: Wanted) -> RecordIndex | None:
    edges = pieces.records(_GRAMMAR)
    if not edges:
        return None
    record_tags, record_end_tags = edges
    leaders = pieces.leaders(record_tags, np.flatnonzero(pieces.steps == XmlStep.LEADER))
    if leaders is None or pieces.has_loose_text(XmlStep.DATA, XmlStep.END_DATA):
        return None
    spans = _subfield_spans(pieces, record_tags, wanted)
    starts = pieces.opens[record_tags]
    ends = pieces.closes[record_end_tags]
    index = RecordIndex(pieces.buffer, starts, ends, leaders, spans)
    if wanted.lists_fields:
        opens_field = np.isin(pieces.step_of, [XmlStep.CONTROL, XmlStep.DATA, XmlStep.EMPTY_DATA])
        field_tags = np.flatnonzero(opens_field.take(pieces.kind))
        index.fields = pieces.field_list(record_tags, field_tags)
    return index


def _subfield_spans(pieces: Markup, record_tags: Ints, wanted: Wanted) -> SubfieldSpans:
    """Finds the wanted control fields and subfields."""
    holds_value = np.isin(
        pieces.step_of, [XmlStep.CONTROL, XmlStep.SUBFIELD, XmlStep.EMPTY_SUBFIELD]
    )
    is_field = np.isin(pieces.step_of, [XmlStep.CONTROL, XmlStep.DATA])
    # Fields and values, in order: each value belongs to the last field at or before it.
    items = np.flatnonzero((holds_value | is_field).take(pieces.kind))
    item_kinds = pieces.kind.take(items)
    field_items = np.flatnonzero(is_field.take(item_kinds))
    field_of_item = np.repeat(field_items, np.diff(field_items, append=len(items)))

    lengths = None
    if wanted.lengths:
        starts, ends = pieces.texts(items)
        lengths = ends - starts
    codes = pieces.code_of.take(item_kinds)
    row_of_kind = wanted.rows.take(pieces.tag_of)
    chosen = wanted.select(row_of_kind.take(item_kinds.take(field_of_item)), codes, lengths)
    chosen = chosen[holds_value.take(item_kinds.take(chosen))]

    value_pieces = items.take(chosen)
    field_pieces = items.take(field_of_item.take(chosen))
    field_kinds = pieces.kind.take(field_pieces)
    records = np.searchsorted(record_tags, value_pieces) - 1
    field_starts = pieces.opens.take(field_pieces)
    tags = pieces.tag_of[field_kinds]
    ind1 = pieces.ind1_of[field_kinds]
    starts, ends = pieces.texts(value_pieces)
    return SubfieldSpans(records, field_starts, tags, codes[chosen], ind1, starts, ends)
