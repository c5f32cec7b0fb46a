"""The one task: all the work that is done on a batch, in a worker."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from marcisil.catalogue.keys import KEY_PLACES, keys_of
from marcisil.editing.additions import OLD_KEY_PLACES
from marcisil.editing.fixer import FixedBatch, Fixer
from marcisil.formats.base import Batch, Format
from marcisil.lint.policy import Policy
from marcisil.loading.checks import Inspection, loads_after_repair
from marcisil.loading.layout import changed_records, layout_of, records_to_reject
from marcisil.run.result import BatchResult
from marcisil.scan import unchecked
from marcisil.scan.batch_findings import add_faults, findings_of, surroundings_of
from marcisil.scan.bundle import files_of
from marcisil.scan.counts import counts_of, holdings_of
from marcisil.scan.linter import LintedBatch, Linter
from marcisil.scan.records import TITLE_PLACES, Records
from marcisil.scan.values import values_of


class Extraction(Protocol):
    """Takes something out of a batch's records. It is sent to the workers."""

    def places(self) -> Sequence[str]:
        """Returns the places, like `245$a`, that the scan must read."""

    def extract(self, records: Records) -> object:
        """Returns the value for `BatchResult.extracted`."""


@dataclass
class Steps:
    """The task's optional steps. An observer switches on those that it needs when it starts."""

    fixes: bool = False
    counts_undecided: bool = False
    counts_holdings: bool = False
    lists_values: bool = False
    reads_ids: bool = False
    reads_keys: bool = False
    lays_out: bool = False
    # The severity that puts a record on the return sheet, which needs the record's title.
    titles_from: str | None = None
    extraction: Extraction | None = None
    # Whether to search all the unchecked subfields for codes, or else how much of a file's start.
    searches_all: bool = False
    sample_size: int = 0
    # The unchecked subfields in which a code is a finding.
    unchecked_places: Sequence[str] = ()
    # The replaced codes to count in unchecked subfields. It may grow while the loop runs.
    sought: frozenset[bytes] | None = None

    @property
    def allows_bundles(self) -> bool:
        """Whether every step's output can be split among the small files that share a batch."""
        return not self.lays_out and not self.extraction


class Task:
    """Scans a batch once, and takes it through the steps that are switched on."""

    def __init__(self, policy: Policy, steps: Steps) -> None:
        self._steps = steps
        self._policy = policy.with_unchecked(steps.unchecked_places)
        places: list[str] = []
        if steps.reads_keys:
            places += KEY_PLACES
        if steps.fixes and policy.keeps_old_keys:
            places += OLD_KEY_PLACES
        if steps.titles_from:
            places += TITLE_PLACES
        if steps.extraction:
            places += steps.extraction.places()
        self._linter = Linter(self._policy, places, loads_after_repair)

    def __call__(self, form: Format, batch: Batch, sought: frozenset[bytes] | None) -> BatchResult:
        """Does the work. `sought` is the present value of `Steps.sought`."""
        steps = self._steps
        search = unchecked.Search(batch, steps.searches_all, steps.sample_size, sought)
        original = self._linter.records(form, batch, search.lengths)
        written = original
        if steps.fixes:
            fixer = Fixer(self._linter, search.lengths)
            fixed = fixer.fix(original)
            linted = fixed.linted
            result = self._result(linted, original)
            _add_edits(result, fixed)
            if steps.reads_keys or steps.lays_out or self._policy.is_gate:
                written = fixer.written(fixed)
            result.survey = search.survey(self._linter, fixed.after_repair, linted)
        else:
            linted = self._linter.lint(original)
            result = self._result(linted, original)
            result.survey = search.survey(self._linter, original, linted)
        result.sought = search.sought_codes(linted)
        if self._policy.is_gate:
            self._test_loading(result, written)
        self._summarise(result, linted, written)
        if steps.lays_out:
            self._lay_out(result, original, written)
        return result

    def _result(self, linted: LintedBatch, original: Records) -> BatchResult:
        """Returns the findings and counts that every job needs."""
        records = linted.records
        batch = records.batch
        findings, damaged_lines = findings_of(linted, original, fixed=self._steps.fixes)
        result = BatchResult(findings, len(records.index), damaged_lines=damaged_lines)
        result.counts = counts_of(linted, fixed=self._steps.fixes)
        result.codes = result.counts.kinds.total()
        result.has_damage = bool(records.index.damage or records.index.remarks)
        if result.records:
            result.flavour = records.flavour(0)
        if not batch.file_starts:
            result.surroundings = surroundings_of(records)
            if records.form.has_lines and not batch.last:
                result.lines = records.form.count_lines(original.batch.data)
        elif not result.has_damage:
            result.files = files_of(linted)
        return result

    def _test_loading(self, result: BatchResult, written: Records) -> None:
        inspection = Inspection(written, self._policy)
        faults = list(inspection.faults())
        result.refused = inspection.refused
        if faults:
            add_faults(result.findings, written, faults)
            result.findings.sort()

    def _summarise(self, result: BatchResult, linted: LintedBatch, written: Records) -> None:
        steps = self._steps
        if steps.reads_keys:
            result.keys = keys_of(written, before=linted.records if steps.fixes else None)
        if steps.reads_ids:
            result.ids = written.ids(range(result.records))
        if steps.counts_holdings:
            result.holdings = holdings_of(linted)
        if steps.counts_undecided:
            result.undecided = linted.undecided()
        if steps.lists_values:
            result.values = values_of(linted)
        if steps.extraction:
            result.extracted = steps.extraction.extract(written)

    def _lay_out(self, result: BatchResult, original: Records, written: Records) -> None:
        layout = layout_of(written)
        layout.changed = changed_records(original, written)
        fail_on = self._steps.titles_from
        if fail_on and self._steps.reads_keys:
            # Keys are judged later, so any record may yet be rejected.
            layout.titles = written.titles(range(result.records))
        elif fail_on:
            rejected = records_to_reject(result.findings, fail_on) | result.refused.keys()
            layout.titles = written.titles(list(rejected))
        result.layout = layout


def _add_edits(result: BatchResult, fixed: FixedBatch) -> None:
    assert result.counts
    result.edited = fixed.edited
    result.counts.kinds_before -= Counter(isil=fixed.supplied_agencies)
    if fixed.edited.changes:
        result.fixed_data = fixed.data
    if not fixed.has_only_new_codes:
        result.files = ()  # `Edited.of` can split only replaced codes
