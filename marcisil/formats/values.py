"""Turns a value's bytes into text, and a change to that text into a change to the fewest bytes."""

import re
from collections.abc import Iterable, Iterator
from itertools import accumulate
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


class Patch(NamedTuple):
    """The `old` bytes at offset `at` in a value, and the `new` bytes that replace them."""

    at: int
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
        return "".join(
            self._plain(part) if text is None else text
            for text, part in self.form.pieces(raw, control=self.control)
        )

    def patch(self, raw: bytes, text: str, span: Span, new: str) -> Patch | None:
        """Returns a patch that replaces a `span` of characters with `new`.

        `text` is `raw`, decoded. Returns None if no patch would decode to the intended text.
        """
        start, end = span
        try:
            written = new.encode("ascii" if self.charset in _DECODERS else self.charset)
        except UnicodeEncodeError:
            return None
        if self.form.has_lines and _MARKUP.search(new):
            return None
        if raw.isascii() and text.encode() == raw:
            return Patch(start, raw[start:end], written)
        if (
            self.charset in _STATELESS_CHARSETS
            and start < end
            and raw.decode(self.charset, "surrogateescape") == text
        ):
            head, old = text[:start].encode(self.charset), text[start:end].encode(self.charset)
            return Patch(len(head), old, written)
        return self._patch_of_units(raw, span, written, text[:start] + new + text[end:])

    def _patch_of_units(self, raw: bytes, span: Span, written: bytes, wanted: str) -> Patch | None:
        """Patches a value that has escapes or markup, so that it decodes to `wanted`."""
        start, end = span
        units = list(self._units(raw))
        before = [0, *accumulate(len(text) for text, _ in units)]
        inside = [at for at, (text, _) in enumerate(units) if text and start <= before[at] < end]
        if not inside:
            return None
        first, last = inside[0], inside[-1] + 1
        markup = b"".join(part for text, part in units[first:last] if not text)
        attempts = [(first, last, written + markup)]
        # MARC-8 may have switched to Cyrillic for the old value, and back after it.
        while first and units[first - 1][1].startswith(_ESCAPES):
            first -= 1
        attempts.append((first, last, written))
        while last < len(units) and units[last][1].startswith(_ESCAPES):
            last += 1
        attempts.insert(0 if any(sign in raw for sign in _ESCAPES) else 2, (first, last, written))
        for first, last, replacement in attempts:
            head, old = _joined(units[:first]), _joined(units[first:last])
            changed = head + replacement + raw[len(head) + len(old) :]
            if raw.startswith(head + old) and self.text(changed) == wanted:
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
                    yield (
                        _replace_undecodable(character),
                        character.encode(self.charset, "surrogateescape"),
                    )


def _replace_undecodable(text: str) -> str:
    return text if text.isascii() else _UNDECODABLE.sub("\ufffd", text)


def _joined(units: Iterable[Unit]) -> bytes:
    return b"".join(part for _, part in units)
