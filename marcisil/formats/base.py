"""The interface that every record format implements, and the limits common to all of them."""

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
from marcisil.formats.splicing import Repair, Replacement, spliced
from marcisil.formats.tags import Wanted

# These two bound the memory that a broken file can take. Real records are far below both.
MAX_RECORD = 16 << 20
MAX_DEPTH = 100
BOM = b"\xef\xbb\xbf"
# What editors and old systems leave between records.
FILLER = rb"(?:[\s\x00\x19\x1a]++|\xef\xbb\xbf)"

# Part of a value, as (text, bytes). The text is None if it depends on the character set.
Piece = tuple[str | None, bytes]


class Batch(NamedTuple):
    """Whole records and the bytes between them. `offset` is its position in the unwrapped file.

    A bundle of small files has `file_starts`: the offset in `data` where each file begins.
    """

    data: bytes
    offset: int
    last: bool
    file_starts: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """How many bytes it has."""
        return len(self.data)


class Edits(NamedTuple):
    """Spans of a batch, in order, each with its record and the bytes to put in its place."""

    record: Ints
    start: Ints
    end: Ints
    growth: Ints
    new: list[bytes]

    def replacements(self) -> Iterable[Replacement]:
        """Returns the edits as `spliced` takes them."""
        return zip(self.start.tolist(), self.end.tolist(), self.new, strict=True)


class Frame(NamedTuple):
    """The bytes to write before, between and after records to make a complete file."""

    opening: bytes = b""
    between: bytes = b""
    closing: bytes = b""


Span = tuple[int, int]


class FieldSpan(NamedTuple):
    """A field or a subfield in a record's bytes, in enough detail to write another like it.

    `name` is its tag or code, located at `name_span`. `slots` are its indicators, or its value.
    `lead` is the separator between it and the previous one.
    """

    name: str
    start: int
    end: int
    name_span: Span | None = None
    slots: Sequence[Span] = ()
    lead: bytes = b""
    subfields: Sequence["FieldSpan"] = ()


class Surrounding(NamedTuple):
    """Bytes at file offset `start`, which follow the batch's record with the index `record`."""

    start: int
    record: int
    text: bytes


class SyntaxCheck(Protocol):
    """Parses everything around one file's records, as a standard parser would."""

    def feed(self, piece: Surrounding) -> Message | None:
        """Parses the next piece (an empty one at the end of the file) and returns any error."""


class Format(ABC):
    """A record format, as one file uses it. An instance is sent to workers with each batch.

    File-wide properties are detected from the file's `head`, so that no result depends on a batch.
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
    # Other context, set by the caller, that can make the same bytes mean different things by file.
    scopes: tuple[Any, ...] = ()

    def __init__(self, head: bytes) -> None:
        self.head = head

    @property
    def batch_factor(self) -> float:
        """The size of this format's batches, as a multiple of the usual size."""
        return 1

    @cached_property
    def usual_charset(self) -> str:
        """The character set of the file's beginning."""
        declared = self.declared
        if declared:
            declared = charsets.named(declared)
        return charsets.detect(self.head, declared)

    @cached_property
    def line_end(self) -> bytes:
        """The line end that the file uses."""
        for line_end in (b"\r\n", b"\n", b"\r"):
            if line_end in self.head:
                return line_end
        return b"\n"

    def count_lines(self, data: bytes, start: int = 0, end: int | None = None) -> int:
        """Counts the line ends in a range of bytes."""
        buffer = np.frombuffer(data, np.uint8)[start:end]
        return int(np.count_nonzero(buffer == self.line_end[-1]))

    def is_whole_file(self, data: bytes) -> bool:
        """Whether a small file is clearly complete, so that it can share a batch with others.

        Its `syntax_check` is then skipped, so return True only for a file that would pass it.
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
        """Returns an instance if a file that starts with `head` is in this format."""

    @abstractmethod
    def cut(self, data: bytes) -> int:
        """Returns the last offset at which a batch may end, or 0 if there is none."""

    @abstractmethod
    def scan(self, batch: Batch, wanted: Wanted) -> RecordIndex:
        """Finds a batch's records, its damage, and the values that are wanted."""

    @property
    def dialect(self) -> object:
        """A key that is equal for files whose values are escaped in the same way."""
        return self.name

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        """Splits a value into escapes, markup and plain bytes."""
        return [(None, raw)]

    def too_long(self, index: RecordIndex, edits: Edits) -> Bools | None:
        """Marks the edits that would exceed the format's length limits."""
        return None

    def splice(self, data: bytes, index: RecordIndex, edits: Edits) -> bytes:
        """Makes the edits in a batch, and keeps every other byte."""
        return spliced(data, edits.replacements())

    @cached_property
    def frame(self) -> Frame:
        """The bytes before, between and after the records in a file of selected records."""
        return Frame()

    def extents(self, data: bytes, index: RecordIndex) -> tuple[Ints, Ints]:
        """Returns where each record starts and ends, as it is to be written inside `frame`."""
        return index.starts, index.ends

    def surroundings(self, batch: Batch, index: RecordIndex) -> list[Surrounding]:
        """Returns the bytes around the records, and a placeholder for each, for `syntax_check`."""
        return []

    def syntax_check(self) -> SyntaxCheck | None:
        """Starts a check of the file as one document, if the format has documents."""
        return None

    def count_padding(self, batch: Batch, index: RecordIndex) -> int:
        """Counts the runs of padding outside records, which are harmless here but stop pymarc."""
        return 0

    def repairs(self, record: bytes, *, only_leader: bool) -> list[Repair] | str:
        """Returns a damaged record's repairs, or the reason there are none (a key of `[held]`).

        `only_leader` means that the scan found no error outside the leader.
        """
        return "no-repair"

    def repairs_between(self, batch: Batch, index: RecordIndex) -> list[Repair]:
        """Returns the repairs for the bytes outside the records."""
        return []

    @abstractmethod
    def fields(self, record: bytes) -> list[FieldSpan]:
        """Parses a valid record into fields. This is slow, and is used only to add a field."""

    def spelt_tag(self, tag: str) -> bytes:
        """Encodes a tag as this format writes it."""
        return tag.encode()

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        """Encodes an indicator as this format writes it.

        `old` is the content of the same slot in the field that is used as a model.
        """
        return indicator.encode()

    def replaced(
        self, record: bytes, span: Span, new: bytes, tag: str | None = None
    ) -> tuple[bytes, int] | None:
        """Replaces a span, and returns the new record and the offset of the new bytes in it.

        Returns None if the bytes do not fit. With a `tag`, they are a whole new field.
        """
        start, end = span
        return spliced(record, [(start, end, new)]), start

    def unusual(self, index: RecordIndex) -> Bools:
        """Marks the records in which a loader might find something to refuse."""
        return index.may_have_odd_layout()
