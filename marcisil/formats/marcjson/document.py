r"""Checks that what stands around the records makes well-formed JSON of them.

The text is reduced to its grammar, with `s` for a string and `0` for any other whole value.

>>> outline(b'{"id": "7", "tags": [1, "a"], "content": ')
b'{s:'
"""

import re
from collections.abc import Iterator

from marcisil.common.messages import Message, say
from marcisil.formats.base import BOM, Batch, Surrounding
from marcisil.formats.record_index import RecordIndex

_STRING = re.compile(rb'"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"')
_SCALAR = re.compile(
    rb"-?(?:(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|Infinity)|true|false|null|NaN"
)
_WHOLE = re.compile(rb"\{(?:s:[s0](?:,s:[s0])*+)?\}|\[(?:[s0](?:,[s0])*+)?\]")
# Members of an open object or list that are followed by another, and so no longer matter.
_PASSED = re.compile(rb"(?<=\{)(?:s:[s0],)+(?=s)|(?<=\[)(?:[s0],)+(?=[s0{\[])")
_LONGEST_OUTLINE = 4096


def outline(text: bytes) -> bytes:
    """Reduces some JSON, which need not be whole, to what is still open in it."""
    marks = _SCALAR.sub(b"0", _STRING.sub(b'"', text))
    # 0x1E parts the documents of a JSON text sequence (RFC 7464).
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
    """Gives the whole batch as one outline."""
    starts, ends = [0, *index.ends.tolist()], [*index.starts.tolist(), len(batch.data)]
    gaps = b" 0 ".join([batch.data[start:end] for start, end in zip(starts, ends, strict=True)])
    if marks := outline(gaps if batch.offset else gaps.removeprefix(BOM)):
        yield Surrounding(batch.offset, -1, marks)


class DocumentCheck:
    """Takes one document or several in a row, as in JSON lines. It tells only at the file's end."""

    def __init__(self) -> None:
        self._open = b""

    def feed(self, piece: Surrounding) -> Message | None:
        """Takes a batch's outline, and at the file's end says whether anything is left open."""
        if len(self._open) <= _LONGEST_OUTLINE:
            self._open = _reduced(self._open + piece.text).lstrip(b"0s")
        return say("damage.json-around") if self._open and not piece.text else None
