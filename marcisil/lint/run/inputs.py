"""Reads inputs into work for the runner, and adds up what comes back for each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

from marcisil.common.errors import MarcisilError, UnreadableError, in_file
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.files.streams import Stream, opened
from marcisil.formats import registry
from marcisil.formats.base import MAX_RECORD, Batch, Surrounding, SyntaxCheck
from marcisil.formats.batches import Stored, batches, stored_batches, too_far
from marcisil.lint.batch.outcome import MOST_REMARKS, Outcome
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.options import Options
from marcisil.lint.run.runner import Runner, Task, Work
from marcisil.lint.summary import Totals

# A file with such a name that holds no records is a failure even if it was only found in a folder.
_RECORD_NAMES = (".mrc", ".marc", ".iso", ".mrk", ".mrx", ".marcxml", ".seq", ".unimarc", ".gz")

_USUAL_PLACES = {
    "marc21": ("MARC 21", "003, 035, 040, 852"),
    "unimarc": ("UNIMARC/RUSMARC", "801 $b, 850, 852, 899"),
    "irbis": ("IRBIS", "902 ^s"),
}

Progress = Callable[[int], None]


class HasOutcome(Protocol):
    @property
    def outcome(self) -> Outcome: ...


R = TypeVar("R", bound=HasOutcome)


class Input:
    """One file on its way through a run."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.stream: Stream | None = None
        self.records = 0
        # The number of the first record in the batch that was last counted in.
        self.first = 1
        self.failure: UnreadableError | None = None
        self._lines = self._bytes_since_record = self._remarks = self._codes = 0
        self._told: set[str] = set()
        self._flavour = ""
        self._syntax: SyntaxCheck | None = None
        # What was found before the first record. It counts only if a record follows.
        self._early = Findings(source.name)

    def work(self, *, by_reference: bool) -> Iterator[tuple["Step", Work | None]]:
        """Each batch, and then the file's end, which carries what stopped the reading."""
        failure = None
        try:
            with opened(self.source) as stream:
                self.stream, form = (
                    stream,
                    registry.recognise(stream.head, is_wide=bool(stream.wrapping.wide)),
                )
                cuts: Iterable[Batch | Stored] = batches(stream, form)
                if stream.path and self.source.size:
                    stored = stored_batches(stream.path, self.source.size, form)
                    cuts = stored if by_reference else (batch.read() for batch in stored)
                done = 0
                for batch in cuts:
                    if self.failure:
                        break
                    work = Work(form, batch)
                    now = batch.offset + work.size if stream.path else stream.consumed
                    yield Step(self, work, now - done), work
                    done = now
        except UnreadableError as error:
            failure = error
        yield Step(self, None, 0, failure), None

    def add(self, work: Work, outcome: Outcome, totals: Totals) -> Findings:
        """Counts a batch in, and gives its findings their places in the file."""
        self._bytes_since_record = 0 if outcome.records else self._bytes_since_record + work.size
        if self._bytes_since_record > MAX_RECORD:
            raise too_far(work.batch.offset + work.size - self._bytes_since_record)
        findings, self.first = self._with_syntax_fault(work, outcome), self.records + 1
        findings.file = self.source.name
        findings.records = [self.first + record or 1 for record in findings.records]
        for at, line in outcome.damaged_lines.items():
            fault = findings.faults[at]
            message = say(
                "record-damaged.at-line", line=self._lines + line + 1, cause=fault.message
            )
            findings.faults[at] = fault._replace(message=message)
        if any(fault.of_file for fault in findings.faults):
            findings = findings.only([at for at, f in enumerate(findings) if self._is_news(f[2])])
        self._codes += outcome.kinds.total()
        self._flavour = self._flavour or outcome.flavour
        self.records += outcome.records
        self._lines += outcome.lines
        totals.records += outcome.records
        totals.damaged += outcome.damaged
        totals.kinds.update(outcome.kinds)
        totals.map_rows |= outcome.map_rows
        totals.add_values(*outcome.values)
        totals.key_prefixes |= outcome.key_prefixes & totals.values.keys()
        for name, count in outcome.counts.items():
            setattr(totals, name, getattr(totals, name) + int(count))
        if outcome.survey:
            totals.survey.merge(outcome.survey)
        if self._early or not self.records:
            self._early.extend(findings)
            findings = Findings(findings.file)
            if self.records:
                findings, self._early = self._early, findings
        return findings

    def _with_syntax_fault(self, work: Work, outcome: Outcome) -> Findings:
        """Adds the first fault in what stands around the records, unless damage was told before."""
        findings, batch = outcome.findings, work.batch
        if not batch.offset:
            self._syntax = work.form.syntax_check()
        if outcome.surroundings is None or not outcome.damage_severity:
            self._syntax = None
        if not self._syntax:
            return findings
        end = Surrounding(batch.offset + work.size, outcome.records - 1, b"")
        for piece in [*(outcome.surroundings or ()), *[end] * batch.last]:
            if cause := self._syntax.feed(piece):
                self._syntax = None
                severity, rule = outcome.damage_severity or "", "record-damaged"
                fault = Fault(cause, severity=severity, of_file=True, since=3, rule=rule)
                findings.add(piece.record, None, fault)
                return findings.by_record()
        return findings

    def _is_news(self, fault: Fault) -> bool:
        """What is true of the whole file is said once, and stray bytes up to a limit."""
        if not fault.of_file:
            return True
        if fault.rule == "record-damaged":
            self._remarks += 1
            return self._remarks <= MOST_REMARKS
        is_new = fault.rule not in self._told
        self._told.add(fault.rule)
        return is_new

    def unchecked_because(self) -> Message | None:
        """Why a file that was read may have given no code."""
        name, flavour = self.source.name, self._flavour
        if flavour and flavour not in _USUAL_PLACES:
            return say("summary.other-scheme", file=name, scheme=flavour)
        if self._codes or not flavour:
            return None
        kind, places = _USUAL_PLACES[flavour]
        return say("summary.no-codes", file=name, kind=kind, places=places)

    def close(self, failure: UnreadableError | None) -> None:
        self.failure = self.failure or failure
        if (
            self.stream
            and not self.records
            and (not self.failure or self._bytes_since_record > MAX_RECORD)
        ):
            self.failure = registry.no_records(self.stream.head)
        self.stream = None

    @property
    def is_foreign(self) -> bool:
        """Whether it is just some other file that lay in a folder or an archive."""
        plain_name = not self.source.name.lower().endswith(_RECORD_NAMES)
        return (
            self.source.found and plain_name and isinstance(self.failure, registry.NoRecordsError)
        )


class Step:
    """A batch of an input and how many of the file's bytes it took; or, without work, its end."""

    def __init__(
        self, file: Input, work: Work | None, size: int, failure: UnreadableError | None = None
    ) -> None:
        self.file, self.work, self.size, self.failure = file, work, size, failure


def results(
    runner: Runner[R],
    work: Iterable[tuple[Step, Work | None]],
    totals: Totals,
    progress: Progress | None = None,
) -> Iterator[tuple[Step, R | None, Findings]]:
    """Each batch's result and findings, and None at each file's end."""
    for step, result in runner.run(work):
        file = step.file
        if progress:
            progress(step.size)
        if step.work is None:
            unchecked = file.unchecked_because()
            file.close(step.failure)
            if not file.failure:
                totals.files += 1
                totals.without_codes += [(file.source.name, unchecked)] if unchecked else []
            else:
                listed = totals.skipped if file.is_foreign else totals.unreadable
                listed.append((file.source.name, file.failure.message))
            yield step, None, Findings(file.source.name)
        elif isinstance(result, UnreadableError):
            file.failure = file.failure or result
        elif result and not file.failure:
            try:
                findings = file.add(step.work, result.outcome, totals)
            except UnreadableError as error:
                file.failure = error
            else:
                yield step, result, findings


def read_all(
    task: Task[R],
    sources: Sequence[Source],
    options: Options,
    totals: Totals,
    progress: Progress | None = None,
) -> Iterator[tuple[Step, R | None, Findings]]:
    """`results` for a task that leaves the files as they are."""
    work = (item for source in sources for item in Input(source).work(by_reference=True))
    with Runner(task, options, sum(source.size or 0 for source in sources)) as runner:
        yield from results(runner, work, totals, progress)
    require_some(totals)


def require_some(totals: Totals) -> None:
    """A run that read no file to its end has no result."""
    if not totals.files:
        failures: list[tuple[str, Message]] = totals.unreadable or totals.skipped
        raise in_file(*failures[0]) if failures else MarcisilError(say("input.none"))
