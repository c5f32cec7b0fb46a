"""Suggests what to run next. Each step is a complete command that can be run as printed."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marcisil.cli.settings import Settings
from marcisil.common.messages import Message, say
from marcisil.files.output import is_stream
from marcisil.files.sources import are_several
from marcisil.fix.log import LOG_SUFFIX
from marcisil.lint.severities import default_severity
from marcisil.lint.survey import is_locally_defined
from marcisil.options import DECLARED, OF_JOBS, flag_words, several
from marcisil.registers import store
from marcisil.reports.commands import command, named_beside
from marcisil.run.job import Job

if TYPE_CHECKING:
    from marcisil.jobs.fix import Fix

_GATE_FILES = ("accepted", "rejected", "return_sheet")
_RECORD_FILES = ("output", *_GATE_FILES, "changed")
# Options that enable withheld corrections and are safe to suggest. --match-keys is not safe.
_SAFE_TO_SUGGEST = ("aliases", "tidy")
# A longer list of files was probably a wildcard, and is printed as one again.
_MOST_PATHS = 5
_MOST_REGISTERS = 3


class _Commands:
    """Builds commands on the inputs of a run that has ended."""

    def __init__(self, settings: Settings, paths: list[str], job: Job) -> None:
        self._settings, self._typed, self._job = settings, settings.typed, job
        self._paths = [f".{os.sep}{p}" if p.startswith("-") else p for p in _shortened(paths)]
        # A pipe cannot be read a second time.
        self.can_read_again = all(source.size is not None for source in job.sources)

    def again(self, **changes: Any) -> str:
        """Returns the command that was run, with some options changed.

        Its outputs exist now, so it gets `--force` if it would be refused without that.
        """
        typed = self._typed | changes
        if any(map(typed.get, _GATE_FILES)) or self._settings.command == "fix":
            typed["force"] = typed.get("force") or bool(self._job.written()) or None
        return self._line(self._settings.command, typed)

    def other(self, name: str, **own: Any) -> str:
        """Returns a different command on the same inputs.

        It gets its `own` options, and those typed for this run that affect its result.
        """
        carried = {
            option: value
            for option, value in self._typed.items()
            if option in ("config", "lang")
            or (option in OF_JOBS and OF_JOBS[option].changes != "nothing")
        }
        taken = {k: value for k, value in carried.items() if DECLARED[k].is_taken_by(name)}
        return self._line(name, own | {k: value for k, value in taken.items() if k not in own})

    def fixed_name(self) -> str:
        """Returns a free name for the corrected file, or for the folder of several."""
        first = self._paths[0]
        is_one_file = not are_several(self._job.sources)
        return _unused_name(named_beside(first, "fixed") if is_one_file else "fixed")

    def free_outputs(self) -> dict[str, str]:
        """Returns names for the outputs of a dry run that has none, or whose names are taken."""
        typed = self._typed
        names = [
            name for name in (*_RECORD_FILES, "log") if name in typed and not typed.get("force")
        ]
        has_target = typed.get("output") or typed.get("in_place")
        free = {name: _unused_name(typed[name]) for name in names}
        return free if has_target else free | {"output": self.fixed_name()}

    def _line(self, name: str, options: dict[str, Any]) -> str:
        words = (word for option, value in options.items() for word in flag_words(option, value))
        return command(name, *self._paths, *words)


def after_check(settings: Settings, paths: list[str], job: Job) -> Iterator[Message]:
    """Yields the suggested next steps after `check`, the most useful first."""
    commands, totals, is_gate = _Commands(settings, paths, job), job.totals, job.policy.is_gate
    # A gate has done its job if it has rejected nothing.
    may_fix = commands.can_read_again and (totals.rejected or not is_gate)
    if may_fix and (totals.fixable or totals.held["repair"]):
        yield _fix_with(settings, commands, job, "repair")
    for option in _SAFE_TO_SUGGEST if may_fix else ():
        if totals.held[option]:
            yield _fix_with(settings, commands, job, option)
    needs_map = totals.kinds["name"] or totals.rules["not-isil"]
    if commands.can_read_again and needs_map and totals.undecided and not is_gate:
        yield _list_values(commands, "next.codes", job)
    yield from _after_errors(settings, commands, job)
    yield from _to_check_more(settings, commands, job)


def _fix_with(settings: Settings, commands: _Commands, job: Job, option: str) -> Message:
    """Suggests a `fix` command, with `option` if corrections were withheld for lack of it."""
    withheld = job.totals.held[option]
    own: dict[str, Any] = {"output": commands.fixed_name(), option: bool(withheld)}
    if job.policy.is_gate:
        own |= {name: settings.typed.get(name) for name in (*_GATE_FILES, "fail_on")}
        own["force"] = True
    line = commands.other("fix", **{name: value for name, value in own.items() if value})
    return say("next.fix", count=job.totals.fixable + withheld, command=line)


def after_fix(settings: Settings, paths: list[str], job: "Fix") -> Iterator[Message]:
    """Yields the suggested next steps after `fix`, the most useful first."""
    commands, totals, options = _Commands(settings, paths, job), job.totals, job.policy.options
    # Records that went to a pipe cannot be replaced. A second fix in place would need two undos.
    can_repeat = (
        commands.can_read_again
        and not any(is_stream(settings.typed.get(name, "")) for name in _RECORD_FILES)
        and not (settings.typed.get("in_place") and job.written())
    )
    if can_repeat and totals.held["repair"]:
        yield say("next.repair", count=totals.held["repair"], command=commands.again(repair=True))
    places = [item.place for item in job.replaced_codes.places]
    places = [place for place in places if place not in job.policy.kept_places]
    if can_repeat and places:
        yield say("next.elsewhere", command=commands.again(also=_with_places(settings, places)))
    if can_repeat and totals.is_dry and totals.changes:
        yield say("next.write", command=commands.again(dry_run=None, **commands.free_outputs()))
    for option in _SAFE_TO_SUGGEST if can_repeat else ():
        if totals.held[option]:
            again = commands.again(**{option: True})
            yield say("next.fix", count=totals.held[option], command=again)
    # Non-ISIL codes are legal, so assume a migration only given names or a migration option.
    is_asked = options.map or options.aliases or options.to_isil or job.policy.requires_isil
    is_migration = (totals.kinds["name"] or is_asked) and not job.policy.is_gate
    if commands.can_read_again and totals.undecided and is_migration:
        yield _list_values(commands, "fix.undecided", job)
    yield from _after_errors(settings, commands, job)
    if can_repeat and not places:
        yield from _to_check_more(settings, commands, job)


def after_codes(settings: Settings, paths: list[str], job: Job) -> Iterator[Message]:
    """Yields the step that tries the table, once it has been filled in."""
    commands, table = _Commands(settings, paths, job), settings.flags.output
    totals, table = job.totals, None if not table or is_stream(table) else table
    if not commands.can_read_again or not (totals.open_values or totals.decided_values):
        return
    if not table and totals.open_values:
        yield _list_values(commands, "next.codes", job)
        return
    line = commands.other("fix", **({"map": table} if table else {}), dry_run=True)
    yield say("next.map" if totals.open_values else "next.try", file=table, command=line)


def _after_errors(settings: Settings, commands: _Commands, job: Job) -> Iterator[Message]:
    totals = job.totals
    if totals.rejected and commands.can_read_again and not settings.flags.return_sheet:
        sheet = commands.again(return_sheet=_unused_name("return.xlsx"))
        yield say("next.return-sheet", command=sheet)
    if totals.errors and not (totals.fixable or totals.held["repair"] or totals.rejected):
        rule = max(totals.rules, key=lambda r: (default_severity(r) == "error", totals.rules[r]))
        yield say("next.rules", command=command("rules", rule))


def _list_values(commands: _Commands, key: str, job: Job) -> Message:
    line = commands.other("codes", output=_unused_name("codes.xlsx"))
    return say(key, count=job.totals.undecided, command=line)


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
    if missing := [name for name in names if name not in stored]:
        flags = " ".join(f"--register {name}" for name in missing)
        yield say("next.download", options=flags, command=command("registers", "update", *missing))


def _with_places(settings: Settings, places: list[str]) -> list[str]:
    """Returns the values for `--also`: the current ones, followed by `places`.

    The current ones are repeated because a flag replaces the configuration's list. The `$` is
    dropped so that a place needs no shell quotes.
    """
    added = (place.replace("$", "") for place in dict.fromkeys(places))
    return [*several(settings.options.also), *added]


def _unused_name(name: str) -> str:
    """Returns the name, with a number in it if it is taken."""
    names = (named_beside(name, str(number)) if number > 1 else name for number in count(1))
    return next(one for one in names if not any(map(os.path.lexists, (one, one + LOG_SUFFIX))))


def _shortened(paths: list[str]) -> list[str]:
    """Returns one wildcard in place of many paths, if it matches exactly those."""
    first = Path(paths[0])
    for pattern in (f"*{first.suffix}", "*") if paths[_MOST_PATHS:] else ():
        if set(first.parent.glob(pattern)) == set(map(Path, paths)):
            return [str(first.parent / pattern)]
    return paths
