"""Writes the snapshot of the records that a job reads."""

from typing import IO

from marcisil.catalogue.snapshot import SnapshotWriter
from marcisil.common.clock import now
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

# Compressing takes a tenth of an audit's time, so it is done only where the folder needs it. That
# is to stay well within 250 bytes a record, with a line for each known finding.
_ROOM_FOR_RECORD = 200
_SIZE_OF_FINDING = 120


class SnapshotTaking(Observer):
    """Writes each batch's summaries into an open file. `name` is the one that errors give."""

    def __init__(
        self, job: Job, file: IO[bytes], name: str, *, is_compressed: bool = False
    ) -> None:
        self._writer = SnapshotWriter(file, name, is_compressed=is_compressed)
        # The job may fail before this observer starts.
        job.outputs.after.callback(self._writer.abandon)

    def start(self, steps: Steps) -> None:
        steps.summarises = True
        steps.reads_details = True

    def batch(self, file: Input, result: BatchResult) -> None:
        if result.summaries:
            findings = result.before_baseline or result.findings
            room = _ROOM_FOR_RECORD * result.records - _SIZE_OF_FINDING * len(findings)
            self._writer.add(result.summaries, room)

    def finish(self) -> None:
        self._writer.finish(now().isoformat(timespec="seconds"))
