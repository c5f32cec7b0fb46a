"""The descriptions that a repository offers, each with an identifier and a datestamp that last."""

import threading
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import quote

from marcisil.collections import check, writer
from marcisil.collections.description import Description
from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import Message, say
from marcisil.files.checksum import checksum
from marcisil.files.sources import STANDARD, Source, expand
from marcisil.identifiers.isci import ISCI
from marcisil.lint.summary import Totals
from marcisil.oai.datestamps import Datestamps
from marcisil.oai.periods import stamp


class Entry(NamedTuple):
    """A description as it is offered."""

    identifier: str
    datestamp: str
    description: Description


def identifier_of(isci: ISCI) -> str:
    """Makes a description's OAI identifier.

    It depends on the ISCI alone, and not on its case, its file or the server's address.

    >>> from marcisil import parse_isci
    >>> identifier_of(parse_isci("[FI-H]Hebraica"))
    'oai:isci:fi-h/hebraica'
    """
    holder, _, collection = isci.folded[1:].partition("]")
    return f"oai:isci:{quote(holder, safe='')}/{quote(collection, safe='')}"


class PublishedDescriptions:
    """The descriptions in some files.

    The files are read again when they change. While they cannot be read, the old ones serve.
    """

    def __init__(self, paths: Sequence[str], tell: Callable[[Message], None]) -> None:
        if STANDARD in paths:
            raise in_file(STANDARD, say("harvest.needs-file"))
        self._paths, self._tell, self._lock = paths, tell, threading.Lock()
        self._datestamps = Datestamps(paths, tell)
        self._checksums: object = None
        self._entries: dict[str, Entry] = {}
        self._refresh()
        if not self._entries:
            raise MarcisilError(say("serve.nothing"))

    def entries(self) -> dict[str, Entry]:
        """Gives the descriptions that are offered now, in the order of their identifiers."""
        with self._lock:
            try:
                self._refresh()
            except (MarcisilError, OSError) as error:
                self._tell(say("serve.stale", cause=getattr(error, "message", error)))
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
                self._tell(say("serve.left-out", file=one.file, number=one.number, why=why))
        stamps = self._datestamps.update(
            {
                name: ("".join(writer.properties(entry.description)), entry.datestamp)
                for name, entry in entries.items()
            }
        )
        return {name: entry._replace(datestamp=stamps[name]) for name, entry in entries.items()}
