"""Adds up a run's totals."""

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import listed, say
from marcisil.lint.conclusion import conclude
from marcisil.lint.summary import Totals
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult

_MAX_NAMED_FILES = 3


class RecordTotals(Observer):
    """Counts the files, the records and their values."""

    def __init__(self, job: Job, totals: Totals | None = None) -> None:
        """Counts into the job's totals, unless others are given."""
        self._totals = totals or job.totals
        self._suggester = job.suggester
        self._cut_files: list[str] = []

    def batch(self, file: Input, result: BatchResult) -> None:
        totals = self._totals
        totals.records += result.records
        totals.of_file(file.name).records += result.records
        totals.note_false_encoding(result.findings)
        if result.counts:
            result.counts.add_to(totals)
            self._suggester.saw(result.counts.valid_codes)
        if result.survey:
            totals.survey.merge(result.survey)

    def end_of_file(self, file: Input) -> None:
        totals = self._totals
        if not file.failure:
            totals.files += 1
            if file.is_cut_short:
                self._cut_files.append(file.name)
            reason = file.unchecked_because()
            if reason:
                totals.without_codes.append((file.name, reason))
            return
        totals.by_file.pop(file.name, None)
        if file.is_foreign:
            totals.skipped.append((file.name, file.failure.message))
        else:
            totals.unreadable.append((file.name, file.failure.message))

    def finish(self) -> None:
        require_some(self._totals)
        if self._cut_files:
            names = listed(self._cut_files, _MAX_NAMED_FILES)
            self._totals.remarks.insert(0, say("input.cut-short", files=names))


def require_some(totals: Totals) -> None:
    """Raises if no file was read to its end, since the run then has no result."""
    if totals.files:
        return
    failures = totals.unreadable or totals.skipped
    if failures:
        raise in_file(*failures[0])
    raise MarcisilError(say("input.none"))


class FindingTotals(Observer):
    """Counts the findings that reach it."""

    def __init__(self, totals: Totals) -> None:
        self._totals = totals

    def batch(self, file: Input, result: BatchResult) -> None:
        self._totals.count(result.findings)


class Conclusion(Observer):
    """Adds what needs all of a run's values: likely typos, and gaps in coverage."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def finish(self) -> None:
        conclude(self._job.totals, self._job.policy)
