"""Checks files, and gives their findings in the order of the records."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

from marcisil.files.sources import Source
from marcisil.files.streams import rereadable
from marcisil.formats.base import Batch, Format
from marcisil.jobs.baseline import Audit
from marcisil.jobs.job import Job, Paths, Run, sources_of
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Finding, Findings
from marcisil.lint.places import Shape, parse_also
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Summary, Totals
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.driver import read_all
from marcisil.run.inputs import Step
from marcisil.run.late_suggestions import LateSuggestions
from marcisil.scan.batch_result import BatchResult, batch_result
from marcisil.scan.linter import Linter
from marcisil.scan.sampling import survey

# How many bytes at the beginnings of a run's files are sampled, and at least how many of each.
_SURVEYED, _SURVEYED_AT_LEAST = 1 << 20, 1 << 15


def check_files(
    paths: Paths,
    options: Options = DEFAULTS,
    *,
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
) -> Run:
    """Checks files, folders and archives. With a `baseline`, it is an audit of what is new."""
    return Check(Audit(baseline, write_baseline), Policy(options), sources_of(paths), force=force)


def check_file(path: StrPath, options: Options = DEFAULTS) -> tuple[list[Finding], Summary]:
    """All the findings of `check_files` at once, with the summary."""
    run = check_files(path, options)
    return list(run), run.summary


class CheckResult(NamedTuple):
    """A checked batch.

    The gate also gets each record's bytes, and an audit each record's 001.
    """

    result: BatchResult
    records: list[bytes]
    ids: list[str | None]


@dataclass
class _CheckBatch:
    """`surveyed` is how much of a file's beginning is searched for unchecked codes, if not all."""

    linter: Linter
    surveyed: int | None
    with_ids: bool = False

    def __call__(self, form: Format, batch: Batch) -> CheckResult:
        records, policy = self.linter.records(form, batch), self.linter.policy
        found = batch_result(self.linter.lint(records), policy)
        if self.surveyed != 0:
            found.survey = survey(self.linter, records, self.surveyed)
        return CheckResult(
            found,
            form.records(batch.data, records.index) if policy.is_gate else [],
            records.ids(range(len(records.index))) if self.with_ids else [],
        )


def surveyed_bytes(job: Job, stack: ExitStack) -> int:
    """How much of each file a run samples for unchecked codes.

    None of it under `--strict`: all is searched now, so that the run can fail each record with any.
    """
    policy = job.policy
    if not policy.is_strict:
        return max(_SURVEYED // len(job.sources or [0]), _SURVEYED_AT_LEAST)
    job.sources = [stack.enter_context(rereadable(source)) for source in job.sources]
    first = Totals()
    for _ in read_all(_CheckBatch(Linter(policy), None), job.sources, policy, first):
        pass
    job.totals.unchecked = first.survey.places_with_codes(first.values)
    policy.also += tuple((place, Shape.UNCHECKED) for place in parse_also(job.totals.unchecked))
    return 0


class Check(Run):
    """A run of `check`."""

    def __init__(self, audit: Audit, policy: Policy, sources: list[Source], *, force: bool) -> None:
        super().__init__(policy, sources, force=force)
        self._audit = audit
        audit.plan(self)

    def batches(self) -> Iterator[Findings]:
        """Checks each file, and gives the findings that no baseline knows."""
        policy, totals, audit = self.policy, self.totals, self._audit
        suggesting = LateSuggestions(policy.register)
        audit.start(self)
        with ExitStack() as stack:
            surveyed = surveyed_bytes(self, stack)
            task = _CheckBatch(Linter(policy), surveyed, audit.needs_ids)
            for step, checked, found in self.read_all(task):
                findings = audit.new(found, checked.ids if checked else ())
                totals.count(findings)
                if checked:
                    self.after_batch(step, checked, found, findings)
                yield from suggesting.through(findings, checked.result.sound if checked else None)
        conclude(totals, policy)
        yield from audit.finish(self)

    def after_batch(self, step: Step, checked: CheckResult, found: Findings, new: Findings) -> None:
        """Lets the gate see each batch. A plain check does nothing here."""
