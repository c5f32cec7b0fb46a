"""Loads the descriptions that a repository serves, and keeps their datestamps between runs.

Each description has a stable OAI identifier, and a datestamp that changes only with its content.
"""

import hashlib
import json
import threading
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import msgspec

from marcisil.collections import check, writer
from marcisil.collections.description import Description
from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, say
from marcisil.files.data_folder import data_folder
from marcisil.files.in_place import checksum
from marcisil.files.outputs import Outputs
from marcisil.files.sources import STANDARD, Source, expand
from marcisil.identifiers.isci import ISCI
from marcisil.lint.summary import Totals
from marcisil.oai.periods import stamp

VERSION = 1
# How much of a hash of the served paths names their file of datestamps.
_NAME_DIGITS = 24


class _ContentStamp(NamedTuple):
    """The SHA-256 of a description's content, and when it got that content."""

    checksum: str
    datestamp: str


class _StoredDatestamps(msgspec.Struct):
    format_version: int
    # By OAI identifier.
    descriptions: dict[str, _ContentStamp]


class ServedDescription(NamedTuple):
    """A served description, with its OAI identifier and datestamp."""

    identifier: str
    datestamp: str
    description: Description

    def checksum(self) -> str:
        """Returns the SHA-256 of the description's content."""
        content = "".join(writer.properties(self.description))
        return hashlib.sha256(content.encode()).hexdigest()


class Datestamps:
    """Remembers when each description last changed, since a file's own time does not show that.

    The dates are in a JSON file in the user's data folder, one for each set of served paths.
    """

    def __init__(self, paths: Sequence[str], report: Callable[[Message], None]) -> None:
        key = json.dumps(sorted(str(Path(path).resolve()) for path in paths)).encode()
        name = hashlib.sha256(key).hexdigest()[:_NAME_DIGITS]
        self._path = data_folder() / "served" / f"{name}.json"
        self._report = report
        self._known: dict[str, _ContentStamp] | None = None

    def update(self, entries: Mapping[str, ServedDescription]) -> dict[str, str]:
        """Stores and returns each identifier's datestamp. The entries have their files' times.

        The file's time is used only when the paths are served for the first time, and only if it
        can be saved. Anything that is new or changed after that gets the current time.
        """
        now = stamp(datetime.now(UTC))
        known = self._read()
        stamps = {}
        for identifier, entry in entries.items():
            current = entry.checksum()
            if known is None:
                stamps[identifier] = _ContentStamp(current, min(entry.datestamp, now))
            elif identifier in known and known[identifier].checksum == current:
                stamps[identifier] = known[identifier]
            else:
                stamps[identifier] = _ContentStamp(current, now)
        try:
            self._write(stamps)
        except MarcisilError as error:
            self._report(say("serve.no-memory", cause=error.message))
            if not self._known:
                stamps = {name: old._replace(datestamp=now) for name, old in stamps.items()}
        self._known = stamps
        return {identifier: content.datestamp for identifier, content in stamps.items()}

    def _write(self, stamps: dict[str, _ContentStamp]) -> None:
        with blamed_on(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
        with Outputs() as outputs:
            stored = _StoredDatestamps(VERSION, stamps)
            outputs.open(self._path).write(msgspec.json.encode(stored))

    def _read(self) -> dict[str, _ContentStamp] | None:
        """Returns the stored checksums and datestamps, or None if the paths were never served.

        Returns an empty dict if the file is corrupt, unreadable or in another format version.
        """
        if self._known is not None:
            return self._known
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_StoredDatestamps)
        except FileNotFoundError:
            return None
        except (OSError, msgspec.DecodeError):
            return {}
        if stored.format_version != VERSION:
            return {}
        return stored.descriptions


def identifier_of(isci: ISCI) -> str:
    """Returns a description's OAI identifier.

    It depends on the ISCI alone, and not on its case, its file or the server's address.

    >>> from marcisil import parse_isci
    >>> identifier_of(parse_isci("[FI-H]Hebraica"))
    'oai:isci:fi-h/hebraica'
    """
    holder, _, collection = isci.folded[1:].partition("]")
    return f"oai:isci:{quote(holder, safe='')}/{quote(collection, safe='')}"


class PublishedDescriptions:
    """The descriptions in a set of files.

    The files are read again when they change. While they cannot be read, the previous descriptions
    are served.
    """

    def __init__(self, paths: Sequence[str], report: Callable[[Message], None]) -> None:
        if STANDARD in paths:
            raise in_file(STANDARD, say("harvest.needs-file"))
        self._paths = paths
        self._report = report
        self._lock = threading.Lock()
        self._datestamps = Datestamps(paths, report)
        self._checksums: object = None
        self._entries: dict[str, ServedDescription] = {}
        self._refresh()
        if not self._entries:
            raise MarcisilError(say("serve.nothing"))

    def entries(self) -> dict[str, ServedDescription]:
        """Returns the current descriptions, sorted by identifier."""
        with self._lock:
            try:
                self._refresh()
            except (MarcisilError, OSError) as error:
                self._report(say("serve.stale", cause=getattr(error, "message", error)))
            return self._entries

    def _refresh(self) -> None:
        sources = expand(self._paths)
        checksums = [(source.name, source.path and checksum(source.path)) for source in sources]
        if checksums != self._checksums:
            self._checksums = checksums
            self._entries = dict(sorted(self._read(sources).items()))

    def _read(self, sources: list[Source]) -> dict[str, ServedDescription]:
        dates = {
            source.name: stamp(datetime.fromtimestamp(source.path.stat().st_mtime, UTC))
            for source in sources
            if source.path
        }
        totals = Totals()
        descriptions = check.read_all(sources, totals)
        if totals.unreadable:
            raise in_file(*totals.unreadable[0])
        entries: dict[str, ServedDescription] = {}
        for description in descriptions:
            isci = description.isci
            if not isci:
                self._leave_out(description, say("serve.no-isci"))
                continue
            identifier = identifier_of(isci)
            if identifier in entries:
                self._leave_out(description, say("serve.twice"))
                continue
            entries[identifier] = ServedDescription(
                identifier, dates[description.file], description
            )
        stamps = self._datestamps.update(entries)
        return {name: entry._replace(datestamp=stamps[name]) for name, entry in entries.items()}

    def _leave_out(self, description: Description, reason: Message) -> None:
        why = description.damage or reason
        file = description.file
        self._report(say("serve.left-out", file=file, number=description.number, why=why))
