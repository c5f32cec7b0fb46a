"""The interface that every serialisation implements, and the limits that all of them keep."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, Self

from marcisil.formats.arrays import Bools, Ints
from marcisil.formats.table import Table
from marcisil.formats.tags import Wanted

MAX_RECORD = 16 << 20
MAX_DEPTH = 100
BOM = b"\xef\xbb\xbf"
# What editors and old systems leave between records.
FILLER = rb"(?:[\s\x00\x1a]++|\xef\xbb\xbf)"

# Some of a value's bytes, and their text: None if that is up to the character set.
Piece = tuple[str | None, bytes]


class Batch(NamedTuple):
    """Whole records, and what lies between them. `offset` is its place in the unwrapped file."""

    data: bytes
    offset: int
    last: bool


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


class Format(ABC):
    """A serialisation, as one file uses it. An instance travels to workers with each batch."""

    name: ClassVar[str]
    has_lines: ClassVar[bool] = True
    # Whether MARC's own statement of the character set applies.
    has_declaration: ClassVar[bool] = False
    # How much of a window's end `cut` looks at first, if it can do without the rest.
    cuts_within: ClassVar[int | None] = None
    # The character set that the file states outside its records.
    declared: str | None = None

    @classmethod
    @abstractmethod
    def recognise(cls, head: bytes) -> Self | None:
        """An instance, if a file that starts so is in this format."""

    @abstractmethod
    def cut(self, data: bytes) -> int:
        """The last place where a batch may end, or 0."""

    @abstractmethod
    def scan(self, batch: Batch, wanted: Wanted) -> Table: ...

    @property
    def dialect(self) -> object:
        """Equal for files whose values are escaped in the same way."""
        return self.name

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        """Parts a value's escapes and markup from its plain bytes."""
        return [(None, raw)]

    def too_long(self, table: Table, edits: Edits) -> Bools | None:
        """Marks the edits for which the format has no room."""
        return None

    def splice(self, data: bytes, table: Table, edits: Edits) -> bytes:
        return spliced(memoryview(data), edits)

    def frame(self, first: Batch, table: Table) -> Frame:
        """For a file of chosen records, from the first batch that has any."""
        return Frame()

    def records(self, data: bytes, table: Table) -> list[bytes]:
        """Each record, ready to stand in such a file. By default with all that follows it."""
        starts = [0, *table.starts[1:].tolist()]
        spans = zip(starts, [*starts[1:], len(data)], strict=True)
        return [data[start:end] for start, end in spans] if len(table) else []


def spliced(data: memoryview, edits: Edits) -> bytes:
    starts, ends = [*edits.start.tolist(), len(data)], [0, *edits.end.tolist()]
    parts: list[bytes | memoryview] = [b""] * (2 * len(starts) - 1)
    parts[::2] = [data[end:start] for end, start in zip(ends, starts, strict=True)]
    parts[1::2] = edits.new
    return b"".join(parts)


def line_end(data: bytes) -> bytes:
    """The kind of line end that the text uses."""
    return next((end for end in (b"\r\n", b"\n", b"\r") if end in data), b"\n")


def count_lines(data: bytes, start: int = 0, end: int | None = None) -> int:
    if b"\n" in data:
        return data.count(b"\n", start, end)
    return data.count(b"\r", start, end)
