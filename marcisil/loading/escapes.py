"""Finds, for a whole batch at once, the characters that are written as escapes."""

import re
from typing import NamedTuple

import numpy as np

from marcisil.formats import charsets
from marcisil.formats.arrays import Bools, Ints, byte_set, offsets_of, windows
from marcisil.formats.interning import distinct
from marcisil.formats.marcjson import MarcJson
from marcisil.formats.mrk import Mrk
from marcisil.formats.values import Reading
from marcisil.formats.xml import MarcXml
from marcisil.scan.records import Records

_LONGEST_REFERENCE = len("&#x0010FFFF;")
_JSON_ESCAPE = len(r"\u00e9")
_IS_CONTROL_ESCAPE = byte_set(b"bfnrt")
_MNEMONIC = re.compile(rb"\{(?!dollar\})")
_NOWHERE = np.zeros(0, np.intp)


class Escapes(NamedTuple):
    """A batch's escapes in order. `kind` is each one's index in `texts`."""

    starts: Ints
    ends: Ints
    kind: Ints
    texts: list[str]

    def among(self, characters: str) -> Bools:
        """Marks the escapes that stand for one of the characters."""
        return np.array([text in characters for text in self.texts], bool).take(self.kind)

    def are_odd(self) -> Bools:
        """Marks the escapes that do not stand for one printable character."""
        is_odd = [len(text) != 1 or not text.isprintable() for text in self.texts]
        return np.asarray(np.array(is_odd, bool).take(self.kind) | self.among("\ufffd"))


def numbered(records: Records) -> Escapes:
    """Reads the escapes of XML and JSON that give a character by its number."""
    buffer = records.index.buffer
    starts: Ints = _NOWHERE
    ends: Ints = _NOWHERE
    if isinstance(records.form, MarcXml):
        starts = _references(records)
        is_semicolon = windows(buffer, starts, _LONGEST_REFERENCE) == ord(";")
        ends = starts + is_semicolon.argmax(axis=1) + 1
        # A longer reference is cut to "&#", which is then odd.
        ends = np.maximum(ends, starts + len("&#"))
    elif isinstance(records.form, MarcJson):
        backslashes = offsets_of(ord("\\"), records.batch.data)
        starts = backslashes[buffer.take(backslashes + 1) == ord("u")]
        ends = starts + _JSON_ESCAPE
    if not len(starts):
        return Escapes(starts, ends, _NOWHERE, [])
    samples, kind = distinct(buffer, starts, ends)
    reading = Reading(records.form, charsets.UTF8)
    extents = zip(starts[samples].tolist(), ends[samples].tolist(), strict=True)
    texts = [reading.text(records.batch.data[start:end]) for start, end in extents]
    return Escapes(starts, ends, kind, texts)


def has_other_escape(records: Records) -> Bools:
    """Marks the records with an escape that `numbered` leaves out, and that may be any text."""
    index = records.index
    data = records.batch.data
    if isinstance(records.form, MarcXml):  # a record with an entity of its own is unusual
        return np.zeros(len(index), bool)
    # MARC-8 may write any character as a reference.
    has_escape = index.containing(_references(records))
    if isinstance(records.form, MarcJson):
        backslashes = offsets_of(ord("\\"), data)
        is_control = _IS_CONTROL_ESCAPE.take(index.buffer.take(backslashes + 1))
        has_escape |= index.containing(backslashes[is_control])
    if isinstance(records.form, Mrk):
        mnemonics = [match.start() for match in _MNEMONIC.finditer(data)]
        has_escape |= index.containing(np.array(mnemonics, np.intp))
    return has_escape


def _references(records: Records) -> Ints:
    ampersands = offsets_of(ord("&"), records.batch.data)
    references: Ints = ampersands[records.index.buffer.take(ampersands + 1) == ord("#")]
    return references
