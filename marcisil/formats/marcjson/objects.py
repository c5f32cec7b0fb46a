"""Finds the objects that are records in a batch of JSON, and what is wrong in and between them."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from marcisil.common.messages import Message, say
from marcisil.formats.arrays import Bytes, Ints, byte_set, past, words
from marcisil.formats.base import BOM, FILLER, MAX_DEPTH, Batch, Surrounding
from marcisil.formats.batches import too_deep
from marcisil.formats.record_index import Damage, RecordIndex

_VALID_STRING = re.compile(rb'"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"')
_SCALAR = re.compile(
    rb"-?(?:(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|Infinity)|true|false|null|NaN"
)
_WHOLE = re.compile(rb"\{(?:s:[s0](?:,s:[s0])*+)?\}|\[(?:[s0](?:,[s0])*+)?\]")
# Members of an open object or list that are followed by another, and so no longer matter.
_PASSED = re.compile(rb"(?<=\{)(?:s:[s0],)+(?=s)|(?<=\[)(?:[s0],)+(?=[s0{\[])")
_LONGEST_OUTLINE = 4096
_STRING = rb'"(?:[^"\\\r\n]++|\\.)*+"'
_FLAT = rb'%s|[\w.+-]++|[{\[](?:%s|[^{}\[\]"]++)*+[}\]]' % (_STRING, _STRING)
# A system's own objects may have a `leader` or `fields` too, but with other things in them.
_FIELD_KEY = rb'"(?:\d{3}|[A-Z\d]{3}|tag|ind\w*|subfields?|value|data|content)"'
_LEADER_TEXT = rb'"(?:[\d ]{5}|[^"]{10}22)'
_OWN_KEY = rb'"(?:leader"\s*:\s*%s|(?:fields|controlfields?|datafields?)"\s*:\s*\[\s*\{\s*%s)' % (
    _LEADER_TEXT,
    rb'(?:%s\s*:\s*[{\["](?:[^{}]{0,2000}?(?:"subfields?"|"tag"))|"\d{3}"|"tag")' % _FIELD_KEY,
)
# Inside a string a quotation mark has a backslash, so no text can look like the start of a record.
START = re.compile(rb"\{\s*+(?:%s\s*:\s*(?:%s)\s*,\s*){0,20}?%s" % (_STRING, _FLAT, _OWN_KEY))
_PLAIN_START = re.compile(rb"\{\s*+%s" % _OWN_KEY)
_OWN_KEY_BEGINNINGS = np.frombuffer(b'"lea"fie"con"dat', "<u4")
_IS_SPACE = byte_set(b" \t\r\n\f\v")
OWN_KEY = re.compile(_OWN_KEY)
KEY = re.compile(rb'%s|"subfields?"\s*:\s*\[|"00\d"\s*:\s*"' % _OWN_KEY)
_TOKEN = re.compile(rb"%s|[{}]" % _STRING)
_PUNCTUATION = re.compile(rb"(?:%s|[\[\],\x1e])*+" % FILLER)
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_DECODER = json.JSONDecoder(parse_int=str)
_decode_raw = msgspec.json.Decoder(msgspec.Raw).decode


def outline(text: bytes) -> bytes:
    """Reduces JSON to its grammar, with `s` for a string and `0` for any other whole value.

    >>> outline(b'{"id": "7", "tags": [1, "a"], "content": ')
    b'{s:'
    """
    marks = _SCALAR.sub(b"0", _VALID_STRING.sub(b'"', text))
    # 0x1E separates the documents of a JSON text sequence (RFC 7464).
    return _reduced(marks.replace(b"s", b"?").replace(b'"', b"s").translate(None, b" \t\r\n\x1e"))


def is_json(text: bytes) -> bool:
    """Whether the text has only JSON's own tokens."""
    return not outline(text).translate(None, b"{}[]:,s0")


def _reduced(marks: bytes) -> bytes:
    count = 1
    while count:
        marks, count = _WHOLE.subn(b"0", marks)
    return _PASSED.sub(b"", marks)


def surroundings(batch: Batch, index: RecordIndex) -> Iterator[Surrounding]:
    """Yields one outline of the whole batch, with each record reduced to `0`."""
    starts, ends = [0, *index.ends.tolist()], [*index.starts.tolist(), len(batch.data)]
    gaps = b" 0 ".join([batch.data[start:end] for start, end in zip(starts, ends, strict=True)])
    if marks := outline(gaps if batch.offset else gaps.removeprefix(BOM)):
        yield Surrounding(batch.offset, -1, marks)


class DocumentCheck:
    """Checks the syntax of one document, or of several in a row as in JSON Lines.

    Errors are reported only at the end of the file.
    """

    def __init__(self) -> None:
        self._open = b""

    def feed(self, piece: Surrounding) -> Message | None:
        """Adds a batch's outline. At the end of the file, returns an error if anything is open."""
        if len(self._open) <= _LONGEST_OUTLINE:
            self._open = _reduced(self._open + piece.text).lstrip(b"0s")
        return say("damage.json-around") if self._open and not piece.text else None


def is_valid(text: bytes) -> bool:
    """Checks the syntax of one JSON value, and builds nothing."""
    try:
        _decode_raw(text)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
    return True


class Objects(NamedTuple):
    """The positions of a batch's records, and the damage in and between them."""

    starts: Ints
    ends: Ints
    damage: dict[int, Damage]
    remarks: list[Damage]


def find(batch: Batch, buffer: Bytes, *, listed: bool) -> Objects:
    """Finds the JSON objects that are records."""
    folded = buffer | np.uint8(0x20)
    brackets = np.flatnonzero((folded == ord("{")) | (folded == ord("}")))
    kinds, finder = buffer.take(brackets), _Finder(batch, listed)
    finder.read(_plain_starts(batch.data, buffer, brackets.compress(kinds == ord("{"))))
    starts, ends = np.array(finder.extents, np.intp).reshape(-1, 2).T
    for record in _maybe_deep(brackets, kinds, starts):
        check_depth(batch.data[starts[record] : ends[record]], batch.offset + starts[record])
    return Objects(starts, ends, finder.damage, finder.remarks)


def check_depth(text: bytes, offset: int) -> None:
    """Raises if some JSON nests deeper than the limit."""
    if text.count(b"[") + text.count(b"{") > MAX_DEPTH:
        steps = _STEP[np.frombuffer(re.sub(_STRING, b"", text), np.uint8)]
        if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH:
            raise too_deep(offset)


def _plain_starts(data: bytes, buffer: Bytes, braces: Ints) -> list[int]:
    """Returns the offsets of the objects whose first key identifies a MARC record."""
    keys = words(buffer, "<u4")[past(buffer, braces + 1, _IS_SPACE)]
    likely = braces[np.isin(keys, _OWN_KEY_BEGINNINGS)]
    return [at for at in likely.tolist() if _PLAIN_START.match(data, at)]


def _maybe_deep(brackets: Ints, kinds: Bytes, starts: Ints) -> list[int]:
    """Returns the records that nest too deeply if brackets within strings are counted too."""
    if not len(starts) or not len(brackets):
        return []
    depth = np.cumsum(_STEP.take(kinds), dtype=np.int32)
    first = brackets.searchsorted(starts).clip(max=len(brackets) - 1)
    deepest = np.maximum.reduceat(depth, first) - depth[first]
    return np.flatnonzero(deepest >= MAX_DEPTH).tolist()


class _Finder:
    def __init__(self, batch: Batch, listed: bool) -> None:
        self._batch, self._listed = batch, listed
        self.extents: list[tuple[int, int]] = []
        self.damage: dict[int, Damage] = {}
        self.remarks: list[Damage] = []
        self._end, self._is_cut_short = 0, False

    def read(self, starts: list[int]) -> None:
        data = self._batch.data
        self._read_carefully(0, starts[0] if starts else len(data))
        for start, limit in zip(starts, [*starts[1:], len(data)], strict=False):
            text = data[start:limit].rstrip(b" \t\r\n,")
            if is_valid(text):
                self._between(start)
                self._add(start, start + len(text))
            else:
                self._read_carefully(start, limit)
        self._between(len(data))
        # If some brackets follow, `DocumentCheck` finds out whether they are enough.
        is_closed = self._is_cut_short or any(end in data[self._end :] for end in b"]}")
        if self._batch.last and self._listed and not is_closed:
            size = self._batch.offset + len(data)
            self.remarks.append(Damage(self._end, say("damage.unclosed", size=size)))

    def _add(self, start: int, end: int, damage: Damage | None = None) -> None:
        if damage:
            self.damage[len(self.extents)] = damage
        self.extents.append((start, end))
        self._end = end

    def _read_carefully(self, first: int, last: int) -> None:
        batch, data = self._batch, self._batch.data
        starts = [match.start() for match in START.finditer(data, first, last)]
        for start, limit in zip(starts, [*starts[1:], last], strict=False):
            self._between(start)
            try:
                self._add(
                    start, start + _DECODER.raw_decode(data[start:limit].decode("latin-1"))[1]
                )
            except RecursionError:
                raise too_deep(batch.offset + start) from None
            except json.JSONDecodeError as error:
                end, cause = self._broken_end(start, limit), say("damage.json")
                ended = error.pos >= len(data[start:limit].rstrip()) or "Unterminated" in error.msg
                if batch.last and limit == len(data) and (ended or data[end - 1] != ord("}")):
                    self._is_cut_short, cause = True, say("damage.cut", size=batch.offset + limit)
                elif error.pos >= len(data[start:limit].rstrip()):
                    cause = say("damage.not-closed")
                at = start + error.pos
                self._add(start, end, Damage(min(at, end), cause))

    def _broken_end(self, start: int, limit: int) -> int:
        """Returns the end of a broken record, excluding the bracket that closes the list."""
        text = self._batch.data[start:limit].rstrip(b" \t\r\n\x00\x1a,")
        is_last = self._listed and self._batch.last and limit == len(self._batch.data)
        if is_last and re.search(rb"\}\s*\}?\s*\]\s*\}\s*\]$", text[-200:]):
            text = text[:-1].rstrip()
        return start + len(text)

    def _between(self, end: int) -> None:
        """Checks the bytes between the previous record and `end`.

        They may contain a record that begins unusually, or that has lost its beginning.
        """
        batch, data = self._batch, self._batch.data
        if end - self._end <= MAX_DEPTH and _PUNCTUATION.fullmatch(data, self._end, end):
            return
        while span := self._record_with_late_leader(end):
            self._add(*span)
        start = self._end
        if end - start > MAX_DEPTH:
            check_depth(data[start:end], batch.offset + start)
        punctuation = _PUNCTUATION.match(data, start, end)
        start = punctuation.end() if punctuation else start
        if start == end:
            return
        if KEY.search(data, start, end):
            cause = say("damage.no-record" if is_json(data[start:end]) else "damage.json")
            self._add(start, self._broken_end(start, end), Damage(start, cause))
        elif not is_json(data[start:end]):
            cause = say("damage.stray", count=len(data[start:end].rstrip()))
            if batch.last and end == len(data) and data[start] == 0x7B and b"}" not in data[start:]:
                cause = say("damage.unclosed", size=batch.offset + end)
            self.remarks.append(Damage(start, cause))

    def _record_with_late_leader(self, end: int) -> tuple[int, int] | None:
        """Finds a valid record in which many members, or deeply nested ones, precede the leader."""
        data, opened = self._batch.data, list[int]()
        if not (key := OWN_KEY.search(data, self._end, end)):
            return None
        check_depth(data[self._end : end], self._batch.offset + self._end)
        for token in _TOKEN.finditer(data, self._end, key.start()):
            if token[0] == b"{":
                opened.append(token.start())
            elif token[0] == b"}":
                del opened[-1:]
        try:
            start = opened[-1]
            return start, start + _DECODER.raw_decode(data[start:end].decode("latin-1"))[1]
        except (IndexError, json.JSONDecodeError):
            return None
