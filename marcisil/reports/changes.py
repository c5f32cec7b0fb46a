"""What `fix` changed, or would change, for a person to read."""

from marcisil.common.messages import Message
from marcisil.common.text import visible
from marcisil.editing.changes import Changes
from marcisil.files.output import Output
from marcisil.lint.findings import Fault, Findings
from marcisil.reports.base import Style
from marcisil.reports.groups import FindingGroup, Grouper, ungrouped
from marcisil.reports.text import painted, record_name, repeats_line, shown, write_lines
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult

_NO_MESSAGE = Message("")
# Lower than for findings, since a fix with so many different changes also holds a large map.
_MOST_GROUPS = 8_000


def as_findings(changes: Changes, file: str) -> Findings:
    """Converts changes to findings, so that they can be grouped in the same way.

    A finding's value is the old text, and its fix is the new text.
    """
    faults = [
        Fault(
            _NO_MESSAGE,
            rewrite.new,
            severity="note",
            rule=rewrite.rule,
            tag=rewrite.tag,
            subfield=rewrite.subfield,
            value=rewrite.old,
        )
        for rewrite in changes.rewrites
    ]
    return Findings(file, faults, changes.records, changes.ids, changes.which)


class ChangeList(Observer):
    """Lists changes as text, with repeats grouped."""

    def __init__(self, output: Output, style: Style, *, names_files: bool) -> None:
        self._names_files = names_files
        self._output = output
        self._style = style
        self._grouper = Grouper(_MOST_GROUPS)

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.edited:
            return
        changes = result.edited.changes
        file_name = changes.file if self._names_files else ""
        findings = as_findings(changes, file_name)
        if self._style.every:
            self._write(ungrouped(findings))
        else:
            self._write(list(self._grouper.add(findings)))

    def finish(self) -> None:
        """Writes the groups that are still held."""
        self._write(self._grouper.rest())

    def _write(self, groups: list[FindingGroup]) -> None:
        style = self._style
        lines = []
        for group in groups:
            fault = group.fault
            new = painted(shown(fault.suggestion or ""), "new", style)
            record = record_name(*group.examples[0], style)
            where = f"{visible(group.file)}  {record}  {fault.place}".lstrip()
            lines.append(f"{where}  {shown(fault.value or '')} -> {new}  ({fault.rule})")
            if group.count > 1:
                lines.append(repeats_line(group, style))
        write_lines(self._output, lines, style)
