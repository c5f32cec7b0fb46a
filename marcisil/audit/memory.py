"""The audit's memory: the last good night's snapshot, with which tonight's is compared."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import msgspec

from marcisil.audit.changes import RETITLED, Change, Changes
from marcisil.audit.export_stamp import stamp_of
from marcisil.audit.folder import Folder
from marcisil.audit.harm import Harm, Judge, SinceAccept
from marcisil.audit.limits import Limits
from marcisil.audit.organisations import Organisations
from marcisil.catalogue.difference import Difference, Fingerprints, Side
from marcisil.catalogue.snapshot import Snapshot, add_notes, system_of
from marcisil.common.clock import now
from marcisil.common.errors import MarcisilError, cause_in_file, in_file
from marcisil.common.messages import Message, say
from marcisil.files.output import Output
from marcisil.files.table_writer import write_table
from marcisil.observers.snapshots import SnapshotTaking
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.result import BatchResult

# The columns of `changes.csv`, with their widths in a workbook.
_COLUMNS = {"id": 20, "title": 60, "change": 16, "detail": 60}


class _Notes(msgspec.Struct):
    """What the audit stores in the snapshot besides the records."""

    # Since the last `--accept`: the most records, those that vanished, and how many were retitled.
    most_records: int = 0
    vanished_ids: list[str] = []
    retitled: int = 0
    # The export's stamp, and when an audit first saw it.
    stamp: str = ""
    stamp_seen: datetime | None = None


class Memory(SnapshotTaking):
    """Takes tonight's snapshot. After the run, `compare` holds it against the stored one."""

    def __init__(self, job: Job, folder: Folder, limits: Limits, *, sets_norm: bool) -> None:
        """Reads the stored snapshot. With `sets_norm`, a damaged one is ignored."""
        self._job = job
        self._folder = folder
        self._limits = limits
        self._sets_norm = sets_norm
        self._systems = job.policy.item_systems
        self.organisations = Organisations(job.policy)
        self._notes = _Notes()
        self._old: Side | None = None
        if folder.snapshot.exists():
            self._read_stored()
        self._new = Fingerprints(self._systems)
        self._output = job.outputs.open(folder.snapshot)
        self._table = job.open_report(str(folder.changes))
        super().__init__(job, self._output.file, self._output.name, is_compressed=True)
        self.cut_files: list[Message] = []
        self.harms: list[Harm] = []
        self.changes: Changes | None = None
        # When the stored snapshot was taken.
        self.compared_with: str | None = None

    def _read_stored(self) -> None:
        path = self._folder.snapshot
        try:
            snapshot = Snapshot(path, str(path))
            self._notes = snapshot.notes(_Notes)
            system = system_of([snapshot.about])
            if system and not self._systems:
                self._systems = [system]
            fingerprints = Fingerprints(self._systems)
            for summaries in snapshot:
                fingerprints.add(summaries)
        except MarcisilError as error:
            if cause_in_file(error).key != "snapshot.damaged":
                raise
            if not self._sets_norm:
                raise in_file(path, say("audit.memory-damaged")) from error
            return
        self._old = Side(snapshot, fingerprints)

    def batch(self, file: Input, result: BatchResult) -> None:
        super().batch(file, result)
        if result.summaries:
            self._new.add(result.summaries)

    def end_of_file(self, file: Input) -> None:
        if file.is_cut_short:
            self.cut_files.append(say("audit.export-cut", file=file.name))

    @property
    def follows_all(self) -> bool:
        """Whether each of the norm's records was looked for, so that its totals add nothing."""
        return self._old is not None and not self._old.fingerprints.without_id

    def replaced_among(self, codes: Iterable[str]) -> set[str]:
        """Returns the codes that give way to others, as in a merger, so their counts may fall."""
        replaced = set(filter(self.organisations.is_superseded, codes))
        if self.changes:
            replaced |= self.changes.replaced_codes
        return replaced

    def compare(self, *, is_harvested: bool) -> None:
        """Writes the night's changes, finds the harms, and completes tonight's snapshot."""
        job = self._job
        self._output.complete()
        path = Path(self._output.file.name)
        notes = _Notes(most_records=self._new.followed)
        if self._old:
            carried_on = self._compare_with(self._old, Snapshot(path, self._output.name))
            if not self._sets_norm:
                notes = carried_on
        else:
            _write_changes(job, self._table, ())
        if not is_harvested:
            self._note_stamp(notes)
        if self._new.without_id:
            job.totals.remarks.append(say("audit.without-id", count=self._new.without_id))
        add_notes(path, self._output.name, notes)

    def _compare_with(self, old: Side, snapshot: Snapshot) -> _Notes:
        """Returns the notes as they are after tonight's changes."""
        organisations = self.organisations
        difference = Difference(old, Side(snapshot, self._new), self._systems)
        most_records = self._notes.most_records
        # One more than may vanish is enough to show that too many have.
        room = int(most_records * min(self._limits.gone_since_accept_percent / 100, 1)) + 1
        changes = Changes(difference, organisations, self._notes.vanished_ids, room)
        _write_changes(self._job, self._table, changes)
        retitled = self._notes.retitled + changes.counts[RETITLED]
        since = SinceAccept(most_records, len(changes.vanished_ids), retitled)
        self.harms = Judge(changes, old.fingerprints, self._limits, organisations).harms(since)
        self.changes = changes
        self.compared_with = old.snapshot.about.date
        return _Notes(max(most_records, self._new.followed), sorted(changes.vanished_ids), retitled)

    def _note_stamp(self, notes: _Notes) -> None:
        notes.stamp = stamp_of(self._job.sources)
        notes.stamp_seen = now()
        seen = self._notes.stamp_seen
        if self._sets_norm or not seen or not notes.stamp or notes.stamp != self._notes.stamp:
            return
        notes.stamp_seen = seen
        age = now() - seen
        if age / timedelta(days=1) > self._limits.stale_days:
            self.harms.append(Harm(say("harm.stale", count=age.days), [], []))

    def forget_tonight(self) -> None:
        """Leaves the stored snapshot as it is."""
        self._job.outputs.discard(self._output)


def _write_changes(job: Job, table: Output, changes: Iterable[Change]) -> None:
    policy = job.policy
    write_table(table, say("audit.changes"), _COLUMNS, changes, policy.lang, policy.separator)
