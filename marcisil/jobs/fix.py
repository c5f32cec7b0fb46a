"""Writes corrected records, and a change log for each file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack

from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import say
from marcisil.files.background import Background
from marcisil.files.output import is_stream
from marcisil.files.sources import (
    STANDARD,
    OnePath,
    Paths,
    Source,
    are_several,
    as_folder,
    expand,
    path_text,
    single,
)
from marcisil.fix.file import FileFix, Targets
from marcisil.fix.fixer import Edited, Fixer
from marcisil.fix.log import LOG_SUFFIX
from marcisil.fix.replaced_codes import UncheckedCounts, UncheckedSubfield, hints
from marcisil.gate.first_pass import prepare
from marcisil.gate.router import Gate, RecordRouter
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.reports.fix_report import FixReport
from marcisil.run.job import Run

# Finishing several small files in parallel takes a disk about as long as finishing one.
_COMPLETED_AT_ONCE = 8
_MOST_NAMED = 3


def fix_file(
    path: OnePath,
    output: StrPath,
    options: Options = DEFAULTS,
    *,
    log: StrPath | None = None,
    force: bool = False,
) -> Summary:
    """Writes the corrected records of one file to `output`, and returns the summary.

    `path` is a path or a file open in binary mode. The change log is written to `log`, by default
    `output` + ".changes.csv". `force` allows existing outputs to be overwritten.

    Raises `MarcisilError` if an option is invalid or a file cannot be read or written.

    Example:
        summary = fix_file("catalogue.mrc", "fixed.mrc")
        print(summary.changes)
    """
    run = fix_files(path, output, options, log=log, force=force)
    run.run()
    run.require_all_read()
    return run.summary


def fix_files(
    paths: Paths,
    output: StrPath | None = None,
    options: Options = DEFAULTS,
    *,
    in_place: bool = False,
    dry_run: bool = False,
    log: StrPath | None = None,
    force: bool = False,
    accepted: StrPath | None = None,
    rejected: StrPath | None = None,
    return_sheet: StrPath | None = None,
    changed: StrPath | None = None,
    fail_on: str = "error",
    report: StrPath | None = None,
) -> "Fix":
    """Fixes files, folders and archives, and returns a run that yields the remaining findings.

    Pass either `output` or `in_place`, or `dry_run` to write no records. For several files,
    `output` is a folder, in which each file keeps its name. Each file gets its own change log, so
    `log` is allowed only for one file. `force` allows existing outputs to be overwritten.

    `accepted`, `rejected`, `return_sheet` and `fail_on` split the fixed records as in `gate_file`.
    `changed` receives only the records that were changed. `report` is an HTML, XLSX or CSV file
    that summarises the run.

    The files are written only if the run is iterated to the end. Raises `MarcisilError`, here or
    during iteration, if the arguments conflict, an option is invalid, or a file cannot be read or
    written.

    Example:
        run = fix_files("deliveries", "fixed")
        remaining = list(run)
        print(run.summary.changes, len(remaining))
    """
    if (output and in_place) or not (output or in_place or dry_run):
        raise MarcisilError(say("option.fix-where"))
    at_or_above(fail_on)
    gate = Gate(accepted, rejected, changed, return_sheet, fail_on)
    policy, name = Policy(options, is_gate=gate.rejects), path_text(output or "")
    sources = expand(
        paths,
        into_archives=not in_place,
        outputs=[*filter(None, [name]), *gate.names],
        own_endings=(".bak", LOG_SUFFIX),
    )
    run = Fix(policy, sources, name, is_dry=dry_run, force=force)
    run.gate = Gate(fail_on=fail_on) if dry_run else gate
    run.log, run.report = (path_text(one) if one else None for one in (log, report))
    for own in filter(None, (return_sheet, report)):
        run.leave_out(own)
    if log and run.is_many:
        raise MarcisilError(say("option.one-log"))
    if run.is_many and any(source.name == STANDARD for source in sources):
        raise in_file(STANDARD, say("fix.one-pipe"))
    return run


class Fix(Run):
    """A run of `fix`. Without an output, it works in place."""

    def __init__(
        self, policy: Policy, sources: list[Source], output: str, *, is_dry: bool, force: bool
    ) -> None:
        super().__init__(policy, sources, force=force)
        self.is_many, self.is_dry, self._output = are_several(sources), is_dry, output
        self.totals.changes, self.totals.is_dry = 0, is_dry
        self.gate = Gate()
        self.log: str | None = None
        self.report: str | None = None
        # Callbacks that receive the edits of each batch.
        self.listeners: list[Callable[[Edited], None]] = []
        self.elsewhere: list[UncheckedSubfield] = []
        self._names: dict[str, str] = {}
        self._in_place: list[Targets] = []

    def batches(self) -> Iterator[Findings]:
        """Fixes each file, and yields the findings that are left."""
        self._plan()
        gate, unchecked, files = self.gate, UncheckedCounts(), list[FileFix]()
        router = RecordRouter(self, gate) if gate.names or self.policy.is_gate else None
        report = FixReport(self, self.report) if self.report else None

        def task(surveyed: int) -> Fixer:
            return Fixer(
                self.policy,
                surveyed,
                with_records=bool(router),
                sheet_from=gate.sheet_from,
                with_undecided=bool(report),
            )

        def start(source: Source, policy: Policy) -> FileFix:
            targets = self._open(source)
            if targets and not self._output:
                # Another run may have changed the file before it was locked.
                source = source._replace(size=single(source.name).size)
            files.append(FileFix(source, policy, targets, unchecked))
            return files[-1]

        with ExitStack() as stack:
            fixer = task(prepare(self, gate.fail_on, stack, task))
            writing = stack.enter_context(Background())
            completing = stack.enter_context(Background(_COMPLETED_AT_ONCE))
            for step, fixed, findings in self.read_all(fixer, start, in_bundles=not router):
                assert isinstance(step.file, FileFix)
                if fixed and step.work:
                    step.file.write(step.work, fixed.edited, writing)
                    for listener in self.listeners:
                        listener(fixed.edited)
                else:
                    writing.wait()
                    self._finish(step.file, completing)
                if router:
                    router.add(step, fixed and fixed.gate, findings, findings)
                if report:
                    report.add(step.file, fixed and fixed.edited)
                self.totals.count(findings)
                yield from self.suggestions.through(findings)
            if self.concludes:
                self.elsewhere = unchecked.found(self.policy, files)
                self.totals.elsewhere = list(hints(self.elsewhere))
                conclude(self.totals, self.policy)
        yield from self.suggestions.release()
        for findings in self.keys.late_findings():
            self.totals.count(findings)
            yield findings
        if router:
            router.finish()
        if report:
            report.finish()

    def _plan(self) -> None:
        if self._output and not self.is_dry:
            self._names = self.outputs.plan(
                self._output, self.sources, is_folder=self.is_many, ending=LOG_SUFFIX
            )
        if len(self._names) > 1:
            names = [name + ending for name in self._names.values() for ending in ("", LOG_SUFFIX)]
            self.summed_up |= dict.fromkeys(names, as_folder(self._output))

    def _open(self, source: Source) -> Targets | None:
        """Opens an input's output files. The log is opened first, so no output ever lacks one."""
        outputs = self.outputs
        if self.is_dry:
            return None
        if name := self._names.get(source.name):
            stream_log_stem = source.path.name if source.size and source.path else "stdout"
            outputs.check(name, needs_force=True)
            log = self.log or (stream_log_stem if is_stream(name) else name) + LOG_SUFFIX
            opened = outputs.open(log, needs_force=True)
            return Targets(outputs.open(name, needs_force=True), opened)
        if source.path is None or source.size is None:
            raise in_file(source.name, say("fix.not-a-file"))
        # A backup is never replaced: a later one is numbered, and so is its log.
        backup = outputs.lock(source.name)
        log = self.log or str(backup).removesuffix(".bak") + LOG_SUFFIX
        opened = outputs.open(log, needs_force=True)
        return Targets(outputs.replace(source.name, backup), opened)

    def _finish(self, file: FileFix, completing: Background) -> None:
        targets, totals = file.targets, self.totals
        if not file.failure:
            file.finish()
            totals.changes = (totals.changes or 0) + file.changes
            own = totals.of_file(file.source.name)
            own.changes, own.repaired = file.changes, file.repaired
        if targets and (file.failure or not (self._output or file.changes)):
            for unneeded in [targets.records] if self.log and not file.failure else targets:
                self.outputs.discard(unneeded)
        elif targets:
            self._in_place += [] if self._output else [targets]
            completing.call(targets.complete)
        if self.is_many:  # keeping every lock would exhaust the system's file handles
            self.outputs.unlock(file.source.name)

    def written(self) -> list[str]:
        """Returns the names of the files written, each output before its log and its backup."""
        replaced = [targets.records for targets in self._in_place]
        if replaced[1:]:
            own = {output.name for targets in self._in_place for output in targets}
            names = [output.name for output in replaced[:_MOST_NAMED]]
            names += ["…"] * bool(replaced[_MOST_NAMED:]) + ["*.bak", f"*{LOG_SUFFIX}"]
            return names + [name for name in super().written() if name not in own]
        first = [*self._names.values(), *(output.name for output in replaced)][:1]
        first += [self.log or f"{name}{LOG_SUFFIX}" for name in first]
        names = sorted(super().written(), key=lambda name: [*first, name].index(name))
        return names + [str(output.backup) for output in replaced]
