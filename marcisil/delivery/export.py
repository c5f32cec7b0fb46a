"""Reads the catalogue that a delivery is compared with."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import IO

from marcisil.audit.folder import SNAPSHOT, Folder
from marcisil.catalogue.snapshot import Snapshot, system_of
from marcisil.catalogue.summaries import Summaries
from marcisil.common.clock import now
from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.files.real_paths import RealPaths
from marcisil.files.sources import Paths, Source, each_path, expand
from marcisil.lint.policy import Policy
from marcisil.observers.snapshots import SnapshotTaking
from marcisil.observers.totals import RecordTotals
from marcisil.options import Options
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.reading import Progress
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

_MAX_NAMED = 5
# An export is refused if it has lost more records than this, and more than one in a hundred.
_FEW_DAMAGED = 10
_ONE_PER_CENT = 100


class Catalogue:
    """The snapshots of a catalogue's parts, as one. `remarks` are for the closing lines."""

    def __init__(self, parts: Sequence[tuple[Snapshot, list[Message]]]) -> None:
        snapshots = [snapshot for snapshot, _ in parts]
        self._snapshots = snapshots
        self.remarks = list(chain.from_iterable(remarks for _, remarks in parts))
        self.records = sum(snapshot.about.records for snapshot in snapshots)
        self.kinds: Counter[str] = Counter()
        self._flavours: Counter[str] = Counter()
        # The one library system that has plainly exported it, if there is one.
        self.system = system_of([snapshot.about for snapshot in snapshots])
        for snapshot in snapshots:
            self.kinds.update(snapshot.about.kinds)
            self._flavours.update(snapshot.about.flavours)

    def __iter__(self) -> Iterator[Summaries]:
        for snapshot in self._snapshots:
            yield from snapshot

    def has_flavour(self, flavour: str) -> bool:
        """Whether it has records of that kind of MARC, and more than a stray one."""
        return _ONE_PER_CENT * self._flavours[flavour] >= self.records


class _ExportCheck(Observer):
    """Stops the job if records of the export are missing, since their updates would look new."""

    def __init__(self) -> None:
        self.damaged: list[str] = []
        self._records = 0
        # Damaged records that have no number, and bytes that are no record.
        self._lost = 0
        self._first_lost: tuple[str, Message] | None = None

    def start(self, steps: Steps) -> None:
        steps.judges = False

    def batch(self, file: Input, result: BatchResult) -> None:
        self._records += result.records
        for number, record_id, fault in result.findings:
            if not fault.is_damage:
                continue
            self.damaged.append(record_id or f"{file.name} #{number}")
            if not record_id:
                self._lost += 1
                self._first_lost = self._first_lost or (file.name, fault.message)

    def end_of_file(self, file: Input) -> None:
        if file.failure and not file.is_foreign:
            raise in_file(file.name, say("delivery.export-unread", cause=file.failure.message))
        if file.cut:
            raise in_file(file.name, say("delivery.export-unread", cause=file.cut))

    def finish(self) -> None:
        if self._first_lost and self._lost > max(_FEW_DAMAGED, self._records / _ONE_PER_CENT):
            name, cause = self._first_lost
            raise in_file(name, say("delivery.export-damaged", count=self._lost, cause=cause))


def files_of_export(paths: Paths, delivered: Sequence[Source], folder: str) -> list[Source]:
    """Returns the export's files, without the results in the delivery's folder.

    Raises if a folder brings a file in on both sides, since each of its records would match itself.
    """
    given = each_path(paths)
    if not given:
        return []
    if "" in given:  # an unset variable in a script, which would name the working folder
        raise MarcisilError(say("delivery.export-unnamed"))
    files = expand(given, outputs=[folder])
    real = RealPaths()
    by_identity = {real.identity(file.path): file for file in delivered if file.path}
    for file in files:
        same = file.path and by_identity.get(real.identity(file.path))
        if same and not (file.is_named and same.is_named):
            raise in_file(file.name, say("delivery.on-both-sides"))
    return files


def read_export(
    sources: list[Source], options: Options, file: IO[bytes], progress: Progress | None
) -> tuple[Snapshot, list[Message]]:
    """Writes the snapshot of an export into a file. Returns it, and remarks on the export."""
    # The options on encodings and rules are the delivery's.
    policy = Policy(Options(jobs=options.jobs, scheduler=options.scheduler, lang=options.lang))
    job = Job(policy, sources)
    job.progress = progress
    check = _ExportCheck()
    name = sources[0].name
    job.observers = [check, RecordTotals(job), SnapshotTaking(job, file, name)]
    job.run()
    remarks = []
    if check.damaged:
        names = listed(check.damaged, _MAX_NAMED)
        remarks.append(say("delivery.export-has-damage", count=len(check.damaged), records=names))
    return Snapshot(file, name), remarks


def stored_snapshot(path: str | IO[bytes]) -> Path | None:
    """Returns the snapshot's file if the path is one, or an audit's folder, which must have one."""
    if not path or not isinstance(path, str):
        return None
    if Path(path).suffix == Path(SNAPSHOT).suffix and Path(path).is_file():
        return Path(path)
    folder = Folder(path)
    if folder.snapshot.is_file():
        return folder.snapshot
    if folder.history.is_file() and folder.known.is_file():
        raise in_file(path, say("delivery.no-snapshot"))
    return None


def read_stored(path: Path, resources: ExitStack) -> tuple[Snapshot, list[Message]]:
    """Opens an audit's snapshot. Returns it, and a remark on its age."""
    # It stays open, since an audit may replace the file meanwhile.
    with blamed_on(path):
        snapshot = Snapshot(resources.enter_context(path.open("rb")), str(path))
    taken = datetime.fromisoformat(snapshot.about.date)
    days = max((now() - taken).days, 0)
    return snapshot, [say("delivery.snapshot-age", date=f"{taken:%Y-%m-%d %H:%M}", count=days)]
