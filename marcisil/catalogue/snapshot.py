"""Writes and reads a snapshot: the summaries of all a catalogue's records, in a file.

It is a zip, whose checksums show any damage. Each member is one batch's columns in MessagePack, so
a snapshot of any size is read in little memory. `about.json` says what the whole is.
"""

import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, TypeVar

import msgspec
import numpy as np

from marcisil.catalogue.columns import Column
from marcisil.catalogue.details import Details
from marcisil.catalogue.items import ItemPlace
from marcisil.catalogue.keys import joined, split
from marcisil.catalogue.summaries import KINDS, Summaries
from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import say
from marcisil.formats.arrays import Ints

VERSION = 1
_KIND = "marcisil-snapshot"
_ABOUT = "about.json"
# A damaged header may also claim that its member is compressed or encrypted.
_ZIP_ERRORS = (zipfile.BadZipFile, KeyError, EOFError, RuntimeError, ValueError, zlib.error)
_NOTES = "notes.json"
# A system has made the export if one record in this many has its signs. Many titles have no items.
_SIGNS_IN_ONE_OF = 5
T = TypeVar("T")


class About(msgspec.Struct, kw_only=True):
    """What a snapshot holds. The counts leave out the records that are marked as deleted."""

    kind: str = _KIND
    format_version: int = VERSION
    # When the records were read, in ISO 8601.
    date: str = ""
    batches: int = 0
    records: int = 0
    # By kind of record, by flavour, and by the library system whose signs they have.
    kinds: dict[str, int] = {}
    flavours: dict[str, int] = {}
    systems: dict[str, int] = {}


def system_of(parts: Sequence[About]) -> str | None:
    """Returns the one library system that has plainly exported a catalogue, if there is one."""
    signs: Counter[str] = Counter()
    for about in parts:
        signs.update(about.systems)
    titles = sum(about.kinds.get("bibliographic", 0) for about in parts)
    likely = [name for name, count in signs.items() if _SIGNS_IN_ONE_OF * count >= titles]
    if len(likely) == 1:
        return likely[0]
    return None


class _Version(msgspec.Struct):
    kind: str
    format_version: int


class _Numbers(msgspec.Struct, array_like=True):
    """An array, in the narrowest type that holds its numbers."""

    dtype: str
    data: bytes


class _Texts(msgspec.Struct, array_like=True):
    """A list of texts. With `which`, each distinct text is stored only once."""

    text: bytes
    which: _Numbers | None


class _Column(msgspec.Struct, array_like=True):
    records: _Numbers
    values: _Texts


class _Batch(msgspec.Struct):
    kinds: _Numbers
    is_deleted: _Numbers
    is_unimarc: _Numbers
    ids: _Texts
    owners: _Texts
    keys: _Texts
    titles: _Texts
    authors: _Texts
    agencies: _Texts
    system_numbers: _Column
    national_numbers: _Column
    former_numbers: _Column
    parents: _Column
    isbns: _Column
    holders: _Column
    barcodes: list[tuple[ItemPlace, _Column]]
    branches: list[tuple[ItemPlace, _Column]]
    descriptive_fields: _Numbers
    tags: _Numbers
    tag_counts: _Numbers


def _from_numbers(numbers: np.ndarray) -> _Numbers:
    narrow = numbers.astype(np.min_scalar_type(int(numbers.max(initial=0))))
    return _Numbers(narrow.dtype.str, narrow.tobytes())


def _numbers(stored: _Numbers) -> Ints:
    return np.frombuffer(stored.data, stored.dtype).astype(np.intp)


def _from_texts(values: list[str], *, are_repeated: bool = False) -> _Texts:
    which = None
    if are_repeated:
        index_of = {value: index for index, value in enumerate(dict.fromkeys(values))}
        which = _from_numbers(np.fromiter(map(index_of.__getitem__, values), np.intp, len(values)))
        values = list(index_of)
    return _Texts(joined(values).encode(errors="replace"), which)


def _texts(stored: _Texts) -> list[str]:
    values = split(stored.text.decode())
    if stored.which is None:
        return values
    return list(np.array(values, object).take(_numbers(stored.which)).tolist())


def _from_column(column: Column, *, are_repeated: bool = False) -> _Column:
    values = _from_texts(column.values, are_repeated=are_repeated)
    return _Column(_from_numbers(column.records), values)


def _column(stored: _Column) -> Column:
    return Column(_numbers(stored.records), _texts(stored.values))


def _from_summaries(summaries: Summaries) -> _Batch:
    details = summaries.all_details
    branches = details.branches.items()
    return _Batch(
        kinds=_from_numbers(summaries.kinds),
        is_deleted=_from_numbers(summaries.is_deleted),
        is_unimarc=_from_numbers(details.is_unimarc),
        ids=_from_texts(summaries.ids),
        owners=_from_texts(summaries.owners, are_repeated=True),
        keys=_from_texts(summaries.keys),
        titles=_from_texts(details.titles),
        authors=_from_texts(details.authors),
        agencies=_from_texts(details.agencies, are_repeated=True),
        system_numbers=_from_column(summaries.system_numbers),
        national_numbers=_from_column(summaries.national_numbers),
        former_numbers=_from_column(summaries.former_numbers),
        parents=_from_column(summaries.parents),
        isbns=_from_column(details.isbns),
        holders=_from_column(details.holders, are_repeated=True),
        barcodes=[(item, _from_column(column)) for item, column in summaries.barcodes.items()],
        branches=[(item, _from_column(column, are_repeated=True)) for item, column in branches],
        descriptive_fields=_from_numbers(details.descriptive_fields),
        tags=_from_numbers(details.tags),
        tag_counts=_from_numbers(details.tag_counts),
    )


def _summaries(stored: _Batch) -> Summaries:
    details = Details(
        is_unimarc=_numbers(stored.is_unimarc) > 0,
        titles=_texts(stored.titles),
        authors=_texts(stored.authors),
        isbns=_column(stored.isbns),
        holders=_column(stored.holders),
        agencies=_texts(stored.agencies),
        branches={item: _column(column) for item, column in stored.branches},
        descriptive_fields=_numbers(stored.descriptive_fields),
        tags=_numbers(stored.tags),
        tag_counts=_numbers(stored.tag_counts),
        system_counts={},
    )
    return Summaries(
        kinds=_numbers(stored.kinds),
        is_deleted=_numbers(stored.is_deleted) > 0,
        ids=_texts(stored.ids),
        owners=_texts(stored.owners),
        keys=_texts(stored.keys),
        system_numbers=_column(stored.system_numbers),
        national_numbers=_column(stored.national_numbers),
        former_numbers=_column(stored.former_numbers),
        parents=_column(stored.parents),
        barcodes={item: _column(column) for item, column in stored.barcodes},
        details=details,
    )


class SnapshotWriter:
    """Writes a snapshot into an open file. `name` is the one that errors give."""

    def __init__(self, file: IO[bytes], name: str, *, is_compressed: bool) -> None:
        self._name = name
        self._compression = zipfile.ZIP_DEFLATED if is_compressed else zipfile.ZIP_STORED
        self._archive = zipfile.ZipFile(file, "w")
        self._batches = 0
        self._kinds: Counter[str] = Counter()
        self._flavours: Counter[str] = Counter()
        self._systems: Counter[str] = Counter()

    def add(self, summaries: Summaries, room: int = 0) -> None:
        """Adds a batch, which must have its details. Up to `room` bytes are never compressed."""
        if not summaries.count:
            return
        details = summaries.all_details
        is_there = ~summaries.is_deleted
        counts = np.bincount(summaries.kinds[is_there], minlength=len(KINDS))
        self._kinds.update(dict(zip(KINDS, counts.tolist(), strict=True)))
        self._flavours["unimarc"] += int((details.is_unimarc & is_there).sum())
        self._flavours["marc21"] += int((~details.is_unimarc & is_there).sum())
        self._systems.update(details.system_counts)
        data = msgspec.msgpack.encode(_from_summaries(summaries))
        self._write(str(self._batches), data, room)
        self._batches += 1

    def finish(self, date: str) -> None:
        """Completes the file, and leaves it open."""
        about = About(
            date=date,
            batches=self._batches,
            records=self._kinds.total(),
            kinds=dict(+self._kinds),
            flavours=dict(+self._flavours),
            systems=dict(self._systems),
        )
        self._write(_ABOUT, msgspec.json.encode(about))
        with blamed_on(self._name):
            self._archive.close()

    def abandon(self) -> None:
        """Lets go of the file, whether or not the snapshot is finished."""
        self._archive.fp = None

    def _write(self, name: str, data: bytes, room: int = 0) -> None:
        compression = self._compression if len(data) > room else zipfile.ZIP_STORED
        # A member's fixed date makes equal snapshots equal files.
        with blamed_on(self._name):
            self._archive.writestr(zipfile.ZipInfo(name), data, compression, compresslevel=1)


def add_notes(path: Path, name: str, notes: msgspec.Struct) -> None:
    """Adds to a finished snapshot what its owner wants to keep with it."""
    with blamed_on(name), zipfile.ZipFile(path, "a") as archive:
        archive.writestr(zipfile.ZipInfo(_NOTES), msgspec.json.encode(notes), zipfile.ZIP_DEFLATED)


class Snapshot:
    """A snapshot, which can be iterated any number of times for its batches."""

    def __init__(self, file: IO[bytes] | Path, name: str) -> None:
        """Reads what it holds. Raises if it is damaged, or of a later release."""
        self._file = file
        self._name = name
        about = next(self._members([_ABOUT]))
        try:
            version = msgspec.json.decode(about, type=_Version)
            if version.kind != _KIND:
                raise self._damaged()
            if version.format_version > VERSION:
                raise in_file(name, say("stored.version", version=version.format_version))
            self.about = msgspec.json.decode(about, type=About)
        except msgspec.DecodeError as error:
            raise self._damaged() from error

    def __iter__(self) -> Iterator[Summaries]:
        return self.batches(range(self.about.batches))

    def batches(self, numbers: Iterable[int]) -> Iterator[Summaries]:
        """Yields the batches with those numbers."""
        for data in self._members([str(number) for number in numbers]):
            try:
                yield _summaries(msgspec.msgpack.decode(data, type=_Batch))
            except msgspec.DecodeError as error:
                raise self._damaged() from error

    def notes(self, kind: type[T]) -> T:
        """Returns what `add_notes` has added."""
        try:
            return msgspec.json.decode(next(self._members([_NOTES])), type=kind)
        except msgspec.DecodeError as error:
            raise self._damaged() from error

    def _members(self, names: list[str]) -> Iterator[bytes]:
        try:
            with blamed_on(self._name), zipfile.ZipFile(self._file) as archive:
                for name in names:
                    yield archive.read(name)
        except _ZIP_ERRORS as error:
            raise self._damaged() from error

    def _damaged(self) -> MarcisilError:
        return in_file(self._name, say("snapshot.damaged"))
