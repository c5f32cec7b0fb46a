"""Keeps the snapshot of the user's catalogue in the data folder, for every later delivery."""

import shutil
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from marcisil.audit.folder import SNAPSHOT
from marcisil.catalogue.snapshot import Snapshot, add_notes
from marcisil.common.clock import now
from marcisil.common.errors import MarcisilError, blamed_on
from marcisil.common.messages import Message, say
from marcisil.delivery.export import read_export, stored_snapshot
from marcisil.files import in_place
from marcisil.files.data_folder import data_folder
from marcisil.files.outputs import Outputs
from marcisil.files.readers import ONLY_OWNER
from marcisil.files.sources import expand, single
from marcisil.options import Options
from marcisil.web.ui.tasks import BackgroundJob
from marcisil.web.ui.workspace import Workspace

# After a week of cataloguing and one more delivery, many updates would look new.
_MAX_FRESH_DAYS = 14


class _Notes(msgspec.Struct):
    """What the page keeps with the snapshot of an export. An audit's has none of it."""

    export: str = ""
    # Each remark on the export, as its key and its arguments.
    export_remarks: list[tuple[str, dict[str, str | int]]] = []


class Stored(NamedTuple):
    """What the page says of the stored catalogue. One with a `failure` cannot be used."""

    export: str = ""
    records: int = 0
    date: str = ""
    days: int = 0
    remarks: tuple[Message, ...] = ()
    failure: Message | None = None

    @property
    def is_old(self) -> bool:
        """Whether the user should be advised to replace it."""
        return self.days > _MAX_FRESH_DAYS


def path() -> Path:
    """Returns the snapshot's file, which may not exist."""
    return data_folder() / SNAPSHOT


def stamp() -> object:
    """Returns a value that changes when the snapshot does, or None if there is no snapshot."""
    return in_place.stamp(path())


def stored() -> Stored | None:
    """Describes the snapshot, if there is one."""
    if not path().is_file():
        return None
    try:
        snapshot = Snapshot(path(), str(path()))
        notes = snapshot.notes(_Notes)
    except MarcisilError as error:
        return Stored(failure=error.message)
    taken = datetime.fromisoformat(snapshot.about.date)
    days = max((now() - taken).days, 0)
    remarks = tuple(say(key, **arguments) for key, arguments in notes.export_remarks)
    return Stored(notes.export, snapshot.about.records, f"{taken:%Y-%m-%d}", days, remarks)


def replace(upload: str, typed: str, space: Workspace, lang: str, task: BackgroundJob) -> None:
    """Stores an uploaded export or audit's snapshot. If that fails, the former one stays."""
    if stored_snapshot(upload):
        _require_whole(upload)
        _publish(upload)
        return
    name = space.fresh(SNAPSHOT, "new snapshot")
    try:
        _take_snapshot(upload, typed, name, lang, task)
        _publish(name)
    finally:
        space.remove(name)


def _require_whole(name: str) -> None:
    """Reads all of a snapshot, which raises if it is damaged."""
    snapshot = Snapshot(Path(name), name)
    snapshot.notes(_Notes)
    for _ in snapshot:
        pass


def _take_snapshot(export: str, typed: str, name: str, lang: str, task: BackgroundJob) -> None:
    sources = expand(export)
    with blamed_on(name), Path(name).open("w+b") as file:
        _, remarks = read_export(sources, Options(lang=lang), file, task.watch(sources))
    notes = _Notes(typed)
    for remark in remarks:
        notes.export_remarks.append((remark.key, msgspec.to_builtins(dict(remark.arguments))))
    add_notes(Path(name), name, notes)


def _publish(name: str) -> None:
    """Copies a snapshot into its place in one step. Only the user may read it."""
    with blamed_on(path()):
        path().parent.mkdir(parents=True, exist_ok=True)
        with Outputs() as outputs, Path(name).open("rb") as file:
            outputs.limit_readers([single(name)._replace(readers=ONLY_OWNER)])
            shutil.copyfileobj(file, outputs.open(path()).file)


def delete() -> None:
    """Deletes the snapshot."""
    with blamed_on(path()):
        path().unlink(missing_ok=True)
