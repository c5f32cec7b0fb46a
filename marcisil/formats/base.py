"""The interface that every serialisation implements, and the limits that all of them keep."""

import string
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from marcisil.common.messages import Message
from marcisil.formats import charsets
from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.record_index import RecordIndex
from marcisil.formats.tags import Wanted

MAX_RECORD = 16 << 20
MAX_DEPTH = 100
BOM = b"\xef\xbb\xbf"
# What editors and old systems leave between records.
FILLER = rb"(?:[\s\x00\x19\x1a]++|\xef\xbb\xbf)"

# Some of a value's bytes, and their text: None if that is up to the character set.
Piece = tuple[str | None, bytes]


class Batch(NamedTuple):
    """Whole records, and what lies between them. `offset` is its place in the unwrapped file.

    A bundle of small files has `file_starts`: the place in `data` where each file begins.
    """

    data: bytes
    offset: int
    last: bool
    file_starts: tuple[int, ...] = ()


class Edits(NamedTuple):
    """Spans of a batch, in order, each with its record and the bytes to put in its place."""

    record: Ints
    start: Ints
    end: Ints
    growth: Ints
    new: list[bytes]


class Frame(NamedTuple):
    """What makes a file of some records."""

    opening: bytes = b""
    between: bytes = b""
    closing: bytes = b""


class Repair(NamedTuple):
    """Bytes to put in place of a span, and a name for what stands there."""

    start: int
    end: int
    new: bytes
    what: str


Span = tuple[int, int]


class FieldSpan(NamedTuple):
    """A field or a subfield in a record's bytes, in enough detail to write another like it.

    `name` is its tag or code, which stands at `name_at`. `slots` are its indicators, or its value.
    `lead` is what parts it from the one before it.
    """

    name: str
    start: int
    end: int
    name_at: Span | None = None
    slots: Sequence[Span] = ()
    lead: bytes = b""
    subfields: Sequence["FieldSpan"] = ()


class Surrounding(NamedTuple):
    """Bytes that stand `at` a place in the file, after the batch's record of that index."""

    at: int
    record: int
    text: bytes


class SyntaxCheck(Protocol):
    """Reads all that stands around one file's records, as a standard parser would."""

    def feed(self, piece: Surrounding) -> Message | None:
        """Takes the next piece, or an empty one at the file's end, and says what is wrong."""


class Format(ABC):
    """A serialisation, as one file uses it. An instance travels to workers with each batch.

    Whatever holds for a whole file is told from its `head`, so that no result depends on a batch.
    """

    name: ClassVar[str]
    has_lines: ClassVar[bool] = True
    # The bytes that are the same text in any value and any character set.
    plain_bytes: ClassVar[bytes] = (string.ascii_letters + string.digits + "()-:/.,_ ").encode()
    # Whether MARC's own statement of the character set applies.
    has_declaration: ClassVar[bool] = False
    # How much of a window's end `cut` looks at first, if it can do without the rest.
    cuts_within: ClassVar[int | None] = None
    # The character set that the file states outside its records.
    declared: str | None = None
    # Whether the file is UTF-16 or UTF-32, which readers see as UTF-8.
    is_wide = False
    # What else, known only to the caller, makes equal bytes mean something else in another file.
    scopes: tuple[Any, ...] = ()

    def __init__(self, head: bytes) -> None:
        self.head = head

    @property
    def batch_factor(self) -> float:
        """How many times the usual size its batches are."""
        return 1

    @cached_property
    def usual_charset(self) -> str:
        """The character set of the file's beginning."""
        return charsets.detect(self.head, self.declared and charsets.named(self.declared))

    @cached_property
    def line_end(self) -> bytes:
        """The line end that the file uses."""
        return next((end for end in (b"\r\n", b"\n", b"\r") if end in self.head), b"\n")

    def count_lines(self, data: bytes, start: int = 0, end: int | None = None) -> int:
        """Counts the line ends in a stretch of bytes."""
        return int(np.count_nonzero(np.frombuffer(data, np.uint8)[start:end] == self.line_end[-1]))

    def is_whole_file(self, data: bytes) -> bool:
        """Whether a small file is so plainly complete that it can share a batch with others.

        Its `syntax_check` is then left out, so it must be one that would pass.
        """
        return False

    def reads_like(self, other: "Format") -> bool:
        """Whether this file's bytes mean what they would in the other file."""
        return (
            self.dialect == other.dialect
            and self.declared == other.declared
            and self.scopes == other.scopes
            and self.usual_charset == other.usual_charset
        )

    @classmethod
    @abstractmethod
    def recognise(cls, head: bytes) -> Self | None:
        """An instance, if a file that starts so is in this format."""

    @abstractmethod
    def cut(self, data: bytes) -> int:
        """The last place where a batch may end, or 0."""

    @abstractmethod
    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        """Finds a batch's records, its damage, and the values that are wanted."""

    @property
    def dialect(self) -> object:
        """A key that is equal for files whose values are escaped in the same way."""
        return self.name

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        """Parts a value's escapes and markup from its plain bytes."""
        return [(None, raw)]

    def too_long(self, index: RecordIndex, edits: Edits) -> Bools | None:
        """Marks the edits for which the format has no room."""
        return None

    def splice(self, data: bytes, index: RecordIndex, edits: Edits) -> bytes:
        """Makes the edits in a batch, and keeps every other byte."""
        return spliced(memoryview(data), edits)

    @cached_property
    def frame(self) -> Frame:
        """What stands before, between and after the records in a file of chosen ones."""
        return Frame()

    def records(self, data: bytes, index: RecordIndex) -> list[bytes]:
        """Each record, ready to stand in such a file."""
        return index.record_bytes(data)

    def surroundings(self, batch: Batch, index: RecordIndex) -> list[Surrounding]:
        """What stands around the records, and a short stand-in for each, for `syntax_check`."""
        return []

    def syntax_check(self) -> SyntaxCheck | None:
        """Starts a check of the file as one document, if the format has documents."""
        return None

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        """Counts the stretches outside the records that are harmless here, but stop pymarc."""
        return 0

    def repairs(self, record: bytes, *, only_leader: bool) -> list[Repair] | str:
        """What makes a damaged record sound; or why nothing does, as a key of `[held]`.

        `only_leader` says that the scan has found all else right.
        """
        return "no-repair"

    def repairs_between(self, batch: Batch, index: RecordIndex) -> list[Repair]:
        """What mends the stretches outside the records."""
        return []

    @abstractmethod
    def fields(self, record: bytes) -> list[FieldSpan]:
        """A sound record's fields, one by one. It is slow, and serves only to add one."""

    def spelt_tag(self, tag: str) -> bytes:
        """A tag as this format writes it."""
        return tag.encode()

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        """Spells an indicator as this format does.

        `old` is what stands in its slot in the field that serves as a model.
        """
        return indicator.encode()

    def replaced(
        self, record: bytes, span: Span, new: bytes, tag: str | None = None
    ) -> tuple[bytes, int] | None:
        """A record with new bytes, and where they stand in it; None if it has no room.

        With a `tag`, the bytes are a whole new field.
        """
        return record[: span[0]] + new + record[span[1] :], span[0]

    def unusual(self, index: RecordIndex) -> Bools:
        """Marks the records in which a loader might find something to refuse."""
        return np.ones(len(index), bool)


def spliced(data: memoryview, edits: Edits) -> bytes:
    """Puts new bytes in place of the edited stretches."""
    starts, ends = [*edits.start.tolist(), len(data)], [0, *edits.end.tolist()]
    parts: list[bytes | memoryview] = [b""] * (2 * len(starts) - 1)
    parts[::2] = [data[end:start] for end, start in zip(ends, starts, strict=True)]
    parts[1::2] = edits.new
    return b"".join(parts)


def applied(text: bytes, repairs: list[Repair]) -> bytes:
    """Returns the text with the repairs made. They must be in order."""
    parts, done = [], 0
    for start, end, new, _ in repairs:
        parts += [text[done:start], new]
        done = end
    return b"".join([*parts, text[done:]])
