"""Suggests what to run next. Each step is a complete command that can be run as printed."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.common.messages import Message, say
from marcisil.files.output import is_stream
from marcisil.files.sources import are_several, named_beside
from marcisil.fix.log import LOG_SUFFIX
from marcisil.lint.severities import default_severity
from marcisil.lint.survey import is_locally_defined
from marcisil.options import DECLARED, OF_JOBS, flag_words, several
from marcisil.registers import store
from marcisil.reports.commands import command
from marcisil.run.job import Job

if TYPE_CHECKING:
    from marcisil.fix.replaced_codes import UncheckedSubfield
    from marcisil.jobs.codes import CodeList
    from marcisil.jobs.fix import Fix

_GATE_FILES = ("accepted", "rejected", "return_sheet")
_RECORD_FILES = ("output", *_GATE_FILES, "changed")
# Options that enable withheld corrections and are safe to suggest. --match-keys is not safe.
_SAFE_TO_SUGGEST = ("aliases", "tidy")
# A longer list of files was probably a wildcard, and is printed as one again.
_MOST_PATHS = 5
# More registers than this would make a command too long to read.
_MOST_REGISTERS = 3


class _Step(NamedTuple):
    """A piece of advice, and how many values or damaged places it settles."""

    settles: int
    message: Message


def _best_first(steps: Iterable[_Step]) -> list[Message]:
    """Orders the steps by how much they settle. Equal ones keep their order."""
    return [step.message for step in sorted(steps, key=lambda step: -step.settles)]


class _Commands:
    """Builds commands on the inputs of a run that has ended."""

    def __init__(self, settings: Settings, paths: list[str], job: Job) -> None:
        self._settings = settings
        self._typed = settings.typed
        self._job = job
        self._paths = [_as_argument(path) for path in _shortened(paths)]
        # A pipe cannot be read a second time.
        self.can_read_again = all(source.size is not None for source in job.sources)

    def again(self, **changes: Any) -> str:
        """Returns the command that was run, with some options changed.

        Its outputs exist now, so it gets `--force` if it would be refused without that.
        """
        typed = self._typed | changes
        is_gate = any(typed.get(name) for name in _GATE_FILES)
        writes_records = is_gate or self._settings.command == "fix"
        if writes_records and not typed.get("force"):
            # None leaves the flag out.
            typed["force"] = True if self._job.written() else None
        return self._line(self._settings.command, typed)

    def other(self, name: str, **options: Any) -> str:
        """Returns a different command on the same inputs.

        It gets the given `options`, and those typed for this run that affect its result.
        """
        for option, value in self._typed.items():
            if _is_carried_over(option) and DECLARED[option].is_taken_by(name):
                options.setdefault(option, value)
        return self._line(name, options)

    def fixed_name(self) -> str:
        """Returns a free name for the corrected file, or for the folder of several."""
        if are_several(self._job.sources):
            return _unused_name("fixed")
        return _unused_name(named_beside(self._paths[0], "fixed"))

    def free_outputs(self) -> dict[str, str]:
        """Returns names for the outputs of a dry run that has none, or whose names are taken."""
        typed = self._typed
        outputs = {}
        if not typed.get("force"):
            for option in (*_RECORD_FILES, "log"):
                if option in typed:
                    outputs[option] = _unused_name(typed[option])
        if not typed.get("output") and not typed.get("in_place"):
            outputs["output"] = self.fixed_name()
        return outputs

    def _line(self, name: str, options: dict[str, Any]) -> str:
        words: list[str] = []
        for option, value in options.items():
            words += flag_words(option, value)
        return command(name, *self._paths, *words)


def after_check(settings: Settings, paths: list[str], job: Job) -> Iterator[Message]:
    """Yields the suggested next steps after `check`, the most useful first."""
    commands = _Commands(settings, paths, job)
    totals = job.totals
    is_gate = job.policy.is_gate
    # A gate has done its job if it has rejected nothing.
    may_fix = commands.can_read_again and (totals.rejected or not is_gate)
    steps = []
    if may_fix:
        if totals.fixable or totals.held["repair"]:
            steps.append(_fix_with(settings, commands, job, "repair"))
        for option in _SAFE_TO_SUGGEST:
            if totals.held[option]:
                steps.append(_fix_with(settings, commands, job, option))
    needs_map = totals.kinds["name"] or totals.rules["not-isil"]
    if commands.can_read_again and needs_map and totals.undecided and not is_gate:
        # Other codes are legal, and the user has not asked to replace them.
        wanted = max(totals.kinds["name"], totals.rules["not-isil"])
        settles = min(wanted, _left_for_a_map(job))
        steps.append(_Step(settles, _list_values(commands, "next.codes")))
    yield from _best_first(steps)
    yield from _after_errors(settings, commands, job)
    yield from _to_check_more(settings, commands, job)


def _fix_with(settings: Settings, commands: _Commands, job: Job, option: str) -> _Step:
    """Suggests a `fix` command, with `option` if corrections were withheld for lack of it."""
    withheld = job.totals.held[option]
    options: dict[str, Any] = {"output": commands.fixed_name()}
    if withheld:
        options[option] = True
    if job.policy.is_gate:
        for name in (*_GATE_FILES, "fail_on"):
            if settings.typed.get(name):
                options[name] = settings.typed[name]
        options["force"] = True
    line = commands.other("fix", **options)
    count = job.totals.fixable + withheld
    return _Step(count, say("next.fix", count=count, command=line))


def _left_for_a_map(job: Job) -> int:
    """Returns about how many values need a person's decision, since no option corrects them."""
    totals = job.totals
    correctable = totals.fixable + totals.held["aliases"] + totals.held["match-key"]
    return max(totals.undecided - correctable, 0)


def after_fix(settings: Settings, paths: list[str], job: "Fix") -> Iterator[Message]:
    """Yields the suggested next steps after `fix`, the most useful first."""
    commands = _Commands(settings, paths, job)
    can_repeat = commands.can_read_again and _can_replace_outputs(settings, job)
    missed_places = [
        item for item in job.replaced_codes.places if item.place not in job.policy.kept_places
    ]
    steps: list[_Step] = []
    if can_repeat:
        steps += _to_fix_again(settings, commands, job, missed_places)
    if commands.can_read_again and job.totals.undecided and job.totals.is_migration:
        steps.append(_Step(_left_for_a_map(job), _list_values(commands, "fix.undecided")))
    yield from _best_first(steps)
    yield from _after_errors(settings, commands, job)
    if can_repeat and not missed_places:
        yield from _to_check_more(settings, commands, job)


def _can_replace_outputs(settings: Settings, job: Job) -> bool:
    # Records that went to a pipe cannot be replaced.
    if any(is_stream(settings.typed.get(name, "")) for name in _RECORD_FILES):
        return False
    # A second fix in place would need two undos.
    return not (settings.typed.get("in_place") and job.written())


def _to_fix_again(
    settings: Settings, commands: _Commands, job: Job, missed_places: list["UncheckedSubfield"]
) -> list[_Step]:
    """Returns the steps that repeat a fix with other options."""
    totals = job.totals
    steps = []
    damaged = totals.held["repair"]
    if damaged:
        line = commands.again(repair=True)
        steps.append(_Step(damaged, say("next.repair", count=damaged, command=line)))
    if missed_places:
        line = commands.again(also=_with_places(settings, [item.place for item in missed_places]))
        missed = sum(item.times for item in missed_places)
        steps.append(_Step(missed, say("next.elsewhere", command=line)))
    for option in _SAFE_TO_SUGGEST:
        withheld = totals.held[option]
        if withheld:
            line = commands.again(**{option: True})
            steps.append(_Step(withheld, say("next.fix", count=withheld, command=line)))
    if totals.is_dry and totals.changes:
        line = commands.again(dry_run=None, **commands.free_outputs())
        # A dry run is there to get the options right, so writing waits until none is missing.
        settles = 0 if steps else totals.changes
        steps.append(_Step(settles, say("next.write", command=line)))
    return steps


def after_codes(settings: Settings, paths: list[str], job: "CodeList") -> Iterator[Message]:
    """Yields the step that tries the table, once it has been filled in."""
    commands = _Commands(settings, paths, job)
    totals = job.totals
    if not commands.can_read_again or not (totals.open_values or totals.decided_values):
        return
    table = settings.flags.output
    if table and not is_stream(table):
        key = "next.map" if totals.open_values else "next.try"
        yield say(key, file=table, command=commands.other("fix", map=table, dry_run=True))
    elif totals.open_values:
        yield _list_values(commands, "next.codes")
    else:
        options = {"dry_run": True}
        if any(code.alias_of and not code.to for code in job.values.codes):
            options["aliases"] = True
        yield say("next.try", file=None, command=commands.other("fix", **options))


def _after_errors(settings: Settings, commands: _Commands, job: Job) -> Iterator[Message]:
    totals = job.totals
    if totals.rejected and commands.can_read_again and not settings.flags.return_sheet:
        line = commands.again(return_sheet=_unused_name("return.xlsx"))
        yield say("next.return-sheet", command=line)

    def importance(rule: str) -> tuple[bool, int]:
        return default_severity(rule) == "error", totals.rules[rule]

    has_better_step = totals.fixable or totals.held["repair"] or totals.rejected
    if totals.errors and not has_better_step:
        worst_rule = max(totals.rules, key=importance)
        # A gate that has rejected nothing leaves nothing that must be corrected.
        key = "next.read-rule" if job.policy.is_gate else "next.rules"
        yield say(key, command=command("rules", worst_rule))


def _list_values(commands: _Commands, key: str) -> Message:
    line = commands.other("codes", output=_unused_name("codes.xlsx"))
    return say(key, command=line)


def _to_check_more(settings: Settings, commands: _Commands, job: Job) -> Iterator[Message]:
    """Yields the steps that check the unchecked subfields, and verify more values."""
    totals = job.totals
    local = filter(is_locally_defined, totals.unchecked)
    places = [place for place in local if place not in job.policy.kept_places]
    if commands.can_read_again and places:
        yield say("next.also", command=commands.again(also=_with_places(settings, places)))
    names = [name for name in totals.verifiers if name in store.sources()][:_MOST_REGISTERS]
    stored = [name for name in names if store.path_of(name).exists()]
    if stored and commands.can_read_again:
        registers = [*several(settings.options.register), *stored]
        yield say("next.register", command=commands.again(register=registers))
    missing = [name for name in names if name not in stored]
    # Nearly every file has codes that some agency lists, so this would end every run.
    if missing and console.verbosity() == "verbose":
        flags = " ".join(f"--register {name}" for name in missing)
        yield say("next.download", options=flags, command=command("registers", "update", *missing))


def _with_places(settings: Settings, places: list[str]) -> list[str]:
    """Returns the values for `--also`: the current ones, followed by `places`.

    The current ones are repeated because a flag replaces the configuration's list. The `$` is
    dropped so that a place needs no shell quotes.
    """
    added = (place.replace("$", "") for place in dict.fromkeys(places))
    return [*several(settings.options.also), *added]


def _is_carried_over(option: str) -> bool:
    """Returns whether a typed option has to be repeated in a different command."""
    if option in ("config", "lang"):
        return True
    return option in OF_JOBS and OF_JOBS[option].changes != "nothing"


def _unused_name(name: str) -> str:
    """Returns the name, with a number in it if it or its log's name is taken."""
    candidate = name
    number = 1
    while os.path.lexists(candidate) or os.path.lexists(candidate + LOG_SUFFIX):
        number += 1
        candidate = named_beside(name, str(number))
    return candidate


def _as_argument(path: str) -> str:
    """Returns a path in a form that cannot be taken for a flag."""
    if path.startswith("-"):
        return f".{os.sep}{path}"
    return path


def _shortened(paths: list[str]) -> list[str]:
    """Returns one wildcard in place of many paths, if it matches exactly those."""
    if len(paths) <= _MOST_PATHS:
        return paths
    first = Path(paths[0])
    for pattern in (f"*{first.suffix}", "*"):
        if set(first.parent.glob(pattern)) == set(map(Path, paths)):
            return [str(first.parent / pattern)]
    return paths
