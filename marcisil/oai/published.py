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


class _Stored(msgspec.Struct):
    format_version: int
    # For each OAI identifier: the SHA-256 of the description's content, and its datestamp.
    descriptions: dict[str, tuple[str, str]]


class Datestamps:
    """Remembers when each description last changed, since a file's own time does not show that.

    The dates are in a JSON file in the user's data folder, one for each set of served paths.
    """

    def __init__(self, paths: Sequence[str], report: Callable[[Message], None]) -> None:
        key = json.dumps(sorted(str(Path(path).resolve()) for path in paths)).encode()
        self._path = data_folder() / "served" / f"{hashlib.sha256(key).hexdigest()[:24]}.json"
        self._report = report
        self._known: dict[str, tuple[str, str]] | None = None

    def update(self, found: Mapping[str, tuple[str, str]]) -> dict[str, str]:
        """Stores and returns each identifier's datestamp, given its content and file time.

        The file's time is used only when the paths are served for the first time, and only if it
        can be saved. Anything that is new or changed after that gets the current time.
        """
        now, known = stamp(datetime.now(UTC)), self._read()
        sums = {
            name: hashlib.sha256(text.encode()).hexdigest() for name, (text, _) in found.items()
        }
        if known is None:
            known = {name: (sums[name], min(time, now)) for name, (_, time) in found.items()}
        stamps = {n: known[n] if known.get(n, [""])[0] == sums[n] else (sums[n], now) for n in sums}
        try:
            with blamed_on(self._path):
                self._path.parent.mkdir(parents=True, exist_ok=True)
            with Outputs() as outputs:
                outputs.open(self._path).write(msgspec.json.encode(_Stored(VERSION, stamps)))
        except MarcisilError as error:
            self._report(say("serve.no-memory", cause=error.message))
            stamps = stamps if self._known else {name: (sums[name], now) for name in sums}
        self._known = stamps
        return {name: datestamp for name, (_, datestamp) in stamps.items()}

    def _read(self) -> dict[str, tuple[str, str]] | None:
        """Returns the stored checksums and datestamps, or None if the paths were never served.

        Returns an empty dict if the file is corrupt, unreadable or in another format version.
        """
        if self._known is not None:
            return self._known
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_Stored)
        except FileNotFoundError:
            return None
        except (OSError, msgspec.DecodeError):
            return {}
        return stored.descriptions if stored.format_version == VERSION else {}


class Entry(NamedTuple):
    """A served description, with its OAI identifier and datestamp."""

    identifier: str
    datestamp: str
    description: Description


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
        self._paths, self._report, self._lock = paths, report, threading.Lock()
        self._datestamps = Datestamps(paths, report)
        self._checksums: object = None
        self._entries: dict[str, Entry] = {}
        self._refresh()
        if not self._entries:
            raise MarcisilError(say("serve.nothing"))

    def entries(self) -> dict[str, Entry]:
        """Returns the current descriptions, sorted by identifier."""
        with self._lock:
            try:
                self._refresh()
            except (MarcisilError, OSError) as error:
                self._report(say("serve.stale", cause=getattr(error, "message", error)))
            return self._entries

    def _refresh(self) -> None:
        sources = expand(self._paths)
        checksums = [(s.name, s.path and checksum(s.path)) for s in sources]
        if checksums != self._checksums:
            self._checksums = checksums
            self._entries = dict(sorted(self._read(sources).items()))

    def _read(self, sources: list[Source]) -> dict[str, Entry]:
        dates = {
            source.name: stamp(datetime.fromtimestamp(source.path.stat().st_mtime, UTC))
            for source in sources
            if source.path
        }
        descriptions, entries = check.read_all(sources, totals := Totals()), {}
        if totals.unreadable:
            raise in_file(*totals.unreadable[0])
        for one in descriptions:
            identifier = identifier_of(isci) if (isci := one.isci) else None
            if identifier and identifier not in entries:
                entries[identifier] = Entry(identifier, dates[one.file], one)
            else:
                why = one.damage or say("serve.twice" if identifier else "serve.no-isci")
                self._report(say("serve.left-out", file=one.file, number=one.number, why=why))
        stamps = self._datestamps.update(
            {
                name: ("".join(writer.properties(entry.description)), entry.datestamp)
                for name, entry in entries.items()
            }
        )
        return {name: entry._replace(datestamp=stamps[name]) for name, entry in entries.items()}
