"""Splits one input into work for the runner, and adds up the results."""

import re
from collections.abc import Iterable, Iterator

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.files.streams import Stream, opened
from marcisil.formats import registry
from marcisil.formats.base import MAX_RECORD, Batch, Format, Surrounding, SyntaxCheck
from marcisil.formats.batches import Stored, batches, stored_batches, too_far
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.records import record_damaged
from marcisil.lint.summary import Totals
from marcisil.run.runner import Work
from marcisil.scan.batch_result import MOST_REMARKS, BatchResult

# A file with such a name that holds no records is a failure even if it was only found in a folder.
_RECORD_NAMES = (".mrc", ".marc", ".iso", ".mrk", ".mrx", ".marcxml", ".seq", ".unimarc", ".gz")
# The gate holds several copies of a batch, so its batches are smaller.
_SMALL_BATCH_SCALE = 0.5

_OWN_FILE = re.compile(
    rb'input_sha256|"kind": "marcisil-|content="marcisil"|"files": \d+,\s*"records"'
    rb'|old.new.name.count.places|file.record.id.tag|"file": .*"record": \d+, "id"'
)
_USUAL_PLACES = {
    "marc21": ("MARC 21", "003, 035, 040, 852"),
    "unimarc": ("UNIMARC/RUSMARC", "801 $b, 850, 852, 899"),
    "irbis": ("IRBIS", "902 ^s"),
}


class Input:
    """The state of one input file during a run."""

    # Whether a worker may read a batch directly from the file, bypassing this process.
    by_reference = True
    # Whether its task needs smaller batches, as the gate does.
    takes_much_memory = False

    def __init__(self, source: Source, policy: Policy) -> None:
        self.source, self.policy = source, policy
        self.stream: Stream | None = None
        self.records = 0
        # The number of the first record in the batch that was added last.
        self.first = 1
        self.failure: UnreadableError | None = None
        self._lines = self._bytes_since_record = self._remarks = self._codes = 0
        self._reported_rules: set[str] = set()
        self._flavour = ""
        self._syntax: SyntaxCheck | None = None
        # What was found before the first record. It counts only if a record follows.
        self._early = Findings(source.name)

    def extra(self) -> tuple[object, ...]:
        """Returns the extra arguments to pass to the task with the next batch."""
        return ()

    def steps(self) -> Iterator["Step"]:
        """Yields a step for each batch, then a last one with any error that stopped reading."""
        failure = None
        try:
            with opened(self.source) as stream:
                self.stream = stream
                form = self._format(stream)
                scale = _SMALL_BATCH_SCALE if self.policy.is_gate or self.takes_much_memory else 1
                cuts: Iterable[Batch | Stored] = batches(stream, form, scale)
                is_all_read = len(stream.head) == self.source.size
                if stream.path and self.source.size and not is_all_read:
                    stored = stored_batches(stream.path.absolute(), self.source.size, form, scale)
                    cuts = stored if self.by_reference else (batch.read() for batch in stored)
                done = 0
                for batch in cuts:
                    if self.failure:
                        break
                    work = Work(form, batch, self.extra())
                    now = batch.offset + work.size if stream.path else stream.consumed
                    yield Step(self, work, now - done)
                    done = now
        except UnreadableError as error:
            failure = error
        yield Step(self, None, 0, failure)

    def _format(self, stream: Stream) -> Format:
        if self.source.is_record:
            from marcisil.formats.marcjson import MarcJson

            return MarcJson(b"")
        form = registry.recognise(stream.head, is_wide=bool(stream.wrapping.wide))
        form.scopes = self.policy.code_map.scopes_of(self.source.name)
        return form

    def add(self, work: Work, result: BatchResult, totals: Totals) -> Findings:
        """Adds a batch to the totals, and returns its findings renumbered for the whole file."""
        self._bytes_since_record = 0 if result.records else self._bytes_since_record + work.size
        if self._bytes_since_record > MAX_RECORD:
            raise too_far(work.batch.offset + work.size - self._bytes_since_record)
        findings, self.first = self._with_syntax_fault(work, result), self.records + 1
        findings.file = self.source.name
        findings.records = [self.first + record or 1 for record in findings.records]
        for at, line in result.damaged_lines.items():
            fault = findings.faults[at]
            message = say(
                "record-damaged.at-line", line=self._lines + line + 1, cause=fault.message
            )
            findings.faults[at] = fault._replace(message=message)
        if any(fault.of_file for fault in findings.faults):
            findings = findings.only(
                [at for at, f in enumerate(findings) if self._should_report(f[2])]
            )
        self._codes += result.codes
        self._flavour = self._flavour or result.flavour
        self.records += result.records
        self._lines += result.lines
        totals.records += result.records
        totals.of_file(self.source.name).records += result.records
        if result.counts:
            _add_counts(result, totals)
        if self._early or not self.records:
            self._early.extend(findings)
            findings = Findings(findings.file)
            if self.records:
                findings, self._early = self._early, findings
        return findings

    def _with_syntax_fault(self, work: Work, result: BatchResult) -> Findings:
        """Adds the first syntax fault in the text around the records, unless damage came first."""
        findings, batch = result.findings, work.batch
        if result.surroundings is None:
            return findings
        if not batch.offset:
            self._syntax = work.form.syntax_check()
        if not self._syntax:
            return findings
        end = Surrounding(batch.offset + work.size, result.records - 1, b"")
        for piece in [*result.surroundings, *[end] * (batch.last and not result.has_damage)]:
            if cause := self._syntax.feed(piece):
                self._syntax = None
                if fault := record_damaged(self.policy.severities, cause, of_file=True, since=3):
                    findings.add(piece.record, None, fault)
                findings.sort()
                return findings
        if result.has_damage:
            self._syntax = None
        return findings

    def _should_report(self, fault: Fault) -> bool:
        """Returns whether to report a fault.

        A fault of the whole file is reported once, and stray bytes only up to a limit.
        """
        if not fault.of_file:
            return True
        if fault.is_damage:
            self._remarks += 1
            return self._remarks <= MOST_REMARKS
        is_new = fault.rule not in self._reported_rules
        self._reported_rules.add(fault.rule)
        return is_new

    def unchecked_because(self) -> Message | None:
        """Returns the likely reason why no codes were found in the file, or None."""
        name, flavour = self.source.name, self._flavour
        if flavour and flavour not in _USUAL_PLACES:
            return say("summary.other-scheme", file=name, scheme=flavour)
        if self._codes or not flavour:
            return None
        kind, places = _USUAL_PLACES[flavour]
        return say("summary.no-codes", file=name, kind=kind, places=places)

    def close(self, failure: UnreadableError | None) -> None:
        """Finishes the file, and marks it as failed if no record was found in it."""
        self.failure = self.failure or failure
        if (
            self.stream
            and not self.records
            and (not self.failure or self._bytes_since_record > MAX_RECORD)
        ):
            self.failure = registry.no_records(self.stream.head)
        if (
            self.stream
            and isinstance(self.failure, registry.NoRecordsError)
            and self._is_own_file()
        ):
            self.failure = registry.NoRecordsError(say("input.own-log"))
        self.stream = None

    def _is_own_file(self) -> bool:
        """Whether it is a log, a report or a summary that marcisil wrote."""
        is_marked = self.stream and _OWN_FILE.search(self.stream.head, 0, 1000)
        return bool(is_marked) or ".changes." in self.source.name.lower()

    @property
    def is_foreign(self) -> bool:
        """Whether this is an unrelated file that was found in a folder or an archive."""
        plain_name = not self.source.name.lower().endswith(_RECORD_NAMES)
        return (
            self.source.found and plain_name and isinstance(self.failure, registry.NoRecordsError)
        )


class SearchedInput(Input):
    """A file all of whose unchecked subfields are searched."""

    takes_much_memory = True


def _add_counts(result: BatchResult, totals: Totals) -> None:
    totals.damaged += result.damaged
    totals.kinds.update(result.kinds)
    totals.kinds_before.update(result.kinds_before)
    totals.unlisted_branches |= result.unlisted_branches
    totals.map_rows |= result.map_rows
    totals.add_values(*result.values)
    totals.key_prefixes |= result.key_prefixes & totals.values.keys()
    for name, count in result.counts.items():
        setattr(totals, name, getattr(totals, name) + int(count))
    if result.survey:
        totals.survey.merge(result.survey)


class Step:
    """A batch of an input and its size in the file, or the end of the input if `work` is None."""

    def __init__(
        self, file: Input, work: Work | None, size: int, failure: UnreadableError | None = None
    ) -> None:
        self.file, self.work, self.size, self.failure = file, work, size, failure
