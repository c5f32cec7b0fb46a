"""MARCXML, MarcXchange and Ruslan's XML, alone or inside an envelope such as OAI-PMH or SRU.

A record is a `record` element with a leader or fields in it, under any prefix and namespace.
"""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Self

from marcisil.common.messages import say
from marcisil.formats.base import (
    Batch,
    FieldSpan,
    Format,
    Frame,
    Piece,
    Repair,
    Surrounding,
    SyntaxCheck,
)
from marcisil.formats.charsets import UTF8
from marcisil.formats.record_index import Damage, RecordIndex
from marcisil.formats.tags import Wanted
from marcisil.formats.xml import block, careful, document, parts, prolog, repair, tokens
from marcisil.formats.xml.collection import Collection, open_at_first_field

_RECORD = re.compile(rb"<(?:[\w.-]+:)?record[\s>]")
_BEFORE_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?(\s+)<\?xml\s")
_NOT_MARC = re.compile(rb"""picaXML|<(?:[\w.-]+:)?datafield\s[^>]*tag=["']\d{3}[A-Z@]["']""")
_OPAQUE = ((b"<!--", b"--"), (b"<![CDATA[", b"]]>"), (b"<?", b"?>"))
_OPAQUE_MARKUP = re.compile(b"|".join([tokens.COMMENT, tokens.CDATA, tokens.INSTRUCTION]))


class MarcXml(Format):
    """MARC records in XML, under any prefix and in any envelope."""

    name = "MARCXML"

    def __init__(self, head: bytes, before: prolog.Prolog, root: bytes) -> None:
        super().__init__(head)
        self._prolog, self._root = before, root
        self.declared = before.encoding

    @classmethod
    def recognise(cls, head: bytes) -> Self | None:
        """Any XML but PICA's. Whether it holds records shows only when it is read."""
        before = prolog.read(head)
        markup = tokens.MARKUP.match(head, before.size)
        if not markup and b"<" in head:  # a line of text may stand before it
            start = head.index(b"<")
            if head.startswith(b"<?xml", start) and start < 500:
                before = prolog.read(b" " * start + head[start:])
                markup = tokens.MARKUP.match(head, before.size)
        root = tokens.read(markup[0]).name if markup else b""
        if not root or root.lower() == b"html" or _NOT_MARC.search(head):
            return None
        return cls(head, before, root)

    def is_whole_file(self, data: bytes) -> bool:
        return not self.is_wide and b"<!DOCTYPE" not in data and document.is_well_formed(data)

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
        index = block.scan(batch, wanted, self._prolog)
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
        return list(document.surroundings(batch, index))

    def syntax_check(self) -> SyntaxCheck:
        return document.DocumentCheck(self._prolog, is_wide=self.is_wide)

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
        return parts.fields(record)

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        """In Ruslan's XML an indicator is an element, which may be empty."""
        if old == b"/>":
            return old if indicator == " " else b">%s</indicator>" % indicator.encode()
        return indicator.encode()


def _opaque_around(data: bytes, at: int) -> int:
    """Where the comment, CDATA section or instruction that holds a place starts, or -1."""
    for opener, closer in _OPAQUE:
        # A search for one rare byte is far quicker than one for several.
        mark = data.rfind(opener[1:2], 0, at)
        while mark > 0 and not data.startswith(opener, mark - 1):
            mark = data.rfind(opener[1:2], 0, mark)
        if mark > 0 and data.find(closer, mark - 1 + len(opener), at) < 0:
            return mark - 1
    return -1
