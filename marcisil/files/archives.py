"""Reads the files in a zip or tar archive in order, opening the archive once for all of them."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, NamedTuple

from marcisil.common.errors import UnreadableError, system_cause
from marcisil.common.messages import say

if TYPE_CHECKING:
    from tarfile import TarFile, TarInfo
    from zipfile import ZipFile, ZipInfo

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}
_ENCRYPTED, _UTF8_NAMES = 1, 0x800
_BLOCK = 512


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
    """One file in an archive."""

    archive: "_Zip | _Tar"
    number: int
    name: str
    size: int

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Opens the file for reading. The archive is closed after its last file."""
        failures: tuple[type[Exception], ...] = (*errors(), NotImplementedError, ValueError)
        try:
            try:
                file = self.archive.open(self.number)
            except failures as error:
                raise UnreadableError(say("input.archive-damaged", unpacked=0)) from error
            except OSError as error:
                raise UnreadableError(system_cause(error)) from error
            with file:
                yield file
        finally:
            if self.number == self.archive.last:
                self.archive.close()


def members(path: Path) -> list[Member] | None:
    """Lists an archive's files. Returns None if the file is not an archive, or is a workbook."""
    with path.open("rb", buffering=0) as file:
        head = file.read(4096)
    archive = _Zip(path) if head.startswith(_ZIP) else _Tar(path) if _is_tar(path, head) else None
    if not archive or (listed := archive.members()) is None:
        return None
    shown = [member for member in listed if not PurePosixPath(member.name).name.startswith(".")]
    if not shown:
        raise UnreadableError(say("input.empty-folder"))
    archive.last = shown[-1].number
    return shown


def _is_tar(path: Path, head: bytes) -> bool:
    if head.startswith((b"BZh", b"\xfd7zXZ")):
        import tarfile

        try:
            return tarfile.is_tarfile(path)
        except errors():
            return False
    try:
        if head.startswith(b"\x1f\x8b"):
            head = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, _BLOCK)
    except zlib.error:
        return False
    return head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:157]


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

    def __init__(self, path: Path) -> None:
        self._path, self.last = path, 0
        self._entries: list[ZipInfo] = []
        self._opened: ZipFile | None = None

    def members(self) -> list[Member] | None:
        """Lists the files, or returns None if this is a workbook or a document."""
        import zipfile

        try:
            with zipfile.ZipFile(self._path) as opened:
                self._entries = opened.infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise UnreadableError(say("input.zip-cut", size=self._path.stat().st_size)) from error
        if any(entry.filename in _OFFICE_PARTS for entry in self._entries):
            return None
        return [
            Member(self, number, self._name(entry), entry.file_size)
            for number, entry in enumerate(self._entries)
            if not entry.is_dir()
        ]

    @staticmethod
    def _name(entry: "ZipInfo") -> str:
        is_marked = entry.flag_bits & _UTF8_NAMES
        return entry.filename if is_marked else _name(entry.filename.encode("cp437", "replace"))

    def open(self, number: int) -> IO[bytes]:
        import zipfile

        entry = self._entries[number]
        if entry.flag_bits & _ENCRYPTED:
            raise UnreadableError(say("input.zip-password"))
        # zipfile unpacks the other methods without a bound on memory.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnreadableError(say("input.zip-method"))
        self._opened = self._opened or zipfile.ZipFile(self._path)
        return self._opened.open(entry)

    def close(self) -> None:
        if self._opened:
            self._opened.close()
        self._opened = None


class _Tar:
    """Reads a tar archive, without following links.

    A tar archive has no index, so a compressed one is decompressed twice.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.last = path, 0
        self._entries: list[TarInfo] = []
        self._opened: TarFile | None = None

    def _tar(self) -> "TarFile":
        import tarfile

        return tarfile.open(self._path, encoding="utf-8", errors="surrogateescape")

    def members(self) -> list[Member]:
        """Lists the files, and raises if the archive is truncated."""
        try:
            with self._tar() as tar:
                for entry in tar:
                    self._entries += [entry] * entry.isfile()
                # tarfile treats a broken header or truncation as the end. Only zeros may follow it.
                rest = iter(lambda: tar.fileobj.read(1 << 20), b"")
                if {bool(piece.strip(b"\0")) for piece in rest} != {False}:
                    raise EOFError
        except errors() as error:
            unpacked = sum(entry.size for entry in self._entries[:-1])
            raise UnreadableError(say("input.archive-damaged", unpacked=unpacked)) from error
        return [
            Member(self, number, _name(entry.name.encode(errors="surrogateescape")), entry.size)
            for number, entry in enumerate(self._entries)
        ]

    def open(self, number: int) -> IO[bytes]:
        self._opened = self._opened or self._tar()
        file = self._opened.extractfile(self._entries[number])
        assert file
        return file

    def close(self) -> None:
        if self._opened:
            self._opened.close()
        self._opened = None
