"""Writes corrected records and a change log, for one file or for many."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path

from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files.background import Background
from marcisil.files.real_paths import RealPaths
from marcisil.files.sources import STANDARD, Source, expand, single
from marcisil.fix import targets
from marcisil.fix.changes import Changes
from marcisil.fix.file import FileFix
from marcisil.fix.fixer import Fixer, by_file
from marcisil.fix.targets import Targets
from marcisil.fix.unchecked_subfields import UncheckedCounts, UncheckedSubfield, hints
from marcisil.gate.router import GateFiles
from marcisil.jobs.first_pass import prepare
from marcisil.jobs.job import Paths, Run
from marcisil.lint.conclusion import conclude
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Summary
from marcisil.options import DEFAULTS, Options, StrPath, several
from marcisil.run.late_suggestions import LateSuggestions

# A disk takes several small files in the time of one.
_COMPLETED_AT_ONCE = 8


def fix_file(
    path: StrPath,
    output: StrPath,
    options: Options = DEFAULTS,
    *,
    log: StrPath | None = None,
    force: bool = False,
) -> Summary:
    """Writes the corrected records and their log, by default `output` + ".changes.csv"."""
    run = fix_files(path, output, options, log=log, force=force)
    with run.outputs:
        for _ in run.batches():
            pass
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
) -> "Fix":
    """Fixes files and folders, each file with a log of its own. Its findings are those left.

    For several files, `output` is a folder, in which each keeps its name. One file's fixed records
    may also be parted as `gate_file` does, and those that were `changed` be written by themselves.
    """
    if (output and in_place) or not (output or in_place or dry_run):
        raise MarcisilError(say("option.fix-where"))
    parts = GateFiles(accepted, rejected, return_sheet, changed)
    run = Fix(
        Policy(options, is_gate=parts.is_gate), several(paths), os.fspath(output or ""), force=force
    )
    run.gate_files, run.fail_on = GateFiles() if dry_run else parts, fail_on
    run.log, run.is_dry = os.fspath(log) if log else None, dry_run
    if log and run.is_many:
        raise MarcisilError(say("option.one-log"))
    return run


class Fix(Run):
    """A run of `fix`.

    Without an output, it works in place. `on_changes` is shown each batch's changes.
    """

    log: str | None
    is_dry: bool

    def __init__(self, policy: Policy, paths: list[str], output: str, *, force: bool) -> None:
        self.is_many = len(paths) != 1 or Path(paths[0]).is_dir() or _is_wildcard(paths[0])
        self._output = output
        self._names = (
            _inputs(paths, output) if self.is_many else {single(paths[0]): Path(paths[0]).name}
        )
        super().__init__(policy, list(self._names), force=force)
        self.totals.changes = 0
        self.on_changes: Callable[[Changes], None] | None = None
        self._written: list[Targets] = []
        self.elsewhere: list[UncheckedSubfield] = []
        self._made_folders: list[Path] = []

    def batches(self) -> Iterator[Findings]:
        """Fixes each file, and gives the findings that are left."""
        self.totals.is_dry = self.is_dry
        self.outputs.after.callback(self._remove_empty_folders)
        planned = {source.name: (source, self._planned(source)) for source in self.sources}
        suggestions, router = LateSuggestions(self.policy.register), self.open_router()
        make_task = partial(
            Fixer.for_job,
            self.policy,
            with_records=bool(router),
            with_titles=bool(self.gate_files.return_sheet),
        )
        unchecked, files = UncheckedCounts(), list[FileFix]()
        with ExitStack() as stack:

            def start(source: Source, policy: Policy) -> FileFix:
                opened = self._targets(*planned[source.name])
                if opened and not self._output:
                    # Until it was locked, another run may have changed it.
                    source = single(source.name)._replace(found=source.found)
                files.append(FileFix(source, policy, opened, unchecked))
                return files[-1]

            task = make_task(prepare(self, stack, make_task))
            background = stack.enter_context(Background())
            self._completing = stack.enter_context(Background(_COMPLETED_AT_ONCE))
            for step, fixed, findings in self.read_all(task, start, None if router else by_file):
                assert isinstance(step.file, FileFix)
                if fixed and step.work:
                    step.file.write(step.work, fixed, background)
                    if router and fixed.gate:
                        router.add(step, fixed.gate, findings, findings)
                    if self.on_changes:
                        self.on_changes(fixed.changes)
                else:
                    background.wait()
                    self._finish(step.file)
                self.totals.count(findings)
                yield from suggestions.through(findings, fixed.result.sound if fixed else None)
            self.elsewhere = unchecked.found(
                task.linter, chain.from_iterable(f.read_again() for f in files)
            )
        for findings in self.keys.late_findings():
            self.totals.count(findings)
            yield findings
        if router:
            router.finish()
        conclude(self.totals, self.policy)
        self.totals.elsewhere = list(hints(self.elsewhere))

    def _planned(self, source: Source) -> str:
        """Refuses a name that is taken now, before any work is done."""
        if not self._output or self.is_dry or not self.is_many:
            return self._output
        path = Path(self._output, self._names[source])
        is_there = os.path.isdir(os.path.dirname(path))
        for folder in () if is_there else [up for up in reversed(path.parents) if not up.exists()]:
            with blamed_on(folder):
                folder.mkdir()
            self._made_folders.append(folder)
        for planned in (str(path), f"{path}{targets.LOG_SUFFIX}"):
            self.outputs.check(planned, needs_force=True)
        return str(path)

    def _targets(self, source: Source, output: str) -> Targets | None:
        if self.is_dry:
            return None
        if output:
            return targets.to_file(self.outputs, source, output, self.log)
        return targets.in_place(self.outputs, source, self.log)

    def _finish(self, file: FileFix) -> None:
        opened = file.targets
        if not file.failure:
            file.finish()
            self.totals.changes = (self.totals.changes or 0) + file.changes
        if opened and (file.failure or not (self._output or file.changes)):
            for unneeded in [opened.records] if self.log and not file.failure else opened:
                self.outputs.discard(unneeded)
        elif opened:
            self._written.append(opened)
            self._completing.call(opened.complete)
        if self.is_many:  # locks would use up the system's handles
            self.outputs.unlock(file.source.name)

    def written(self) -> list[str]:
        """Returns the names of the files written. Those of several inputs are summed up."""
        own = [output for pair in self._written for output in pair]
        names = [o.name for o in own if o.path] + [str(o.backup) for o in own if o.backup]
        if self._written[1:] and self._output:
            names = [os.path.join(self._output, "")]
        elif self._written[1:]:
            names = [pair.records.name for pair in self._written[:3]]
            names += ["…"] * bool(self._written[3:]) + ["*.bak", f"*{targets.LOG_SUFFIX}"]
        is_own = set(own).__contains__
        return names + [output.name for output in self.outputs.files() if not is_own(output)]

    def _remove_empty_folders(self) -> None:
        for folder in reversed(self._made_folders):
            with suppress(OSError):
                folder.rmdir()


def _is_wildcard(typed: str) -> bool:
    return any(sign in typed for sign in "*?[") and not os.path.lexists(typed)


def _inputs(paths: list[str], output: str) -> dict[Source, str]:
    """Each file, with its name in the output folder. Earlier runs' files are no inputs."""
    found: dict[Source, str] = {}
    folder = Path(output).resolve() if output else None
    if STANDARD in (*paths, output) or (folder and folder.is_file()):
        raise in_file(output or STANDARD, say("fix.needs-folder"))
    taken, real = set[str](), RealPaths()
    for typed in paths:
        is_folder, is_wildcard, top = (
            Path(typed).is_dir(),
            _is_wildcard(typed),
            Path(real.of(typed)),
        )
        holds_output = folder and folder not in (top, *top.parents)
        start = len(str(Path(typed, "x"))) - 1
        for source in expand([typed], into_archives=False):
            assert source.path
            is_own = source.name.lower().endswith((".bak", targets.LOG_SUFFIX))
            path = os.path.normcase(real.of(source.name))
            is_output = holds_output and path.startswith(
                os.path.normcase(os.path.join(str(folder), ""))
            )
            if path in taken or ((source.found or is_wildcard) and (is_own or is_output)):
                continue
            taken.add(path)
            found[source] = source.name[start:] if source.found and is_folder else source.path.name
    return found
