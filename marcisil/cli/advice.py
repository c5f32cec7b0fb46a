"""What to run next, as commands that can be pasted."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from marcisil.cli.settings import Settings
from marcisil.common.messages import Message, say
from marcisil.files.sources import STANDARD, Source
from marcisil.lint.severities import default_severity
from marcisil.lint.summary import Totals
from marcisil.options import DECLARED, OF_JOBS
from marcisil.reports.commands import command, named_beside


def _flags(settings: Settings, command: str) -> Iterator[str]:
    """The options that were typed, and that bear on what that command would write."""
    for name, option in {"config": DECLARED["config"], **OF_JOBS}.items():
        if name in settings.given and option.changes == "records" and option.is_taken_by(command):
            yield from option.words(settings.given[name])


def list_values(settings: Settings) -> str:
    """The command that lists the inputs' values as a table to fill in, beside any map in use."""
    paths = [name if name != STANDARD else "FILE" for name in settings.arguments[:5]]
    in_use = Path(settings.options.map or "").name
    table = "codes.xlsx" if in_use != "codes.xlsx" else "codes2.xlsx"
    return command("codes", *paths, "-o", table, *_flags(settings, "codes"))


def after_check(settings: Settings, sources: Sequence[Source], totals: Totals) -> Iterator[Message]:
    """Names the commands that would take a check's findings further."""
    if totals.fixable:
        one = sources[0] if len(sources) == 1 else None
        name = one.name if one and one.size and one.member is None else "FILE"
        fixed = named_beside(name, "fixed") if name != "FILE" else "FIXED"
        fix = command("fix", name, "-o", fixed, *_flags(settings, "fix"))
        yield say("next.fix", count=totals.fixable, command=fix)
    if (totals.kinds["name"] or totals.rules["not-isil"]) and not settings.options.map:
        yield say("next.codes", command=list_values(settings))
    if totals.errors and not totals.fixable:
        rule = max(totals.rules, key=lambda r: (default_severity(r) == "error", totals.rules[r]))
        yield say("next.rules", command=command("rules", rule))
