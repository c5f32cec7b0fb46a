"""Turns a value's bytes into text, and a change to that text into a change to the fewest bytes."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from marcisil.files.code_pages import CYRILLIC
from marcisil.formats import diacritics
from marcisil.formats.base import Format, Span
from marcisil.formats.charsets import ISO5426, MARC8, UTF8
from marcisil.formats.diacritics import Unit

_DECODERS = {MARC8: diacritics.marc8, ISO5426: diacritics.iso5426}
# Character sets in which a character has the same bytes in any context.
_STATELESS_CHARSETS = (UTF8, *CYRILLIC)
# MARC-8's escape, as it is and as MARCMaker writes it.
_ESCAPES = (b"\x1b", b"{esc}")
# Characters that are markup in at least one format.
_MARKUP = re.compile(r'[&<>"\\$^{}‡]')
_UNDECODABLE = re.compile("[\udc80-\udcff]")

# The index of the first unit to replace, the index after the last, and their new bytes.
_UnitChange = tuple[int, int, bytes]


class Patch(NamedTuple):
    """The `old` bytes at `offset` in a value, and the `new` bytes that replace them."""

    offset: int
    old: bytes
    new: bytes


class Reading(NamedTuple):
    """The format and character set with which a value's bytes are decoded."""

    form: Format
    charset: str
    control: bool = False

    @property
    def key(self) -> tuple[object, ...]:
        """A key that is equal for readings that decode bytes to the same text."""
        return self.form.dialect, self.charset, self.control

    def text(self, raw: bytes) -> str:
        """Decodes a value, with its format's escapes and its character set."""
        texts = []
        for text, part in self.form.pieces(raw, control=self.control):
            if text is None:
                texts.append(self._plain(part))
            else:
                texts.append(text)
        return "".join(texts)

    def patch(self, raw: bytes, text: str, span: Span, new: str) -> Patch | None:
        """Returns a patch that replaces a `span` of characters with `new`.

        `text` is `raw`, decoded. Returns None if no patch would decode to the intended text.
        """
        start, end = span
        written = self._encoded(new)
        if written is None:
            return None
        if self.form.has_lines and _MARKUP.search(new):
            return None
        if raw.isascii() and text.encode() == raw:
            return Patch(start, raw[start:end], written)
        if start < end and self._is_unescaped(raw, text):
            head = text[:start].encode(self.charset)
            old = text[start:end].encode(self.charset)
            return Patch(len(head), old, written)
        return self._patch_of_units(raw, span, written, text[:start] + new + text[end:])

    def _encoded(self, text: str) -> bytes | None:
        """Returns a text's bytes, or None if it cannot be written in this character set."""
        charset = self.charset
        if charset in _DECODERS:  # of these, only the ASCII part is ever written
            charset = "ascii"
        try:
            return text.encode(charset)
        except UnicodeEncodeError:
            return None

    def _is_unescaped(self, raw: bytes, text: str) -> bool:
        """Whether a value's bytes are just its characters, encoded one after another."""
        if self.charset not in _STATELESS_CHARSETS:
            return False
        return raw.decode(self.charset, "surrogateescape") == text

    def _patch_of_units(self, raw: bytes, span: Span, written: bytes, wanted: str) -> Patch | None:
        """Patches a value that has escapes or markup, so that it decodes to `wanted`."""
        units = list(self._units(raw))
        for first, end, replacement in _ways_to_patch(raw, units, span, written):
            head = _joined(units[:first])
            old = _joined(units[first:end])
            tail = raw[len(head) + len(old) :]
            if raw.startswith(head + old) and self.text(head + replacement + tail) == wanted:
                return Patch(len(head), old, replacement)
        return None

    def _plain(self, raw: bytes) -> str:
        if self.charset in _DECODERS:
            return diacritics.text(_DECODERS[self.charset](raw))
        return _replace_undecodable(raw.decode(self.charset, "surrogateescape"))

    def _units(self, raw: bytes) -> Iterator[Unit]:
        for text, part in self.form.pieces(raw, control=self.control):
            if text is not None:
                yield text, part
            elif not part:
                continue
            elif self.charset in _DECODERS:
                yield from diacritics.units(_DECODERS[self.charset](part), part)
            else:
                for character in part.decode(self.charset, "surrogateescape"):
                    encoded = character.encode(self.charset, "surrogateescape")
                    yield _replace_undecodable(character), encoded


def _ways_to_patch(raw: bytes, units: list[Unit], span: Span, written: bytes) -> list[_UnitChange]:
    """Returns the ranges of units that might be replaced, with their new bytes, the best first."""
    inside = _units_within(units, span)
    if not inside:
        return []
    first = inside[0]
    end = inside[-1] + 1
    markup = b"".join(part for text, part in units[first:end] if not text)
    keeping_markup = (first, end, written + markup)

    # MARC-8 may have switched to Cyrillic for the old value, and back after it.
    while first > 0 and _is_escape(units[first - 1]):
        first -= 1
    dropping_escapes_before = (first, end, written)
    while end < len(units) and _is_escape(units[end]):
        end += 1
    dropping_escapes_around = (first, end, written)

    if any(escape in raw for escape in _ESCAPES):
        return [dropping_escapes_around, keeping_markup, dropping_escapes_before]
    return [keeping_markup, dropping_escapes_before, dropping_escapes_around]


def _units_within(units: list[Unit], span: Span) -> list[int]:
    """Returns the indices of the units that have text and start within a span of characters."""
    start, end = span
    indices = []
    position = 0
    for index, (text, _) in enumerate(units):
        if text and start <= position < end:
            indices.append(index)
        position += len(text)
    return indices


def _is_escape(unit: Unit) -> bool:
    _, raw = unit
    return raw.startswith(_ESCAPES)


def _replace_undecodable(text: str) -> str:
    if text.isascii():
        return text
    return _UNDECODABLE.sub("\ufffd", text)


def _joined(units: Iterable[Unit]) -> bytes:
    return b"".join(part for _, part in units)
