"""Finds the objects that are records in a batch of JSON, and what is wrong in and between them."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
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
_RECORD_KEY = (
    rb'"(?:leader"\s*:\s*%s|(?:fields|controlfields?|datafields?)"\s*:\s*\[\s*\{\s*%s)'
    % (
        _LEADER_TEXT,
        rb'(?:%s\s*:\s*[{\["](?:[^{}]{0,2000}?(?:"subfields?"|"tag"))|"\d{3}"|"tag")' % _FIELD_KEY,
    )
)
# Inside a string a quotation mark has a backslash, so no text can look like the start of a record.
START = re.compile(rb"\{\s*+(?:%s\s*:\s*(?:%s)\s*,\s*){0,20}?%s" % (_STRING, _FLAT, _RECORD_KEY))
_PLAIN_START = re.compile(rb"\{\s*+%s" % _RECORD_KEY)
_RECORD_KEY_BEGINNINGS = np.frombuffer(b'"lea"fie"con"dat', "<u4")
_IS_SPACE = byte_set(b" \t\r\n\f\v")
RECORD_KEY = re.compile(_RECORD_KEY)
KEY = re.compile(rb'%s|"subfields?"\s*:\s*\[|"00\d"\s*:\s*"' % _RECORD_KEY)
_TOKEN = re.compile(rb"%s|[{}]" % _STRING)
_PUNCTUATION = re.compile(rb"(?:%s|[\[\],\x1e])*+" % FILLER)
# How each byte changes the depth of nesting.
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")] = 1
_DEPTH_CHANGE[list(b"]}")] = -1
# Setting this bit turns "[" into "{", and "]" into "}".
_BRACE_BIT = np.uint8(0x20)
# The brackets that close a last subfield, its field, its record and the list, and room for them.
_LIST_ENDING = re.compile(rb"\}\s*\}?\s*\]\s*\}\s*\]$")
_LONGEST_LIST_ENDING = 200
_DECODER = json.JSONDecoder(parse_int=str)
_decode_raw = msgspec.json.Decoder(msgspec.Raw).decode


def outline(text: bytes) -> bytes:
    """Reduces JSON to its grammar, with `s` for a string and `0` for any other whole value.

    >>> outline(b'{"id": "7", "tags": [1, "a"], "content": ')
    b'{s:'
    """
    marks = _SCALAR.sub(b"0", _VALID_STRING.sub(b'"', text))
    # 0x1E separates the documents of a JSON text sequence (RFC 7464).
    marks = marks.translate(None, b" \t\r\n\x1e")
    # A stray letter `s` must not pass for a string.
    marks = marks.replace(b"s", b"?")
    return _reduced(marks.replace(b'"', b"s"))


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
    starts = [0, *index.ends.tolist()]
    ends = [*index.starts.tolist(), len(batch.data)]
    gaps = b" 0 ".join([batch.data[start:end] for start, end in zip(starts, ends, strict=True)])
    if not batch.offset:
        gaps = gaps.removeprefix(BOM)
    marks = outline(gaps)
    if marks:
        yield Surrounding(batch.offset, -1, marks)


class JsonSyntaxCheck:
    """Checks the syntax of one document, or of several in a row as in JSON Lines.

    Errors are reported only at the end of the file.
    """

    def __init__(self) -> None:
        self._open = b""

    def feed(self, piece: Surrounding) -> Message | None:
        """Adds a batch's outline. At the end of the file, returns an error if anything is open."""
        if len(self._open) <= _LONGEST_OUTLINE:
            self._open = _reduced(self._open + piece.text).lstrip(b"0s")
        is_end_of_file = not piece.text
        if is_end_of_file and self._open:
            return say("damage.json-around")
        return None


def is_valid(text: bytes) -> bool:
    """Checks the syntax of one JSON value, and builds nothing."""
    try:
        _decode_raw(text)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False
    return True


class RecordObjects(NamedTuple):
    """The positions of a batch's records, and the damage in and between them."""

    starts: Ints
    ends: Ints
    damage: dict[int, Damage]
    remarks: list[Damage]


def find(batch: Batch, buffer: Bytes, *, listed: bool) -> RecordObjects:
    """Finds the JSON objects that are records."""
    folded = buffer | _BRACE_BIT
    brackets = np.flatnonzero((folded == ord("{")) | (folded == ord("}")))
    kinds = buffer.take(brackets)
    braces = brackets.compress(kinds == ord("{"))
    finder = _RecordFinder(batch, listed)
    finder.read(_plain_starts(batch.data, buffer, braces))
    starts, ends = np.array(finder.extents, np.intp).reshape(-1, 2).T
    for record in _maybe_deep(brackets, kinds, starts):
        check_depth(batch.data[starts[record] : ends[record]], batch.offset + starts[record])
    return RecordObjects(starts, ends, finder.damage, finder.remarks)


def check_depth(text: bytes, offset: int) -> None:
    """Raises if some JSON nests deeper than the limit."""
    if text.count(b"[") + text.count(b"{") > MAX_DEPTH:
        steps = _DEPTH_CHANGE[np.frombuffer(re.sub(_STRING, b"", text), np.uint8)]
        if np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH:
            raise too_deep(offset)


def _plain_starts(data: bytes, buffer: Bytes, braces: Ints) -> list[int]:
    """Returns the offsets of the objects whose first key identifies a MARC record."""
    keys = words(buffer, "<u4")[past(buffer, braces + 1, _IS_SPACE)]
    likely = braces[np.isin(keys, _RECORD_KEY_BEGINNINGS)]
    return [offset for offset in likely.tolist() if _PLAIN_START.match(data, offset)]


def _maybe_deep(brackets: Ints, kinds: Bytes, starts: Ints) -> list[int]:
    """Returns the records that nest too deeply if brackets within strings are counted too."""
    if not len(starts) or not len(brackets):
        return []
    depth = np.cumsum(_DEPTH_CHANGE.take(kinds), dtype=np.int32)
    first = brackets.searchsorted(starts).clip(max=len(brackets) - 1)
    deepest = np.maximum.reduceat(depth, first) - depth[first]
    return np.flatnonzero(deepest >= MAX_DEPTH).tolist()


class _RecordFinder:
    def __init__(self, batch: Batch, listed: bool) -> None:
        self._batch = batch
        self._listed = listed
        self.extents: list[tuple[int, int]] = []
        self.damage: dict[int, Damage] = {}
        self.remarks: list[Damage] = []
        # The end of the last record that was found.
        self._end = 0
        self._is_cut_short = False

    def read(self, starts: list[int]) -> None:
        data = self._batch.data
        edges = [*starts, len(data)]
        self._read_carefully(0, edges[0])
        for start, limit in pairwise(edges):
            text = data[start:limit].rstrip(b" \t\r\n,")
            if is_valid(text):
                self._between(start)
                self._add(start, start + len(text))
            else:
                self._read_carefully(start, limit)
        self._between(len(data))
        # If some brackets follow, `JsonSyntaxCheck` finds out whether they are enough.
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
        data = self._batch.data
        starts = [match.start() for match in START.finditer(data, first, last)]
        for start, limit in pairwise([*starts, last]):
            self._between(start)
            try:
                length = _value_length(data[start:limit])
            except RecursionError:
                raise too_deep(self._batch.offset + start) from None
            except json.JSONDecodeError as error:
                self._add_broken(start, limit, error)
            else:
                self._add(start, start + length)

    def _add_broken(self, start: int, limit: int, error: json.JSONDecodeError) -> None:
        """Adds a record that is not valid JSON, with the likeliest cause."""
        batch = self._batch
        end = self._broken_end(start, limit)
        runs_out = error.pos >= len(batch.data[start:limit].rstrip())
        is_unfinished = runs_out or "Unterminated" in error.msg or batch.data[end - 1] != ord("}")
        if is_unfinished and self._is_end_of_file(limit):
            self._is_cut_short = True
            cause = say("damage.cut", size=batch.offset + limit)
        elif runs_out:
            cause = say("damage.not-closed")
        else:
            cause = say("damage.json")
        self._add(start, end, Damage(min(start + error.pos, end), cause))

    def _is_end_of_file(self, offset: int) -> bool:
        return self._batch.last and offset == len(self._batch.data)

    def _broken_end(self, start: int, limit: int) -> int:
        """Returns the end of a broken record, excluding the bracket that closes the list."""
        text = self._batch.data[start:limit].rstrip(b" \t\r\n\x00\x1a,")
        is_last = self._listed and self._is_end_of_file(limit)
        if is_last and _LIST_ENDING.search(text[-_LONGEST_LIST_ENDING:]):
            text = text[:-1].rstrip()
        return start + len(text)

    def _between(self, end: int) -> None:
        """Checks the bytes between the previous record and `end`.

        They may contain a record that begins unusually, or that has lost its beginning.
        """
        data = self._batch.data
        if end - self._end <= MAX_DEPTH and _PUNCTUATION.fullmatch(data, self._end, end):
            return
        extent = self._record_with_late_leader(end)
        while extent:
            self._add(*extent)
            extent = self._record_with_late_leader(end)
        start = self._end
        if end - start > MAX_DEPTH:
            check_depth(data[start:end], self._batch.offset + start)
        punctuation = _PUNCTUATION.match(data, start, end)
        if punctuation:
            start = punctuation.end()
        if start != end:
            self._check_leftover(start, end)

    def _check_leftover(self, start: int, end: int) -> None:
        """Reports text outside the records, if it is a part of a record or is not JSON."""
        data = self._batch.data
        text = data[start:end]
        if KEY.search(data, start, end):
            cause = say("damage.no-record" if is_json(text) else "damage.json")
            self._add(start, self._broken_end(start, end), Damage(start, cause))
        elif not is_json(text):
            if self._is_end_of_file(end) and text.startswith(b"{") and b"}" not in text:
                cause = say("damage.unclosed", size=self._batch.offset + end)
            else:
                cause = say("damage.stray", count=len(text.rstrip()))
            self.remarks.append(Damage(start, cause))

    def _record_with_late_leader(self, end: int) -> tuple[int, int] | None:
        """Finds a valid record in which many members, or deeply nested ones, precede the leader."""
        data = self._batch.data
        key = RECORD_KEY.search(data, self._end, end)
        if not key:
            return None
        check_depth(data[self._end : end], self._batch.offset + self._end)
        open_braces: list[int] = []
        for token in _TOKEN.finditer(data, self._end, key.start()):
            if token[0] == b"{":
                open_braces.append(token.start())
            elif token[0] == b"}" and open_braces:
                open_braces.pop()
        if not open_braces:
            return None
        start = open_braces[-1]
        try:
            return start, start + _value_length(data[start:end])
        except json.JSONDecodeError:
            return None


def _value_length(text: bytes) -> int:
    """Returns the length of the JSON value that begins the text. Raises if there is none."""
    _, length = _DECODER.raw_decode(text.decode("latin-1"))
    return length
