"""Stores a harvest's state between runs: each record by identifier, and the position in the list.

The state is an SQLite file. A page and its token are committed together, so a run can safely be
interrupted at any point.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import msgspec

from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.common.secrets import HIDDEN, is_echoed, server_of
from marcisil.oai.fingerprint import Fingerprint
from marcisil.oai.page import Header, Item
from marcisil.oai.periods import Period

VERSION = 4
_APPLICATION = int.from_bytes(b"ISIL")
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
CREATE TABLE position (json TEXT NOT NULL);
CREATE TABLE items (identifier TEXT UNIQUE NOT NULL, round INTEGER NOT NULL, fault TEXT, marc BLOB);
CREATE INDEX faulty ON items (fault) WHERE fault IS NOT NULL;
INSERT INTO position VALUES ('{{}}');
COMMIT;
"""
_IS_USABLE = "marc IS NOT NULL AND (fault IS NULL OR fault = 'mended')"
_IS_LEFT_OUT = "fault IS NOT NULL AND fault != 'mended'"
# The lists of identifiers last for one run, so they are no part of the file. `list` is the number
# of the last list that had the identifier.
_HEADERS_SCHEMA = """
CREATE TEMP TABLE IF NOT EXISTS headers (
    identifier TEXT PRIMARY KEY, list INTEGER NOT NULL, is_deleted INTEGER NOT NULL
) WITHOUT ROWID
"""
_IS_LISTED = (
    "EXISTS (SELECT 1 FROM headers WHERE headers.identifier = items.identifier AND NOT is_deleted)"
)
# A record that the server has sent in this round is not gone, whatever the lists say.
_IS_GONE = f"marc IS NOT NULL AND round != :round AND NOT {_IS_LISTED}"
# Nor is one lacking if the server has reported its deletion in this round.
_IS_LACKING = """
list = :list AND NOT is_deleted AND NOT EXISTS (
    SELECT 1 FROM items
    WHERE items.identifier = headers.identifier AND (marc IS NOT NULL OR round = :round)
)
"""
# zlib's fastest level, since every record is compressed as it arrives.
_COMPRESSION_LEVEL = 1


@dataclass
class Cursor:
    """A place in a list: the next page's token, the items so far, and the size that was stated."""

    token: str = ""
    received: int = 0
    announced: int = 0


@dataclass
class Position(Cursor):
    """The progress of a harvest.

    The repository's address is not kept: only its `server`, to show, and its `fingerprint`.

    A `round` is one pass through a list. It is unfinished while there is a resumption `token`.

    `periods` are the date ranges whose changes are in the copy. The round requests `period`, or
    else the changes after `since`. `began` is when the round started, and `last_full` is when the
    last round started that ended with a whole list, of records or of identifiers.

    `checksums` are those of the copy and of the file about to replace it, and are used to detect an
    edited copy. `held` is the number of records in the copy.

    `shortfall` is the number of records missing from the last list, which was round `short_round`.
    `usual_shortfall` is the largest shortfall seen in two consecutive lists.
    """

    server: str = ""
    fingerprint: Fingerprint | None = None
    prefix: str = ""
    set: str = ""
    periods: list[Period] = field(default_factory=list)
    period: Period | None = None
    last_full: str = ""
    began: str = ""
    round: int = 0
    checksums: list[str] = field(default_factory=list)
    held: int = 0
    shortfall: int = 0
    short_round: int = 0
    usual_shortfall: int = 0

    @property
    def since(self) -> str:
        """The time up to which the copy has every change, from its first period on."""
        if not self.periods:
            return ""
        _, end = self.periods[0]
        return end

    @property
    def has_oldest(self) -> bool:
        """Whether the copy's first period starts at the repository's beginning."""
        if not self.periods:
            return False
        start, _ = self.periods[0]
        return not start

    def is_at(self, address: str) -> bool:
        """Returns whether this is a harvest of the repository at that address."""
        return self.fingerprint is not None and self.fingerprint.matches(address)


class _OlderKeys(msgspec.Struct):
    """What the positions of formats 1 to 3 hold, and `Position` does not."""

    since: str = ""
    url: str = ""


class Headers:
    """The identifiers that the server has listed in this run. `lists` counts the lists begun."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.lists = 0

    def begin_list(self) -> None:
        """Starts another list. What the earlier ones had is kept."""
        self._database.execute(_HEADERS_SCHEMA)
        self.lists += 1

    def add(self, headers: Iterable[Header]) -> int:
        """Stores the headers, and returns how many are new in this list."""
        query = (
            "INSERT INTO headers VALUES (?, ?, ?) ON CONFLICT (identifier) DO UPDATE "
            "SET list = excluded.list, is_deleted = excluded.is_deleted WHERE list != excluded.list"
        )
        rows = [(header.identifier, self.lists, header.is_deleted) for header in headers]
        return self._database.executemany(query, rows).rowcount


class State:
    """An open state file, for a run that harvests from `address`."""

    def __init__(self, database: sqlite3.Connection, address: str) -> None:
        self._database = database
        self._address = address
        self.headers = Headers(database)
        (text,) = database.execute("SELECT * FROM position").fetchone()
        # `json` does the parsing, since msgspec refuses the lone surrogates that it can write.
        stored = json.loads(text)
        self.position = msgspec.convert(stored, Position)
        older = msgspec.convert(stored, _OlderKeys)
        if older.since:
            self.position.periods = [["", older.since]]
        if older.url:
            self._replace_address(older.url)

    def _replace_address(self, address: str) -> None:
        """Replaces the address that formats 1 to 3 hold, and forgets a token that may repeat it."""
        self.position.server = server_of(address)
        self.position.fingerprint = Fingerprint.of(address, is_abridged=True)
        if HIDDEN in address or is_echoed(address, self.position.token):
            self.position.token = ""

    def upgrade(self, version: int) -> None:
        """Saves an older state in the current format, with no trace of its address in the file.

        The version is set last, so an upgrade that is interrupted is done again.
        """
        if version == 1 and self.position.checksums:
            self.position.held = self.count()
        self._database.execute("PRAGMA secure_delete = ON")
        self._database.execute(f"UPDATE items SET marc = x'' WHERE {_IS_LEFT_OUT}")
        self.save()
        # Earlier versions of the rows may remain in the file's free space.
        self._database.execute("VACUUM")
        self._database.execute(f"PRAGMA user_version = {VERSION}")

    @property
    def is_resumable(self) -> bool:
        """Whether there is a token for the next run. One that repeats the address is not stored."""
        return bool(self.position.token) and not is_echoed(self._address, self.position.token)

    def lacks_items_of(self, earlier_round: int) -> bool:
        """Returns whether that round listed an item that no later round has listed."""
        query = "SELECT 1 FROM items WHERE round = ? AND marc IS NOT NULL"
        return bool(self._database.execute(query, [earlier_round]).fetchone())

    def count(self, *, listed_only: bool = False) -> int:
        """Counts the records for the copy, or with `listed_only` those listed in this round."""
        query = f"SELECT count(*) FROM items WHERE {_IS_USABLE} AND (round = ? OR NOT ?)"
        (count,) = self._database.execute(query, [self.position.round, listed_only]).fetchone()
        return int(count)

    def save(self) -> None:
        """Commits the position together with the records that were added."""
        stored = asdict(self.position)
        if not self.is_resumable:
            stored["token"] = ""
        self._database.execute("UPDATE position SET json = ?", [json.dumps(stored)])
        self._database.commit()

    def add(self, item: Item) -> tuple[bool, bool]:
        """Stores an item.

        Returns whether it is new in this round, and whether a record was already stored under its
        identifier.
        """
        identifier, marc, fault = item
        if fault not in (None, "mended"):
            # The bytes are of no use, and may run on into the page's token or its address.
            marc = b""
        if marc:
            marc = zlib.compress(marc, _COMPRESSION_LEVEL)
        query = "SELECT round, marc IS NOT NULL FROM items WHERE identifier = ?"
        stored_row = self._database.execute(query, [identifier]).fetchone()
        last_round, had_record = stored_row or (None, False)
        self._database.execute(
            "INSERT INTO items VALUES (?, ?, ?, ?) ON CONFLICT (identifier) DO UPDATE "
            "SET round = excluded.round, fault = excluded.fault, marc = excluded.marc",
            [identifier, self.position.round, fault, marc],
        )
        return last_round != self.position.round, bool(had_record)

    def drop_unlisted(self) -> int:
        """Deletes the records that a full list did not include, and returns their number."""
        query = "DELETE FROM items WHERE marc IS NOT NULL AND round != ?"
        return self._database.execute(query, [self.position.round]).rowcount

    def _compare(self, query: str) -> sqlite3.Cursor:
        """Runs a query that compares the records with the listed identifiers."""
        numbers = {"round": self.position.round, "list": self.headers.lists}
        return self._database.execute(query, numbers)

    def has_gone(self) -> bool:
        """Returns whether there is a record that no list of identifiers has."""
        (answer,) = self._compare(
            f"SELECT EXISTS (SELECT 1 FROM items WHERE {_IS_GONE})"
        ).fetchone()
        return bool(answer)

    def drop_gone(self) -> int:
        """Deletes the records that no list of identifiers has, and returns their number."""
        return self._compare(f"DELETE FROM items WHERE {_IS_GONE}").rowcount

    def count_lacking(self) -> int:
        """Counts the identifiers in the last list that have no record here."""
        (count,) = self._compare(f"SELECT count(*) FROM headers WHERE {_IS_LACKING}").fetchone()
        return int(count)

    def leave_out_lacking(self) -> None:
        """Stores each identifier that has no record here as an empty record, of no round."""
        self._compare(
            "INSERT OR REPLACE INTO items "
            f"SELECT identifier, 0, 'empty', x'' FROM headers WHERE {_IS_LACKING}"
        )

    def listed_but_empty(self, limit: int) -> list[str]:
        """Returns identifiers that are listed and whose records are empty, the newest first."""
        query = (
            f"SELECT identifier FROM items WHERE fault = 'empty' AND {_IS_LISTED} "
            "ORDER BY rowid DESC LIMIT ?"
        )
        return [identifier for (identifier,) in self._database.execute(query, [limit])]

    def records(self) -> Iterable[bytes]:
        """Yields the MARCXML of each record that belongs in the copy."""
        rows = self._database.execute(f"SELECT marc FROM items WHERE {_IS_USABLE} ORDER BY rowid")
        return (zlib.decompress(marc) for (marc,) in rows)

    def left_out(self) -> Iterable[tuple[str, str]]:
        """Yields the identifier and the fault of each record that is left out of the copy."""
        query = f"SELECT identifier, fault FROM items WHERE {_IS_LEFT_OUT}"
        return self._database.execute(query)


def _pragma(database: sqlite3.Connection, name: str) -> int:
    (value,) = database.execute(f"PRAGMA {name}").fetchone()
    return int(value)


@contextmanager
def opened(path: Path, address: str) -> Iterator[State]:
    """Opens or creates a state file, and upgrades it if it has an older format."""
    try:
        with closing(sqlite3.connect(path)) as database:
            application = _pragma(database, "application_id")
            version = _pragma(database, "user_version")
            is_new = _pragma(database, "schema_version") == 0
            if is_new:
                database.executescript(_SCHEMA)
            elif application != _APPLICATION:
                raise in_file(path, say("harvest.foreign-state"))
            elif version > VERSION:
                raise in_file(path, say("harvest.newer-state", version=version))
            state = State(database, address)
            if not is_new and version < VERSION:
                state.upgrade(version)
            yield state
    except sqlite3.OperationalError as error:
        raise in_file(path, say("system.other", detail=str(error))) from error
    except (sqlite3.Error, zlib.error, json.JSONDecodeError, msgspec.ValidationError) as error:
        raise in_file(path, say("harvest.foreign-state")) from error
