"""Findings for a person to read: where, what, and what to do."""

import os
from functools import cache

from marcisil.common.messages import say
from marcisil.common.text import encodable, quoted, visible
from marcisil.files.output import Output
from marcisil.lint.findings import Findings
from marcisil.lint.summary import Totals
from marcisil.reports.base import Report, Style
from marcisil.reports.groups import EXAMPLES, Group, Grouper

_COLOURS = {
    "error": "1;31",
    "warning": "1;33",
    "note": "1;36",
    "value": "1",
    "quiet": "2",
    "new": "32",
}
_LONGEST_VALUE = 200


def painted(text: str, role: str, style: Style) -> str:
    """Colours text for its role, if the terminal shows colours."""
    return f"\x1b[{_COLOURS[role]}m{text}\x1b[0m" if style.colour else text


def shown(value: str) -> str:
    """Makes a value safe and short enough to show."""
    return quoted(value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}…")


def write_lines(output: Output, lines: list[str], style: Style) -> None:
    """Writes lines in the console's encoding."""
    text = "".join(line + os.linesep for line in lines)
    output.write(encodable(text, style.encoding).encode(style.encoding))


@cache
def _record_and_number(lang: str) -> str:
    return say("report.record", number="{}").text(lang)


def record_name(record: int, name: str | None, style: Style) -> str:
    """Returns a record's label, made of its number and its 001."""
    number = _record_and_number(style.lang).format(record)
    return f"{number} ({style.id_label}{shown(name)})" if name else number


def repeats(count: int, records: list[int], style: Style) -> str:
    """Returns a line on how often a finding occurs, and in which records first."""
    listed = ", ".join(map(str, records)) + (", …" if count > len(records) >= EXAMPLES else "")
    key = "report.repeats" if len(records) > 1 else "report.repeats-in-one"
    return style.say(key, count=count, records=listed)


def entry(group: Group, style: Style) -> list[str]:
    """Returns the lines for one group of findings: where, what, and how often."""
    fault = group.fault
    value = painted(shown(fault.value), "value", style) if fault.value is not None else ""
    where = visible(group.file), record_name(*group.examples[0], style), fault.place, value
    label = painted(
        f"{style.say(f'severity.{fault.severity}')} {fault.rule}", fault.severity, style
    )
    lines = ["  ".join(filter(None, where)), f"  {label}: {visible(fault.text(style.lang))}"]
    if group.count > 1:
        records = [record for record, _ in group.examples]
        lines.append(painted(f"  {repeats(group.count, records, style)}", "quiet", style))
    return lines


class Writer(Report):
    """The report as plain text."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, style)
        self._grouper = Grouper()

    def add(self, findings: Findings) -> None:
        if self.style.every:
            self._write(
                [Group(findings.file, p, 1, [(record, name)]) for record, name, p in findings]
            )
        else:
            self._write(list(self._grouper.add(findings)))

    def finish(self, totals: Totals) -> None:
        self._write(self._grouper.rest())

    def _write(self, groups: list[Group]) -> None:
        write_lines(
            self.output, [line for group in groups for line in entry(group, self.style)], self.style
        )
