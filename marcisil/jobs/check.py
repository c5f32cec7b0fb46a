"""Checks files and yields their findings in record order. Also runs the gate."""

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
    """Checks the codes in files, folders and archives, and returns a run that yields `Finding`s.

    `paths` is one input or several, each a path or a file open in binary mode. The run can be
    iterated once. Its files are written, and its `summary` is complete, only at the end.

    Findings listed in the file `baseline` are not reported, and `write_baseline` saves a new
    baseline. A line with the run's totals is appended to the file `history`. `force` allows
    existing outputs to be overwritten.

    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read or written.

    Example:
        run = check_files(["catalogue.mrc", "deliveries"])
        for finding in run:
            print(finding.file, finding.rule, finding.value)
        print(run.summary.errors)
    """
    baselines = Baselines(baseline, write_baseline)
    return Check(Policy(options), expand(paths), baselines, force=force, history=history)


def check_file(path: OnePath, options: Options = DEFAULTS) -> tuple[list[Finding], Summary]:
    """Checks one file, and returns a list of all its findings and the summary.

    `path` is a path or a file open in binary mode. Use `check_files` to stream the findings
    instead. Raises `MarcisilError` if an option is invalid or the file cannot be read.

    Example:
        findings, summary = check_file("catalogue.mrc", Options(aliases=True))
    """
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

    With several inputs, those two are folders. A record is rejected if it has a finding of severity
    `fail_on` or higher, and always if it would not load. `return_sheet`, a CSV or XLSX file, gets a
    row for each rejected record. The other arguments are as for `check_files`.

    Returns a run that yields `Finding`s. The files are written only if it is iterated to the end.
    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read or written.

    Example:
        run = gate_file("delivery.mrc", "load.mrc", "return.mrc")
        findings = list(run)
        print(run.summary.accepted)
    """
    at_or_above(fail_on)
    gate = Gate(accepted, rejected, None, return_sheet, fail_on)
    policy, sources = Policy(options, is_gate=True), expand(path, outputs=gate.names)
    baselines = Baselines(baseline, write_baseline)
    return Check(policy, sources, baselines, gate, force=force, history=history)


class CheckResult(NamedTuple):
    """The result of checking one batch. For the gate, it also holds the records themselves."""

    result: BatchResult
    gate: GateBatch | None


class _CheckBatch:
    """Checks one batch of records.

    `surveyed` is how much of the start of a file is searched for codes in unchecked subfields.
    """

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
        # Findings made before the run started. They are reported and counted with the run's own.
        self.other_findings: list[Findings] = []

    def _count_new_findings(self, found: Findings, ids: Iterable[str | None]) -> Findings:
        if self.history:
            self.history.count(found)
        self.totals.count(findings := self._baselines.new(found, ids))
        return findings

    def batches(self) -> Iterator[Findings]:
        """Checks each file, and yields the findings that are not in the baseline."""
        baselines, gate = self._baselines, self._gate
        router = RecordRouter(self, gate) if self.policy.is_gate else None
        baselines.start(self)

        def task(surveyed: int) -> _CheckBatch:
            return _CheckBatch(self.policy, surveyed, baselines, gate.sheet_from)

        with ExitStack() as stack:
            surveyed = prepare(self, gate.fail_on, stack, task, has_baseline=baselines.needs_ids)
            for step, checked, found in self.read_all(task(surveyed), in_bundles=not router):
                findings = self._count_new_findings(found, checked.result.ids if checked else ())
                if checked:
                    baselines.count(checked.result)
                if router:
                    router.add(step, checked and checked.gate, found, findings)
                yield from self.suggestions.through(findings)
        yield from self.suggestions.release()
        for found in chain(self.keys.late_findings(), self.other_findings):
            yield self._count_new_findings(found, ())
        if self.concludes:
            conclude(self.totals, self.policy)
        yield from baselines.finish(self)
        if router:
            router.finish()
        if self.history:
            self.history.finish()
