"""Findings for a person to read: where, what, and what to do."""

import os
from functools import cache

from marcisil.common.messages import say
from marcisil.common.text import encodable, quoted, visible
from marcisil.files.output import Output
from marcisil.lint.findings import Findings
from marcisil.lint.summary import Totals
from marcisil.reports.base import Report, Style
from marcisil.reports.groups import EXAMPLES, FindingGroup, Grouper, ungrouped

# ANSI codes: 1 is bold, 2 is dim, and 31, 32, 33 and 36 are red, green, yellow and cyan.
_COLOURS = {
    "error": "1;31",
    "warning": "1;33",
    "note": "1;36",
    "value": "1",
    "quiet": "2",
    "new": "32",
}
# A longer value is cut, so that one damaged field cannot fill the screen.
_LONGEST_VALUE = 200


def painted(text: str, role: str, style: Style) -> str:
    """Colours text for its role, if the terminal shows colours."""
    if not style.colour:
        return text
    return f"\x1b[{_COLOURS[role]}m{text}\x1b[0m"


def shown(value: str) -> str:
    """Makes a value safe and short enough to show."""
    if len(value) > _LONGEST_VALUE:
        value = f"{value[:_LONGEST_VALUE]}…"
    return quoted(value)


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
    if not name:
        return number
    return f"{number} ({style.id_label}{shown(name)})"


def repeats_line(group: FindingGroup, style: Style) -> str:
    """Returns a line on how often a finding occurs, and in which records first."""
    records = [str(record) for record, _ in group.examples]
    key = "report.repeats" if len(records) > 1 else "report.repeats-in-one"
    may_have_more_records = len(records) >= EXAMPLES and group.count > len(records)
    if may_have_more_records:
        records.append("…")
    text = style.say(key, count=group.count, records=", ".join(records))
    return painted(f"  {text}", "quiet", style)


def entry(group: FindingGroup, style: Style) -> list[str]:
    """Returns the lines for one group of findings: where, what, and how often."""
    fault = group.fault
    where = [visible(group.file), record_name(*group.examples[0], style), fault.place]
    if fault.value is not None:
        where.append(painted(shown(fault.value), "value", style))
    severity = style.say(f"severity.{fault.severity}")
    label = painted(f"{severity} {fault.rule}", fault.severity, style)
    message = visible(fault.text(style.lang))
    lines = ["  ".join(filter(None, where)), f"  {label}: {message}"]
    if group.count > 1:
        lines.append(repeats_line(group, style))
    return lines


class Writer(Report):
    """The report as plain text."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, style)
        self._grouper = Grouper()

    def add(self, findings: Findings) -> None:
        if self.style.every:
            self._write(ungrouped(findings))
        else:
            self._write(list(self._grouper.add(findings)))

    def finish(self, totals: Totals) -> None:
        self._write(self._grouper.rest())

    def _write(self, groups: list[FindingGroup]) -> None:
        lines = []
        for group in groups:
            lines += entry(group, self.style)
        write_lines(self.output, lines, self.style)
