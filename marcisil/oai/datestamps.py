"""Remembers when each description last changed, since a file's own time does not tell.

The memory is a JSON file in the user's data folder, one for each set of paths that is served.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from marcisil.common.errors import MarcisilError, blamed_on
from marcisil.common.messages import Message, say
from marcisil.files.data_folder import data_folder
from marcisil.files.outputs import Outputs
from marcisil.oai.periods import stamp

VERSION = 1


class _Stored(msgspec.Struct):
    format_version: int
    # For each OAI identifier: the SHA-256 of the description's content, and its datestamp.
    descriptions: dict[str, tuple[str, str]]


class Datestamps:
    """The datestamps of the descriptions in some paths."""

    def __init__(self, paths: Sequence[str], tell: Callable[[Message], None]) -> None:
        key = json.dumps(sorted(str(Path(path).resolve()) for path in paths)).encode()
        self._path = data_folder() / "served" / f"{hashlib.sha256(key).hexdigest()[:24]}.json"
        self._tell = tell
        self._known: dict[str, tuple[str, str]] | None = None

    def update(self, found: Mapping[str, tuple[str, str]]) -> dict[str, str]:
        """Gives each identifier's datestamp, from its content and its file's time.

        A file's time counts only when the paths are served for the first time, and only if it can
        be remembered. Whatever is new or changed after that is stamped with the present.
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
            self._tell(say("serve.no-memory", cause=error.message))
            stamps = stamps if self._known else {name: (sums[name], now) for name in sums}
        self._known = stamps
        return {name: datestamp for name, (_, datestamp) in stamps.items()}

    def _read(self) -> dict[str, tuple[str, str]] | None:
        """None if the paths were never served. A damaged memory knows of no description."""
        if self._known is not None:
            return self._known
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_Stored)
        except FileNotFoundError:
            return None
        except (OSError, msgspec.DecodeError):
            return {}
        return stored.descriptions if stored.format_version == VERSION else {}
