"""Hides the findings that a baseline knows, and writes a new baseline."""

from collections.abc import Iterator
from math import inf
from pathlib import Path

from marcisil.audit.baseline_file import Baseline, header, lines_of, seen_lines, write_lines
from marcisil.common.text import json_text
from marcisil.files.output import Output
from marcisil.files.real_paths import same_file
from marcisil.lint.findings import Findings
from marcisil.lint.rules.records import has_shrunk, records_missing
from marcisil.options import StrPath
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps


class Baselines(Observer):
    """Takes the known findings out of each result, and writes a new baseline. Both are optional."""

    def __init__(self, job: Job, known: StrPath | None, stored: StrPath | None) -> None:
        self._job = job
        self._known_path = Path(known) if known else None
        self._stored_path = Path(stored) if stored else None
        self._updates_in_place = bool(known and stored and same_file(Path(known), Path(stored)))
        self._known: Baseline | None = None
        self._output: Output | None = None
        for path in filter(None, (self._known_path, self._stored_path)):
            job.leave_out(path)
        if self._known_path and not self._updates_in_place:
            job.outputs.protect(self._known_path)

    def start(self, steps: Steps) -> None:
        # When a baseline is updated in place, the first run has none to read.
        if self._known_path and (self._known_path.exists() or not self._updates_in_place):
            self._read(self._known_path, steps)
        if self._stored_path:
            self._job.totals.most_values = inf
            self._output = self._open(self._stored_path)
            write_lines(self._output, [header(self._job.policy.severities.in_use)])

    def _read(self, path: Path, steps: Steps) -> Baseline:
        self._known = Baseline(path, self._job.policy)
        self._job.policy.known_values = self._known.values
        # A known finding is gone only if its record was read.
        steps.reads_ids = bool(self._known.findings)
        return self._known

    def _open(self, path: Path) -> Output:
        return self._job.open_report(str(path), "baseline")

    def batch(self, file: Input, result: BatchResult) -> None:
        if self._output:
            write_lines(self._output, lines_of(result.findings))
        if self._known:
            result.before_baseline = result.findings
            result.findings, later = self._known.new_and_later(result.findings, result.ids)
            self._add_later(later)

    def new_findings(self, findings: Findings) -> Findings:
        """Returns the findings that `batch` will let through, without counting any."""
        if self._known:
            return self._known.new_findings(findings)
        return findings

    def _add_later(self, findings: Findings) -> None:
        """Receives the findings of rules that the known baseline was made without."""

    def late_results(self) -> Iterator[BatchResult]:
        """Yields a finding if the export has shrunk."""
        if not self._known:
            return
        job = self._job
        before = self._known.records or 0
        missing = records_missing(job.policy.severities, job.totals.records, before)
        if missing:
            findings = Findings(job.sources[0].name)
            findings.add(1, None, missing)
            yield BatchResult(findings)

    def finish(self) -> None:
        totals = self._job.totals
        if self._known:
            is_whole = not has_shrunk(totals.records, self._known.records or 0)
            self._known.finish(totals, is_export_whole=is_whole)
        if self._output and totals.unreadable:
            self._job.outputs.discard(self._output)
        elif self._output:
            write_lines(self._output, seen_lines(totals.values))
            write_lines(self._output, [json_text(self._last_row())])

    def _last_row(self) -> dict[str, object]:
        return {"records": self._job.totals.records}
