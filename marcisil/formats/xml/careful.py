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
from marcisil.formats.xml.tokens import Role, Token

_FIELD_ROLES = (Role.CONTROL, Role.DATA, Role.FIELD)
_NONCHARACTER = re.compile(rb"\xef\xbf[\xbe\xbf]")
# A leader begins with a length, or in Ruslan's XML with an element.
_LEADER_TEXT = re.compile(
    rb"\s*<[\w:]*length|(?:\s*<!\[CDATA\[)?(?:[^<]{5}[a-z ][a-zA-Z ][^<]{3}[\d ]{2}|\s*\d{5})"
)
_CAUSES = {
    errors.codes[errors.XML_ERROR_TAG_MISMATCH]: "damage.xml-tags",
    errors.codes[errors.XML_ERROR_NO_ELEMENTS]: "damage.not-closed",
    errors.codes[errors.XML_ERROR_UNDEFINED_ENTITY]: "damage.xml-entity",
}


@dataclass(slots=True)
class _Field:
    at: int = 0
    tag: int = NO_TAG
    ind1: int = BLANK


class _Reader:
    def __init__(self, batch: Batch, wanted: Wanted, prolog: Prolog) -> None:
        self.batch, self.prolog, self.builder = (
            batch,
            prolog,
            RecordIndexBuilder(wanted, batch.offset),
        )
        self.start = -1  # of the open `record`, which may be an envelope's
        self.is_marc = False
        # The elements that were opened since the last record, each with its start.
        self.parents: list[tuple[bytes, int]] = []
        # For fields with no `record` around them: the element that serves as one, or b"".
        self.container: bytes | None = None
        self.depth = self.inside = 0
        self.field = _Field()
        self.outer: _Field | None = None  # the field around an embedded one
        self.opened: tuple[Token, int] | None = (
            None  # the last element opened, and its text's start
        )

    def read(self) -> RecordIndex:
        data, end = self.batch.data, 0
        for match in tokens.MARKUP.finditer(data, max(self.prolog.size - self.batch.offset, 0)):
            token = tokens.read(match[0])
            if token.role == Role.NO_ELEMENT:
                continue
            if token.closes:
                if self.container == b"" and self.inside == 0 and token.role != Role.RECORD:
                    self._end_record(end)
                self._close(token, *match.span())
            else:
                if token.role == Role.RECORD and self.is_marc:
                    self._end_record(end)
                self._open(token, *match.span())
                if token.empty:
                    self._close(token, match.end(), match.end())
            end = match.end()
        if self.is_marc:
            if self.batch.last and self.inside >= 0:
                end = len(data.rstrip())
                self.builder.damaged(end, say("damage.cut", size=self.batch.offset + len(data)))
            self._end_record(end)
        return self.builder.record_index(data)

    def _open(self, token: Token, start: int, end: int) -> None:
        self.depth += 1
        self.inside += 1
        if self.depth > MAX_DEPTH:
            raise too_deep(self.batch.offset + start)
        if token.role == Role.RECORD:
            self.start, self.inside, self.parents = start, 0, []
        elif not self.is_marc and self._is_marc(token, end):
            self.is_marc, self.depth = True, 2
            if self.start < 0:
                self._begin_without_record(start)
        elif self.start < 0:
            self.parents.append((token.name, start))
        if token.role in _FIELD_ROLES:
            self._open_field(token, start)
        self.opened = token, end

    def _begin_without_record(self, start: int) -> None:
        """Treats the fields' parent element as their record, unless it is a collection."""
        name, at = self.parents[-1] if self.parents else (b"collection", 0)
        self.container, self.start, self.inside = name, at, 1
        if name.endswith(b"collection"):
            self.container, self.start = b"", start
            self.builder.damaged(start, say("damage.no-record"))

    def _is_marc(self, token: Token, end: int) -> bool:
        """Whether an element is MARC. Other kinds of XML have a `leader` or a `field` too."""
        if token.role == Role.LEADER:
            return bool(_LEADER_TEXT.match(self.batch.data, end))
        if token.role == Role.FIELD:
            return tag_name(token.tag).isdigit() and self.start >= 0
        return token.role in _FIELD_ROLES and token.tag_at > 0

    def _open_field(self, token: Token, start: int) -> None:
        around = self.opened[0] if self.opened else None
        if self.outer or (around and self._embeds(around)):
            # As in ISO 2709: a $1 that holds the tag, then the subfields.
            self.outer = outer = self.outer or self.field
            at = start + token.tag_at
            self.builder.add_value(outer.at, outer.tag, ord("1"), outer.ind1, at, at + 3)
        else:
            self.field = _Field(start, token.tag, token.ind1)

    def _embeds(self, around: Token) -> bool:
        is_link = around.role == Role.SUBFIELD and around.code == ord("1")
        return is_link or around.name.endswith(b"embeddeddata")

    def _close(self, token: Token, start: int, end: int) -> None:
        self.depth = max(self.depth - 1, 0)
        self.inside -= 1
        opened, self.opened = self.opened, None
        if self.is_marc and opened and opened[0].name == token.name:
            self._text(opened[0], opened[1], start)
        if self.start < 0:
            del self.parents[-1:]
        if token.role == Role.RECORD or (self.inside < 0 and token.name == self.container):
            if self.is_marc:
                self._end_record(end)
            self.start = -1
        elif self.outer and self.inside <= 1:
            self.outer = None
        elif self.is_marc and self.inside < 0 and token.name.endswith(b"collection"):
            self._end_record(len(self.batch.data[:start].rstrip()))
        if token.role in _FIELD_ROLES and not self.outer:
            self.field = _Field()

    def _text(self, token: Token, start: int, end: int) -> None:
        """Handles an element that contains only text."""
        builder, field, data = self.builder, self.field, self.batch.data
        if token.role == Role.SUBFIELD:
            builder.add_value(field.at, field.tag, token.code, field.ind1, start, end)
        elif self.outer:
            return
        elif token.role in (Role.CONTROL, Role.FIELD) and is_control(token.tag):
            builder.add_value(field.at, field.tag, CONTROL, BLANK, start, end)
        elif token.role in _FIELD_ROLES and not is_control(token.tag):
            if token.role == Role.CONTROL or data[start:end].strip():
                builder.add_value(field.at, field.tag, LOOSE_TEXT, BLANK, start, end)
        elif token.role == Role.INDICATOR and token.code == ord("1") and end > start:
            field.ind1 = data[start]
        elif token.role == Role.LEADER:
            parts = self.prolog.pieces(data[start:end])
            text = b"".join(
                raw if text is None else text.encode("ascii", "replace") for text, raw in parts
            )
            builder.leader = text.lstrip() if len(text) > LEADER else text
        elif at := tokens.LEADER_PARTS.get(token.name.rpartition(b":")[2]):
            leader, part = builder.leader.ljust(LEADER), data[start:end][:4]
            builder.leader = leader[:at] + part + leader[at + len(part) :]

    def _end_record(self, end: int) -> None:
        element = self.prolog.without_entities(self.batch.data[self.start : end])
        if fault := tokens.first_fault(element):
            self.builder.damaged(self.start + fault[0], say(_CAUSES.get(fault[1], "damage.xml")))
        self.builder.end_record(self.start, end)
        self.start, self.is_marc, self.depth = -1, False, 0
        self.field, self.outer, self.container, self.parents = _Field(), None, None, []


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
    return _Reader(batch, wanted, prolog).read()
