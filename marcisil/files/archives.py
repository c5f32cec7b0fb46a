"""Reads the files in a zip or tar archive in order, opening the archive once for all of them."""

import os
import posixpath
import re
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, NamedTuple

from marcisil.common.errors import UnreadableError, system_cause
from marcisil.common.messages import Message, say

if TYPE_CHECKING:
    from tarfile import TarFile, TarInfo
    from zipfile import ZipFile, ZipInfo

ENDING = re.compile(r"(?i)(?<=[^/\\])\.(?:zip|tgz|tar(?:\.\w+)?)$")
# A delivery may be a zip of zips. This many levels are read, the outermost included.
MAX_DEPTH = 3
# Archives inside an archive may unpack to no more than a single level of Deflate can.
_MOST_EXPANSION = 1000
# That limit is never lower than this, and each file counts as at least a block of a disk.
_LEAST_ROOM = 1 << 25
_LEAST_FILE = 4096
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# The part in which an office document lists its other parts, and the namespace of that list.
_PART_LISTS = {
    "[Content_Types].xml": "schemas.openxmlformats.org/package/2006/content-types",
    "META-INF/manifest.xml": "urn:oasis:names:tc:opendocument:xmlns:manifest",
}
_UNLISTED_PARTS = ("mimetype", "META-INF/", "[trash]/", "[Content_Types].xml")
# Enough for the list of a document with tens of thousands of parts.
_LONGEST_PART_LIST = 1 << 22
# What macOS adds to an archive: each file's attributes, and each folder's view.
_MACOS_FILES = ("._", ".DS_Store")
# GNU tar's entries for a folder's listing and for the archive's label.
_TAR_NOTES = (b"D", b"V")
# As many links in a row as Linux follows.
_MOST_LINKS = 40
# Flags of a zip's entry.
_ENCRYPTED = 1
_UTF8_NAMES = 0x800
# A tar header is one block. Its name and numbers are padded with zeros, and "ustar" follows them.
_BLOCK = 512
_TAR_NAME_AND_NUMBERS = slice(0, 157)
_TAR_MAGIC = slice(257, 263)
# Enough to unpack the first block of a gzipped tar.
_HEAD_SIZE = 4096


def errors() -> tuple[type[Exception], ...]:
    """Returns the exception types that reading a damaged archive may raise."""
    import gzip
    import lzma
    import tarfile
    import zipfile

    return (
        zipfile.BadZipFile,
        tarfile.TarError,
        gzip.BadGzipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
    )


class Member(NamedTuple):
    """One file in an archive. `failure` says why the archive does not hold its content."""

    archive: "_Zip | _Tar"
    number: int
    name: str
    size: int
    failure: Message | None = None

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Opens the file for reading. The archive is closed after its last file."""
        failures: tuple[type[Exception], ...] = (*errors(), NotImplementedError, ValueError)
        try:
            if self.failure:
                raise UnreadableError(self.failure)
            try:
                file = self.archive.open(self.number)
            except failures as error:
                raise UnreadableError(say("input.archive-damaged", unpacked=0)) from error
            except OSError as error:
                raise UnreadableError(system_cause(error)) from error
            with file:
                yield file
        finally:
            if self.number == self.archive.last_number:
                self.archive.close()


def members(path: Path) -> list[Member] | None:
    """Lists an archive's files. Returns None if the file is not an archive, or is a document."""
    return _members(_Stored(path))


class Room:
    """How much more the archives inside one archive may unpack to."""

    def __init__(self, outer_size: int) -> None:
        self._limit = max(outer_size * _MOST_EXPANSION, _LEAST_ROOM)
        self._left = self._limit

    def take(self, files: list[Member]) -> None:
        """Counts the files, and raises if they pass the limit."""
        self._left -= sum(max(file.size, _LEAST_FILE) for file in files)
        if self._left < 0:
            raise UnreadableError(say("input.archive-expands", size=self._limit))


def inner_members(member: Member, depth: int, room: Room) -> list[Member] | None:
    """Does what `members` does, for a file with an archive's name that lies in `depth` archives."""
    if not ENDING.search(member.name):
        return None
    if depth >= MAX_DEPTH:
        raise UnreadableError(say("input.archive-deep", depth=MAX_DEPTH))
    room.take([member])
    listed = _members(_Stored(member))
    room.take(listed or [])
    return listed


class _Stored:
    """An archive's own bytes: a file, or a temporary copy of another archive's member."""

    def __init__(self, origin: Path | Member) -> None:
        self._origin = origin
        self._open_files = ExitStack()
        self._file: IO[bytes] | None = None
        # A run may stop before the archive's last file.
        weakref.finalize(self, self._open_files.close)

    def from_start(self) -> IO[bytes]:
        """Returns the open file, at its first byte."""
        if not self._file:
            self._file = self._open()
        self._file.seek(0)
        return self._file

    def _open(self) -> IO[bytes]:
        if isinstance(self._origin, Path):
            return self._open_files.enter_context(self._origin.open("rb"))
        copy = self._open_files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            with self._origin.opened() as packed:
                shutil.copyfileobj(packed, copy)
        except errors() as error:
            raise UnreadableError(say("input.archive-damaged", unpacked=copy.tell())) from error
        return copy

    def size(self) -> int:
        return self.from_start().seek(0, os.SEEK_END)

    def close(self) -> None:
        self._open_files.close()
        self._file = None


def _members(stored: _Stored) -> list[Member] | None:
    with closing(stored):
        head = stored.from_start().read(_HEAD_SIZE)
        archive: _Zip | _Tar
        if head.startswith(_ZIP):
            archive = _Zip(stored)
        elif _is_tar(stored, head):
            archive = _Tar(stored)
        else:
            return None
        listed = archive.members()
    if listed is None:
        return None
    shown = [member for member in listed if not _is_from_macos(member.name)]
    if not shown:
        raise UnreadableError(say("input.empty-folder"))
    archive.last_number = shown[-1].number
    return shown


def is_document(archive: "ZipFile") -> bool:
    """Returns whether a zip is an office document: it has a list of parts, and only those parts."""
    names = archive.namelist()
    for list_name, namespace in _PART_LISTS.items():
        if list_name not in names:
            continue
        entry = archive.getinfo(list_name)
        if zip_obstacle(entry):
            continue
        with archive.open(entry) as file:
            listing = file.read(_LONGEST_PART_LIST).decode(errors="replace").lower()
        if namespace in listing:
            listed = set(listing.replace("'", '"').split('"'))
            return all(_is_listed(name, listed) for name in names)
    return False


def _is_listed(name: str, listed: set[str]) -> bool:
    """Returns whether a document lists the part, by its name or by its extension."""
    if name.endswith("/") or name.startswith(_UNLISTED_PARTS) or _is_from_macos(name):
        return True
    name = name.lower()
    extension = name.rpartition(".")[2]
    return not listed.isdisjoint([name, f"/{name}", extension])


def zip_obstacle(entry: "ZipInfo") -> Message | None:
    """Returns why a zip's member is not unpacked, or None if it can be."""
    import zipfile

    if entry.flag_bits & _ENCRYPTED:
        return say("input.zip-password")
    # zipfile unpacks the other methods without a bound on memory.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return say("input.zip-method")
    return None


def _is_from_macos(name: str) -> bool:
    return PurePosixPath(name).name.startswith(_MACOS_FILES)


def _is_tar(stored: _Stored, head: bytes) -> bool:
    if head.startswith((b"BZh", b"\xfd7zXZ")):
        import tarfile

        try:
            return tarfile.is_tarfile(stored.from_start())
        except errors():
            return False
    try:
        if head.startswith(b"\x1f\x8b"):
            head = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, _BLOCK)
    except zlib.error:
        return False
    return head[_TAR_MAGIC] in (b"ustar\0", b"ustar ") and b"\0" in head[_TAR_NAME_AND_NUMBERS]


def _name(raw: bytes) -> str:
    """Decodes a member's name as UTF-8, or else as CP866.

    Archivers do not always flag UTF-8 names, and Russian Windows writes names in CP866.
    """
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp866")


class _Zip:
    """Reads a zip archive."""

    def __init__(self, stored: _Stored) -> None:
        self._stored = stored
        self.last_number = 0
        self._entries: list[ZipInfo] = []
        self._opened: ZipFile | None = None

    def members(self) -> list[Member] | None:
        """Lists the files, or returns None if this is a workbook or a document."""
        import zipfile

        try:
            opened = zipfile.ZipFile(self._stored.from_start())
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise UnreadableError(say("input.zip-cut", size=self._stored.size())) from error
        # A damaged list of parts is reported when it is read as a member.
        with opened, suppress(*errors(), NotImplementedError, ValueError):
            self._entries = opened.infolist()
            if is_document(opened):
                return None
        return [
            Member(self, number, self._name(entry), entry.file_size, zip_obstacle(entry))
            for number, entry in enumerate(self._entries)
            if entry.file_size or not entry.is_dir()
        ]

    @staticmethod
    def _name(entry: "ZipInfo") -> str:
        if entry.flag_bits & _UTF8_NAMES:
            return entry.filename
        # zipfile has decoded the name as CP437, which this undoes.
        return _name(entry.filename.encode("cp437", "replace"))

    def open(self, number: int) -> IO[bytes]:
        import zipfile

        self._opened = self._opened or zipfile.ZipFile(self._stored.from_start())
        return self._opened.open(self._entries[number])

    def close(self) -> None:
        if self._opened:
            self._opened.close()
        self._opened = None
        self._stored.close()


def _tar_name(name: str) -> str:
    return _name(name.encode(errors="surrogateescape"))


def _link_target(entry: "TarInfo", by_name: dict[str, "TarInfo"]) -> "TarInfo":
    """Follows symbolic links for as long as they lead to something in the archive."""
    for _ in range(_MOST_LINKS):
        if not entry.issym():
            break
        target = posixpath.join(posixpath.dirname(entry.name), entry.linkname)
        entry = by_name.get(posixpath.normpath(target), entry)
    return entry


def _tar_obstacle(entry: "TarInfo") -> Message | None:
    """Returns why a tar archive has no content for the entry, or None if it has."""
    if entry.issym() or entry.islnk():
        return say("input.link-outside", target=_tar_name(entry.linkname))
    if entry.isdev():
        return say("input.not-a-file")
    return None


class _Tar:
    """Reads a tar archive. A link is read as the file that it names, but only within the archive.

    A tar archive has no index, so a compressed one is decompressed twice.
    """

    def __init__(self, stored: _Stored) -> None:
        self._stored = stored
        self.last_number = 0
        self._entries: list[TarInfo] = []
        self._opened: TarFile | None = None

    def _tar(self) -> "TarFile":
        import tarfile

        file = self._stored.from_start()
        return tarfile.open(fileobj=file, encoding="utf-8", errors="surrogateescape")

    def members(self) -> list[Member]:
        """Lists the files, and raises if the archive is truncated."""
        try:
            with self._tar() as tar:
                for entry in tar:
                    self._entries.append(entry)
                # tarfile treats a broken header or truncation as the end. Only zeros may follow it.
                end_mark = tar.fileobj.read(_BLOCK)
                if not end_mark or any(end_mark):
                    raise EOFError
                rest = iter(lambda: tar.fileobj.read(1 << 20), b"")
                has_more = any(piece.strip(b"\0") for piece in rest)
        except errors() as error:
            raise self._damage("input.tar-damaged") from error
        if has_more:
            raise self._damage("input.tar-continues")
        return self._with_links_followed()

    def _damage(self, key: str) -> UnreadableError:
        """Returns an error that names the last entry that could be listed."""
        if not self._entries:
            return UnreadableError(say("input.archive-damaged", unpacked=0))
        return UnreadableError(say(key, name=_tar_name(self._entries[-1].name)))

    def _with_links_followed(self) -> list[Member]:
        """Lists the files, and puts each link's target in the place of the link."""
        # A hard link names the latest file before it, and a symbolic link any file.
        by_name: dict[str, TarInfo] = {}
        names = [entry.name for entry in self._entries]
        for number, entry in enumerate(self._entries):
            if entry.islnk():
                self._entries[number] = by_name.get(posixpath.normpath(entry.linkname), entry)
            by_name[posixpath.normpath(entry.name)] = self._entries[number]
        files = []
        for number, name in enumerate(names):
            entry = _link_target(self._entries[number], by_name)
            self._entries[number] = entry
            if not entry.isdir() and entry.type not in _TAR_NOTES:
                files.append(
                    Member(self, number, _tar_name(name), entry.size, _tar_obstacle(entry))
                )
        return files

    def open(self, number: int) -> IO[bytes]:
        self._opened = self._opened or self._tar()
        file = self._opened.extractfile(self._entries[number])
        assert file
        return file

    def close(self) -> None:
        if self._opened:
            self._opened.close()
        self._opened = None
        self._stored.close()
