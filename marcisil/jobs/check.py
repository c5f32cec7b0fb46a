"""Checks files, and gives their findings in the order of the records."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from marcisil.files.sources import Source
from marcisil.formats.base import Batch, Format
from marcisil.gate.checks import GateBatch, gate_batch, loads_after_repair
from marcisil.gate.router import GateFiles
from marcisil.jobs.baseline import Audit
from marcisil.jobs.first_pass import prepare
from marcisil.jobs.history import History
from marcisil.jobs.job import Paths, Run, sources_of
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Finding, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.late_suggestions import LateSuggestions
from marcisil.scan.batch_result import BatchResult, batch_result
from marcisil.scan.keys import KEY_PLACES, keys_of
from marcisil.scan.linter import Linter
from marcisil.scan.records import TITLE_PLACES
from marcisil.scan.sampling import survey


def check_files(
    paths: Paths,
    options: Options = DEFAULTS,
    *,
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
    history: StrPath | None = None,
) -> Run:
    """Checks files, folders and archives. With a `baseline`, it is an audit of what is new.

    A line with the run's totals is added to the file `history`.
    """
    audit = Audit(baseline, write_baseline)
    return Check(audit, Policy(options), sources_of(paths), force=force, history=history)


def check_file(path: StrPath, options: Options = DEFAULTS) -> tuple[list[Finding], Summary]:
    """All the findings of `check_files` at once, with the summary."""
    run = check_files(path, options)
    return list(run), run.summary


def gate_file(
    path: Paths,
    accepted: StrPath | None,
    rejected: StrPath | None,
    options: Options = DEFAULTS,
    *,
    fail_on: str = "error",
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
    return_sheet: StrPath | None = None,
    history: StrPath | None = None,
) -> Run:
    """Checks one file, and writes each record to `accepted` or to `rejected`.

    A record is rejected if a finding reaches `fail_on`, and always if it would not load.
    `return_sheet`, a CSV or XLSX file, gets a row for each rejected record.
    """
    at_or_above(fail_on)
    gate = Check(
        Audit(baseline, write_baseline),
        Policy(options, is_gate=True),
        sources_of(path),
        force=force,
        history=history,
    )
    gate.gate_files, gate.fail_on = GateFiles(accepted, rejected, return_sheet), fail_on
    return gate


class CheckResult(NamedTuple):
    """A checked batch. The gate also gets the records themselves, and an audit each one's 001."""

    result: BatchResult
    gate: GateBatch | None
    ids: list[str | None]


def _split(bundle: CheckResult, results: list[BatchResult], _: object) -> Iterator[CheckResult]:
    for result, file in zip(results, bundle.result.files, strict=True):
        yield CheckResult(result, None, bundle.ids[file.records.start : file.records.stop])


class _CheckBatch:
    """`surveyed` is how much of a file's beginning is searched for unchecked codes, if not all."""

    def __init__(
        self, policy: Policy, surveyed: int | None, *, with_ids: bool, with_titles: bool
    ) -> None:
        self._linter = Linter(
            policy,
            [*KEY_PLACES * policy.checks_keys, *TITLE_PLACES * with_titles],
            loads_after_repair,
        )
        self._surveyed, self._with_ids, self._with_titles = surveyed, with_ids, with_titles

    def __call__(self, form: Format, batch: Batch) -> CheckResult:
        records, policy = self._linter.records(form, batch), self._linter.policy
        found = batch_result(self._linter.lint(records), policy)
        if self._surveyed != 0:
            found.survey = survey(self._linter, records, self._surveyed)
        if policy.checks_keys:
            found.keys = keys_of(records)
        return CheckResult(
            found,
            gate_batch(records, policy, found.findings, with_titles=self._with_titles)
            if policy.is_gate
            else None,
            records.ids(range(len(records.index))) if self._with_ids else [],
        )


class Check(Run):
    """A run of `check`. With `gate_files`, it is a gate."""

    def __init__(
        self,
        audit: Audit,
        policy: Policy,
        sources: list[Source],
        *,
        force: bool,
        history: StrPath | None,
    ) -> None:
        super().__init__(policy, sources, force=force)
        self._audit = audit
        audit.plan(self)
        self._history = History(history, self) if history else None

    def _new(self, found: Findings, ids: Iterable[str | None]) -> Findings:
        if self._history:
            self._history.count(found)
        self.totals.count(findings := self._audit.new(found, ids))
        return findings

    def batches(self) -> Iterator[Findings]:
        """Checks each file, and gives the findings that no baseline knows."""
        policy, totals, audit = self.policy, self.totals, self._audit
        suggestions = LateSuggestions(policy.register)
        router = self.open_router()
        audit.start(self)
        task = partial(
            _CheckBatch,
            policy,
            with_ids=audit.needs_ids,
            with_titles=bool(self.gate_files.return_sheet),
        )
        with ExitStack() as stack:
            split = None if policy.is_gate else _split
            steps = self.read_all(
                task(prepare(self, stack, task, has_baseline=audit.needs_ids)), split=split
            )
            for step, checked, found in steps:
                findings = self._new(found, checked.ids if checked else ())
                if router and checked and checked.gate:
                    router.add(step, checked.gate, found, findings)
                yield from suggestions.through(findings, checked.result.sound if checked else None)
        for found in self.keys.late_findings():
            yield self._new(found, ())
        conclude(totals, policy)
        yield from audit.finish(self)
        if router:
            router.finish()
        if self._history:
            self._history.finish()
