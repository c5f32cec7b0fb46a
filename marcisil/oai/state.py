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
from marcisil.oai.page import Item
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
# zlib's fastest level, since every record is compressed as it arrives.
_COMPRESSION_LEVEL = 1


@dataclass
class Position:
    """The progress of a harvest.

    The repository's address is not kept: only its `server`, to show, and its `fingerprint`.

    A `round` is one pass through a list. It is unfinished while there is a resumption `token`.

    `periods` are the date ranges whose changes are in the copy. The round requests `period`, or
    else the changes after `since`. `began` is when the round started, and `last_full` is when the
    last full harvest started.

    `checksums` are those of the copy and of the file about to replace it, and are used to detect an
    edited copy. `held` is the number of records in the copy, and `announced` is the list size that
    the server stated.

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
    token: str = ""
    received: int = 0
    checksums: list[str] = field(default_factory=list)
    held: int = 0
    announced: int = 0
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

    def is_at(self, address: str) -> bool:
        """Returns whether this is a harvest of the repository at that address."""
        return self.fingerprint is not None and self.fingerprint.matches(address)


class _OlderKeys(msgspec.Struct):
    """What the positions of formats 1 to 3 hold, and `Position` does not."""

    since: str = ""
    url: str = ""


class State:
    """An open state file, for a run that harvests from `address`."""

    def __init__(self, database: sqlite3.Connection, address: str) -> None:
        self._database = database
        self._address = address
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
