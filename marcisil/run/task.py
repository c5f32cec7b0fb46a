"""The one task: all the work that is done on a batch, in a worker."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from marcisil.catalogue.summaries import Summariser
from marcisil.editing.additions import OLD_KEY_PLACES
from marcisil.editing.fixer import FixedBatch, Fixer
from marcisil.files.code_pages import is_utf8
from marcisil.formats.base import Batch, Format
from marcisil.formats.charsets import UTF8
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.lint.severities import ALWAYS_CHECKED_SINCE
from marcisil.loading.checks import (
    Inspection,
    is_loaded_directly,
    loading_places,
    loads_after_repair,
)
from marcisil.loading.file_encoding import charsets_to_load
from marcisil.loading.layout import Captions, changed_records, checksums_of, layout_of
from marcisil.run.result import BatchResult
from marcisil.scan import unchecked
from marcisil.scan.batch_findings import (
    add_damage,
    add_faults,
    cut_of,
    findings_of,
    surroundings_of,
)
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

    # Without it, the codes and records are not judged, and only damage is found.
    judges: bool = True
    # Without it, the judged codes are only counted.
    lists_findings: bool = True
    fixes: bool = False
    counts_undecided: bool = False
    counts_holdings: bool = False
    lists_values: bool = False
    reads_ids: bool = False
    tests_loading: bool = False
    summarises: bool = False
    # Whether the summaries are to have all that a snapshot holds.
    reads_details: bool = False
    lays_out: bool = False
    reads_charsets: bool = False
    takes_checksums: bool = False
    lists_changed: bool = False
    # Whether the layout is to have each record's title and ISBN, for the return sheet.
    reads_titles: bool = False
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
        return self.judges and not self.extraction

    def allows_together(self, form: Format, other: Format) -> bool:
        """Whether two small files are so alike that one's format can stand for both."""
        if not form.reads_like(other):
            return False
        if not self.lays_out:
            return True
        return form.frame == other.frame and is_loaded_directly(form) == is_loaded_directly(other)


class Task:
    """Scans a batch once, and takes it through the steps that are switched on."""

    def __init__(self, policy: Policy, steps: Steps) -> None:
        self._steps = steps
        self._policy = policy.with_unchecked(steps.unchecked_places)
        places: list[str] = []
        # Only a fix that rewrites keys can break a link that is not to a parent.
        self._changes_keys = steps.fixes and policy.rewrites_keys
        self._summariser = Summariser(
            policy,
            follows_all_links=self._changes_keys,
            reads_details=steps.reads_details,
            reads_outlines=steps.judges,
        )
        if steps.summarises:
            places += self._summariser.places()
        if steps.tests_loading:
            places += loading_places(policy)
        if steps.fixes and policy.keeps_old_keys:
            places += OLD_KEY_PLACES
        if steps.reads_titles:
            places += TITLE_PLACES
        if steps.extraction:
            places += steps.extraction.places()
        self._linter = Linter(self._policy, places, loads_after_repair, steps.reads_details)

    def __call__(self, form: Format, batch: Batch, sought: frozenset[bytes] | None) -> BatchResult:
        """Does the work. `sought` is the present value of `Steps.sought`."""
        steps = self._steps
        search = unchecked.Search(batch, steps.searches_all, steps.sample_size, sought)
        original = self._linter.records(form, batch, search.lengths)
        if not steps.judges:
            return self._unjudged(original)
        written = original
        if steps.fixes:
            fixer = Fixer(self._linter, search.lengths)
            fixed = fixer.fix(original)
            linted = fixed.linted
            result = self._result(linted, original)
            _add_edits(result, fixed)
            written = fixer.written(fixed)
            result.survey = search.survey(self._linter, fixed.after_repair, linted)
        else:
            linted = self._linter.lint(original)
            result = self._result(linted, original)
            result.survey = search.survey(self._linter, original, linted)
        result.sought = search.sought_codes(linted)
        if steps.tests_loading:
            self._test_loading(result, written)
        self._summarise(result, linted, written)
        if steps.lays_out:
            self._lay_out(result, original, written)
        return result

    def _unjudged(self, records: Records) -> BatchResult:
        findings = Findings()
        damaged_lines = add_damage(records, findings, self._policy, fixed=False)
        result = BatchResult(findings, len(records.index), damaged_lines=damaged_lines)
        _add_place_in_file(result, records, records)
        result.summaries = self._summariser.summarise(records)
        return result

    def _result(self, linted: LintedBatch, original: Records) -> BatchResult:
        """Returns the findings and counts that every job needs."""
        records = linted.records
        result = BatchResult(Findings(), len(records.index))
        if self._steps.lists_findings:
            found = findings_of(linted, original, fixed=self._steps.fixes)
            result.findings, result.damaged_lines = found
        result.counts = counts_of(linted, fixed=self._steps.fixes)
        result.codes = result.counts.kinds.total()
        _add_place_in_file(result, records, original)
        if records.batch.file_starts and not result.has_damage:
            result.files = files_of(linted)
        return result

    def _test_loading(self, result: BatchResult, written: Records) -> None:
        inspection = Inspection(written, self._policy)
        faults = list(inspection.faults())
        result.refused = inspection.refused
        if not self._policy.is_gate:
            faults = [(row, fault._replace(since=ALWAYS_CHECKED_SINCE)) for row, fault in faults]
        if faults:
            add_faults(result.findings, written, faults)
            result.findings.sort()

    def _summarise(self, result: BatchResult, linted: LintedBatch, written: Records) -> None:
        steps = self._steps
        if steps.summarises:
            result.summaries = self._summariser.summarise(written)
            if self._changes_keys:
                result.summaries.before = self._summariser.summarise(linted.records)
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
        if self._steps.lists_changed:
            layout.changed = changed_records(original, written)
        if self._steps.reads_titles:
            # Keys and links are judged later, so any record may yet be rejected.
            layout.captions = Captions(written)
            if result.files:  # read them once for all the bundle's files
                layout.captions = Captions(layout.captions.columns())
        if self._steps.reads_charsets:
            layout.charsets = charsets_to_load(written)
            if result.files and not _shows_each_charset(written):
                result.files = ()
        if self._steps.takes_checksums:
            result.checksums = checksums_of(original)
        result.layout = layout


def _shows_each_charset(bundle: Records) -> bool:
    """Whether a bundle's character sets are its files'. XML and JSON get one for a whole batch."""
    if bundle.form.has_declaration:
        return True
    return bundle.form.usual_charset == UTF8 and is_utf8(bundle.batch.data)


def _add_place_in_file(result: BatchResult, records: Records, original: Records) -> None:
    """Adds what the loop needs to follow a file from batch to batch."""
    batch = records.batch
    result.has_damage = bool(records.index.damage or records.index.remarks)
    result.cut = cut_of(original)
    if result.records:
        result.flavour = records.flavour(0)
    if not batch.file_starts:
        result.surroundings = surroundings_of(records)
        if records.form.has_lines and not batch.last:
            result.lines = records.form.count_lines(original.batch.data)


def _add_edits(result: BatchResult, fixed: FixedBatch) -> None:
    assert result.counts
    result.edited = fixed.edited
    result.counts.kinds_before -= Counter(isil=fixed.supplied_agencies)
    if fixed.edited.changes:
        result.fixed_data = fixed.data
    if not fixed.has_only_new_codes:
        result.files = ()  # `Edited.of` can split only replaced codes
