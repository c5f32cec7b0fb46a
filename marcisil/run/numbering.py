"""Follows one file from batch to batch, so that no result depends on where a batch ends."""

from marcisil.common.messages import say
from marcisil.formats.base import MAX_RECORD, Surrounding, SyntaxCheck
from marcisil.formats.batches import too_far
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.rules.records import record_damaged
from marcisil.lint.severities import Severities
from marcisil.run.inputs import Input
from marcisil.run.result import BatchResult
from marcisil.run.runner import Work
from marcisil.scan.batch_findings import MAX_REMARKS

# The edition of the rules that first checked the syntax around the records.
_SYNTAX_EDITION = 3


class Numbering:
    """Numbers a file's records and lines, and reports each fault of the whole file once."""

    def __init__(self, file: Input, severities: Severities) -> None:
        self.file = file
        self._severities = severities
        self._lines = 0
        self._bytes_since_record = 0
        self._remarks = 0
        self._reported_rules: set[str] = set()
        self._syntax: SyntaxCheck | None = None
        # What was found before the first record. It counts only if a record follows.
        self._before_first_record = Findings(file.name)

    @property
    def is_past_limit(self) -> bool:
        """Whether more than the longest record has been read since the last record."""
        return self._bytes_since_record > MAX_RECORD

    def add(self, work: Work, result: BatchResult) -> None:
        """Renumbers the next batch's findings for the whole file. Raises `UnreadableError`."""
        file = self.file
        self._require_records(work, result)
        self._check_syntax(work, result)
        result.first = file.records + 1
        findings = result.findings
        findings.file = file.name
        # Damage before the file's first record is reported on that record.
        findings.records = [result.first + record or 1 for record in findings.records]
        self._add_line_numbers(result)
        if any(fault.of_file for fault in findings.faults):
            rows = enumerate(findings)
            findings = findings.only([row for row, (*_, fault) in rows if self._is_news(fault)])

        file.cut = file.cut or result.cut
        file.codes += result.codes
        file.flavour = file.flavour or result.flavour
        file.records += result.records
        self._lines += result.lines
        result.findings = self._once_a_record_is_read(findings)

    def _require_records(self, work: Work, result: BatchResult) -> None:
        if result.records:
            self._bytes_since_record = 0
            return
        self._bytes_since_record += work.batch.size
        if self.is_past_limit:
            raise too_far(work.batch.offset + work.batch.size - self._bytes_since_record)

    def _add_line_numbers(self, result: BatchResult) -> None:
        faults = result.findings.faults
        for number, line in result.damaged_lines.items():
            fault = faults[number]
            in_file = self._lines + line + 1
            message = say("record-damaged.at-line", line=in_file, cause=fault.message)
            faults[number] = fault._replace(message=message)

    def _once_a_record_is_read(self, findings: Findings) -> Findings:
        held = self._before_first_record
        if self.file.records and not held:
            return findings
        held.extend(findings)
        if not self.file.records:
            return Findings(findings.file)
        self._before_first_record = Findings(findings.file)
        return held

    def _check_syntax(self, work: Work, result: BatchResult) -> None:
        """Adds the first syntax fault in the text around the records, unless damage came first."""
        batch = work.batch
        if result.surroundings is None:
            return
        if batch.offset == 0:
            self._syntax = work.form.syntax_check()
        if not self._syntax:
            return
        pieces = result.surroundings
        result.surroundings = None
        if batch.last and not result.has_damage:
            pieces.append(Surrounding(batch.offset + batch.size, result.records - 1, b""))
        for piece in pieces:
            cause = self._syntax.feed(piece)
            if not cause:
                continue
            self._syntax = None
            fault = record_damaged(self._severities, cause, of_file=True, since=_SYNTAX_EDITION)
            if fault:
                result.findings.add(piece.record, None, fault)
            result.findings.sort()
            return
        if result.has_damage:
            self._syntax = None

    def _is_news(self, fault: Fault) -> bool:
        """Whether to report a fault: one of the whole file once, and stray bytes up to a limit."""
        if not fault.of_file:
            return True
        if fault.is_damage:
            self._remarks += 1
            return self._remarks <= MAX_REMARKS
        is_new = fault.rule not in self._reported_rules
        self._reported_rules.add(fault.rule)
        return is_new
