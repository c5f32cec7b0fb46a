"""Checks files, and gives their findings in the order of the records."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple

from marcisil.audit.baseline import Baselines
from marcisil.audit.history import History
from marcisil.files.sources import OnePath, Paths, Source, expand
from marcisil.formats.base import Batch, Format
from marcisil.gate.checks import GateBatch, gate_batch, loads_after_repair
from marcisil.gate.first_pass import prepare
from marcisil.gate.router import Gate, RecordRouter
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Finding, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.job import Run
from marcisil.scan.batch_result import BatchResult, batch_result, holdings_of
from marcisil.scan.keys import KEY_PLACES, keys_of
from marcisil.scan.linter import Linter
from marcisil.scan.records import TITLE_PLACES
from marcisil.scan.unchecked import sample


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
    baselines = Baselines(baseline, write_baseline)
    return Check(Policy(options), expand(paths), baselines, force=force, history=history)


def check_file(path: OnePath, options: Options = DEFAULTS) -> tuple[list[Finding], Summary]:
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
    """Checks the inputs, and writes each record to `accepted` or to `rejected`.

    With several inputs those are folders. A record is rejected if a finding reaches `fail_on`, and
    always if it would not load. `return_sheet`, CSV or XLSX, gets a row for each rejected record.
    """
    at_or_above(fail_on)
    gate = Gate(accepted, rejected, None, return_sheet, fail_on)
    policy, sources = Policy(options, is_gate=True), expand(path, outputs=gate.names)
    baselines = Baselines(baseline, write_baseline)
    return Check(policy, sources, baselines, gate, force=force, history=history)


class CheckResult(NamedTuple):
    """A checked batch. The gate also gets the records themselves."""

    result: BatchResult
    gate: GateBatch | None


class _CheckBatch:
    """`surveyed` is how much of a file's beginning is searched for unchecked codes."""

    def __init__(
        self, policy: Policy, surveyed: int, baselines: Baselines, sheet_from: str | None
    ) -> None:
        self._linter = Linter(
            policy,
            [*KEY_PLACES * policy.checks_keys, *TITLE_PLACES * bool(sheet_from)],
            loads_after_repair,
        )
        self._surveyed, self._sheet_from = surveyed, sheet_from
        self._with_ids, self._with_holdings = baselines.needs_ids, baselines.needs_holdings

    def __call__(self, form: Format, batch: Batch) -> CheckResult:
        records, policy = self._linter.records(form, batch), self._linter.policy
        found = batch_result(linted := self._linter.lint(records), policy)
        if self._with_holdings:
            found.holdings = holdings_of(linted)
        if self._surveyed != 0:
            found.survey = sample(self._linter, records, self._surveyed)
        if policy.checks_keys:
            found.keys = keys_of(records)
        if self._with_ids:
            found.ids = records.ids(range(len(records.index)))
        if not policy.is_gate:
            return CheckResult(found, None)
        gated = gate_batch(records, policy, found.findings, sheet_from=self._sheet_from)
        return CheckResult(found, gated)


class Check(Run):
    """A run of `check`, or of the gate."""

    def __init__(
        self,
        policy: Policy,
        sources: list[Source],
        baselines: Baselines | None = None,
        gate: Gate | None = None,
        *,
        force: bool = False,
        history: StrPath | None = None,
    ) -> None:
        super().__init__(policy, sources, force=force)
        self._baselines, self._gate = baselines or Baselines(None, None), gate or Gate()
        if self._gate.return_sheet:
            self.leave_out(self._gate.return_sheet)
        self._baselines.plan(self)
        self.history = History(history, self) if history else None
        # Findings that were made before the run, and count as its own.
        self.other_findings: list[Findings] = []

    def _new(self, found: Findings, ids: Iterable[str | None]) -> Findings:
        if self.history:
            self.history.count(found)
        self.totals.count(findings := self._baselines.new(found, ids))
        return findings

    def batches(self) -> Iterator[Findings]:
        """Checks each file, and gives the findings that no baseline knows."""
        baselines, gate = self._baselines, self._gate
        router = RecordRouter(self, gate) if self.policy.is_gate else None
        baselines.start(self)

        def task(surveyed: int) -> _CheckBatch:
            return _CheckBatch(self.policy, surveyed, baselines, gate.sheet_from)

        with ExitStack() as stack:
            surveyed = prepare(self, gate.fail_on, stack, task, has_baseline=baselines.needs_ids)
            for step, checked, found in self.read_all(task(surveyed), in_bundles=not router):
                findings = self._new(found, checked.result.ids if checked else ())
                if checked:
                    baselines.count(checked.result)
                if router:
                    router.add(step, checked and checked.gate, found, findings)
                yield from self.suggestions.through(findings)
        yield from self.suggestions.release()
        for found in chain(self.keys.late_findings(), self.other_findings):
            yield self._new(found, ())
        if self.concludes:
            conclude(self.totals, self.policy)
        yield from baselines.finish(self)
        if router:
            router.finish()
        if self.history:
            self.history.finish()
