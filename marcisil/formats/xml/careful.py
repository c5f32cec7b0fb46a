"""Reads any XML that has records, one piece of markup at a time. Expat checks each record."""

import re
from dataclasses import dataclass
from xml.parsers.expat import errors

from marcisil.common.messages import say
from marcisil.formats.base import MAX_DEPTH, Batch
from marcisil.formats.batches import too_deep
from marcisil.formats.record_index import BLANK, LEADER, Damage, RecordIndex, RecordIndexBuilder
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, NO_TAG, Wanted, is_control, tag_name
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog
from marcisil.formats.xml.tokens import Token, XmlRole

_FIELD_ROLES = (XmlRole.CONTROL, XmlRole.DATA, XmlRole.FIELD)
_NONCHARACTER = re.compile(rb"\xef\xbf[\xbe\xbf]")
# A leader begins with a length, or in Ruslan's XML with an element.
_LEADER_TEXT = re.compile(
    rb"\s*<[\w:]*length|(?:\s*<!\[CDATA\[)?(?:[^<]{5}[a-z ][a-zA-Z ][^<]{3}[\d ]{2}|\s*\d{5})"
)
# The code of the subfield that holds an embedded field, and the `id` of the first indicator.
_LINK_CODE = ord("1")
_FIRST_INDICATOR = ord("1")
_CAUSES = {
    errors.codes[errors.XML_ERROR_TAG_MISMATCH]: "damage.xml-tags",
    errors.codes[errors.XML_ERROR_NO_ELEMENTS]: "damage.not-closed",
    errors.codes[errors.XML_ERROR_UNDEFINED_ENTITY]: "damage.xml-entity",
}


@dataclass(slots=True)
class _OpenField:
    start: int = 0
    tag: int = NO_TAG
    ind1: int = BLANK


class _CarefulReader:
    """Walks through a batch's markup, and keeps track of the open record and field."""

    def __init__(self, batch: Batch, wanted: Wanted, prolog: Prolog) -> None:
        self.batch = batch
        self.prolog = prolog
        self.builder = RecordIndexBuilder(wanted, batch.offset)
        # The start of the open `record`, which may be an envelope's. -1 if none is open.
        self.record_start = -1
        self.is_marc = False
        # The elements that were opened since the last record, each with its start.
        self.parents: list[tuple[bytes, int]] = []
        # For fields with no `record` around them: the element that serves as one, or b"".
        self.container: bytes | None = None
        self.depth = 0
        self.depth_in_record = 0
        self.field = _OpenField()
        # The field around an embedded one.
        self.outer_field: _OpenField | None = None
        # The last element opened, and its text's start.
        self.last_opened: tuple[Token, int] | None = None

    def read(self) -> RecordIndex:
        data = self.batch.data
        previous_end = 0
        after_prolog = max(self.prolog.size - self.batch.offset, 0)
        for match in tokens.MARKUP.finditer(data, after_prolog):
            token = tokens.read(match[0])
            if token.role == XmlRole.NO_ELEMENT:
                continue
            start, end = match.span()
            if token.closes:
                ends_loose_fields = self.container == b"" and self.depth_in_record == 0
                if ends_loose_fields and token.role != XmlRole.RECORD:
                    self._end_record(previous_end)
                self._close(token, start, end)
            else:
                if token.role == XmlRole.RECORD and self.is_marc:
                    self._end_record(previous_end)
                self._open(token, start, end)
                if token.empty:
                    self._close(token, end, end)
            previous_end = end
        if self.is_marc:
            self._end_unclosed_record(previous_end)
        return self.builder.record_index(data)

    def _end_unclosed_record(self, end: int) -> None:
        batch = self.batch
        if batch.last and self.depth_in_record >= 0:
            end = len(batch.data.rstrip())
            self.builder.damaged(end, say("damage.cut", size=batch.offset + len(batch.data)))
        self._end_record(end)

    def _open(self, token: Token, start: int, end: int) -> None:
        self.depth += 1
        self.depth_in_record += 1
        if self.depth > MAX_DEPTH:
            raise too_deep(self.batch.offset + start)
        if token.role == XmlRole.RECORD:
            self.record_start = start
            self.depth_in_record = 0
            self.parents = []
        elif not self.is_marc and self._is_marc(token, end):
            self.is_marc = True
            self.depth = 2  # the record and this element
            if self.record_start < 0:
                self._begin_without_record(start)
        elif self.record_start < 0:
            self.parents.append((token.name, start))
        if token.role in _FIELD_ROLES:
            self._open_field(token, start)
        self.last_opened = (token, end)

    def _begin_without_record(self, start: int) -> None:
        """Treats the fields' parent element as their record, unless it is a collection."""
        self.depth_in_record = 1
        if self.parents:
            parent_name, parent_start = self.parents[-1]
            if not parent_name.endswith(b"collection"):
                self.container = parent_name
                self.record_start = parent_start
                return
        self.container = b""
        self.record_start = start
        self.builder.damaged(start, say("damage.no-record"))

    def _is_marc(self, token: Token, end: int) -> bool:
        """Whether an element is MARC. Other kinds of XML have a `leader` or a `field` too."""
        if token.role == XmlRole.LEADER:
            return bool(_LEADER_TEXT.match(self.batch.data, end))
        if token.role == XmlRole.FIELD:
            return tag_name(token.tag).isdigit() and self.record_start >= 0
        return token.role in _FIELD_ROLES and token.tag_offset > 0

    def _open_field(self, token: Token, start: int) -> None:
        is_embedded = self.outer_field or (self.last_opened and _embeds(self.last_opened[0]))
        if not is_embedded:
            self.field = _OpenField(start, token.tag, token.ind1)
            if self.is_marc:
                self.builder.add_field(token.tag)
            return
        # As in ISO 2709: a $1 that holds the tag, then the subfields.
        outer = self.outer_field or self.field
        self.outer_field = outer
        tag_start = start + token.tag_offset
        tag_end = tag_start + tokens.TAG_LENGTH
        self.builder.add_value(outer.start, outer.tag, _LINK_CODE, outer.ind1, tag_start, tag_end)

    def _close(self, token: Token, start: int, end: int) -> None:
        self.depth = max(self.depth - 1, 0)
        self.depth_in_record -= 1
        if self.is_marc and self.last_opened:
            start_tag, text_start = self.last_opened
            if start_tag.name == token.name:
                self._add_text(start_tag, text_start, start)
        self.last_opened = None
        if self.record_start < 0 and self.parents:
            self.parents.pop()

        has_left_record = self.depth_in_record < 0
        if token.role == XmlRole.RECORD or (has_left_record and token.name == self.container):
            if self.is_marc:
                self._end_record(end)
            self.record_start = -1
        elif self.outer_field and self.depth_in_record <= 1:
            self.outer_field = None
        elif self.is_marc and has_left_record and token.name.endswith(b"collection"):
            self._end_record(len(self.batch.data[:start].rstrip()))
        if token.role in _FIELD_ROLES and not self.outer_field:
            self.field = _OpenField()

    def _add_text(self, token: Token, start: int, end: int) -> None:
        """Handles an element that contains only text."""
        builder = self.builder
        field = self.field
        data = self.batch.data
        if token.role == XmlRole.SUBFIELD:
            builder.add_value(field.start, field.tag, token.code, field.ind1, start, end)
        elif self.outer_field:
            return
        elif token.role in (XmlRole.CONTROL, XmlRole.FIELD) and is_control(token.tag):
            builder.add_value(field.start, field.tag, CONTROL, BLANK, start, end)
        elif token.role in _FIELD_ROLES and not is_control(token.tag):
            if token.role == XmlRole.CONTROL or data[start:end].strip():
                builder.add_value(field.start, field.tag, LOOSE_TEXT, BLANK, start, end)
        elif token.role == XmlRole.INDICATOR and token.code == _FIRST_INDICATOR and end > start:
            field.ind1 = data[start]
        elif token.role == XmlRole.LEADER:
            self._set_leader(data[start:end])
        else:
            position = tokens.LEADER_PARTS.get(tokens.local_name(token.name))
            if position:
                self._set_leader_part(position, data[start:end])

    def _set_leader(self, written: bytes) -> None:
        parts = []
        for text, raw in self.prolog.pieces(written):
            if text is None:
                parts.append(raw)
            else:
                parts.append(text.encode("ascii", "replace"))
        leader = b"".join(parts)
        if len(leader) > LEADER:
            leader = leader.lstrip()
        self.builder.leader = leader

    def _set_leader_part(self, position: int, written: bytes) -> None:
        leader = self.builder.leader.ljust(LEADER)
        part = written[: tokens.ENTRY_MAP_LENGTH]
        self.builder.leader = leader[:position] + part + leader[position + len(part) :]

    def _end_record(self, end: int) -> None:
        element = self.prolog.without_entities(self.batch.data[self.record_start : end])
        fault = tokens.first_fault(element)
        if fault:
            offset, error_code = fault
            cause = say(_CAUSES.get(error_code, "damage.xml"))
            self.builder.damaged(self.record_start + offset, cause)
        self.builder.end_record(self.record_start, end)
        self.record_start = -1
        self.is_marc = False
        self.depth = 0
        self.field = _OpenField()
        self.outer_field = None
        self.container = None
        self.parents = []


def _embeds(parent: Token) -> bool:
    """Whether a field inside this element is an embedded field."""
    is_link = parent.role == XmlRole.SUBFIELD and parent.code == _LINK_CODE
    return is_link or parent.name.endswith(b"embeddeddata")


def add_noncharacters(data: bytes, index: RecordIndex) -> None:
    """Marks the records that contain U+FFFE or U+FFFF as damaged.

    XML forbids these characters, but only a reader that knows the encoding can detect them.
    """
    for match in _NONCHARACTER.finditer(data):
        record = int(index.starts.searchsorted(match.start(), "right")) - 1
        if record >= 0 and match.start() < index.ends[record]:
            index.damage.setdefault(record, Damage(match.start(), say("damage.xml")))


def scan(batch: Batch, wanted: Wanted, prolog: Prolog) -> RecordIndex:
    """Reads a batch of any XML, however odd or damaged."""
    return _CarefulReader(batch, wanted, prolog).read()
