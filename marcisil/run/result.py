"""What the task makes of one batch, and what each observer receives."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from marcisil.catalogue.summaries import Summaries
from marcisil.common.messages import Message
from marcisil.editing.fixer import Edited
from marcisil.formats.base import Batch, Surrounding
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.survey import Survey
from marcisil.loading.layout import Captions, Layout
from marcisil.scan.bundle import FileInBundle
from marcisil.scan.counts import BatchCounts
from marcisil.scan.unchecked import SoughtCodes
from marcisil.scan.values import BatchValues


@dataclass
class BatchResult:
    """A batch's findings, and the output of each step that was switched on.

    When an observer gets it, the findings are numbered for the whole file, from 1. The other
    parts index the batch's records from 0.
    """

    findings: Findings
    records: int = 0
    # The number of the batch's first record in its file.
    first: int = 1
    counts: BatchCounts | None = None
    # Records that are rejected even without a finding that counts: those refused for their file's
    # encoding, which is one finding, and the orphans that a baseline knows.
    refused: dict[int, Fault] = field(default_factory=dict)
    # All the findings, if a baseline has taken the known ones out of `findings`.
    before_baseline: Findings | None = None

    # The outputs of the steps.
    survey: Survey | None = None
    sought: SoughtCodes | None = None
    summaries: Summaries | None = None
    # The 001 of each record, or the name of each description.
    ids: Sequence[str | None] = ()
    holdings: Sequence[tuple[str, int, bool]] = ()
    values: BatchValues | None = None
    edited: Edited | None = None
    undecided: Counter[tuple[str, str]] = field(default_factory=Counter)
    layout: Layout | None = None
    extracted: object = None
    # In a delivery, the name of the folder that each record belongs in.
    outcomes: Sequence[str] = ()
    # Of each record as it was read.
    checksums: Sequence[str] = ()

    # For observers that read bytes: the batch as it was read, and its bytes if a fix changed them.
    batch: Batch | None = None
    fixed_data: bytes | None = None

    # What the loop needs to follow a file from batch to batch.
    flavour: str = ""
    codes: int = 0
    lines: int = 0
    # For text formats: maps the index of each damage fault to its line in the batch.
    damaged_lines: dict[int, int] = field(default_factory=dict)
    has_damage: bool = False
    # What shows that the file's end is missing.
    cut: Message | None = None
    # None for a file in a bundle, whose syntax has been checked.
    surroundings: list[Surrounding] | None = None
    # A bundle's files. Empty if the bundle is damaged or cannot be split for another reason.
    files: Sequence[FileInBundle] = ()

    @property
    def data(self) -> bytes:
        """The batch's bytes as they are to be written."""
        assert self.batch
        return self.fixed_data or self.batch.data

    def add_faults(self, faults: Iterable[tuple[int, Fault | None]]) -> None:
        """Adds findings on summarised records, each given by its index. None is no fault."""
        assert self.summaries
        ids = self.summaries.ids
        rows = [(self.first + row, ids[row] or None, fault) for row, fault in faults if fault]
        if rows:
            self.findings.extend(rows)
            self.findings.sort()

    def add_occurrences(self, faults: list[Fault], records: list[int], which: list[int]) -> None:
        """Adds many findings with few faults. `which` has each record's index in `faults`."""
        assert self.summaries
        if not faults:
            return
        ids = self.summaries.ids
        findings = self.findings
        offset = len(findings.faults)
        findings.faults += faults
        findings.records += [self.first + record for record in records]
        findings.ids += [ids[record] or None for record in records]
        findings.which += [offset + index for index in which]
        findings.sort()

    def of(self, file: FileInBundle) -> "BatchResult":
        """Returns one file's part of a bundle. The whole bundle's counts go with its first file."""
        part = BatchResult(self._findings_of(file), len(file.records))
        part.flavour = file.flavour
        part.codes = file.codes
        part.ids = self.ids[file.records.start : file.records.stop]
        part.checksums = self.checksums[file.records.start : file.records.stop]
        if self.summaries:
            part.summaries = self.summaries.of(file.records)
        for record, fault in self.refused.items():
            if record in file.records:
                part.refused[record - file.records.start] = fault
        if self.values:
            part.values = self.values.of(file)
        if self.edited:
            part.edited = self.edited.of(file)
            if self.fixed_data and part.edited.changes:
                part.fixed_data = self.fixed_data[self.edited.extent_of(file)]
        if self.layout is not None:
            part.layout = self._layout_of(file, self.layout)
        if file.is_first:
            part.counts = self.counts
            part.survey = self.survey
            part.sought = self.sought
            part.holdings = self.holdings
            part.undecided = self.undecided
        elif self.sought:
            part.sought = SoughtCodes(self.sought.searched)
        return part

    def _layout_of(self, file: FileInBundle, whole: Layout) -> Layout:
        offset = file.start
        if self.edited:
            offset = self.edited.extent_of(file).start
        first = file.records.start
        rows = slice(first, file.records.stop)
        starts = whole.starts[rows] - offset
        ends = whole.ends[rows] - offset
        layout = Layout(starts, ends, whole.frame, whole.needs_converting)
        layout.charsets = whole.charsets[rows]
        changed = whole.changed.intersection(file.records)
        layout.changed = frozenset(record - first for record in changed)
        if whole.captions:
            titles, isbns = whole.captions.columns()
            layout.captions = Captions((titles[rows], isbns[rows]))
        return layout

    def _findings_of(self, file: FileInBundle) -> Findings:
        found = self.findings
        rows = file.rows(found.records)
        records = [record - file.records.start for record in found.records[rows]]
        faults = [found.faults[number] for number in found.which[rows]]
        findings = Findings()
        findings.extend(zip(records, found.ids[rows], faults, strict=True))
        return findings
