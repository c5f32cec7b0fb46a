"""The report of `fix --report`: what a whole run replaced, for someone who will not read a log."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from marcisil.common.clock import now
from marcisil.common.errors import in_file
from marcisil.common.messages import say, sentences
from marcisil.editing.changes import AGENCY, CODES, step_of
from marcisil.files.output import is_stream
from marcisil.files.table_writer import write_table
from marcisil.lint.findings import place_name
from marcisil.reports import closing
from marcisil.reports.base import Style, format_for, style_for
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

_COLUMNS = {"old": 44, "new": 20, "name": 50, "count": 10, "places": 30}
# How many rows of each table the HTML has.
_MOST_SHOWN = 2000


class Replacement(NamedTuple):
    """One row. `new` is empty for a value that is still undecided."""

    old: str
    new: str
    name: str | None
    times: int
    places: str


class FixReport(Observer):
    """Counts a run's replacements, and writes them as HTML, XLSX or CSV, by the file's name."""

    def __init__(self, job: Job, name: str) -> None:
        self._job = job
        self._name = name
        # By old value, new value and place. A file's counts are added once it has been read whole.
        self._counts: Counter[tuple[str, str, str]] = Counter()
        self._file_counts: Counter[tuple[str, str, str]] = Counter()
        self._supplied = 0

    def start(self, steps: Steps) -> None:
        name = self._name
        if format_for(name) not in ("html", "xlsx", "csv") and not is_stream(name):
            raise in_file(name, say("fix-report.format"))
        self._output = self._job.open_report(name)
        steps.counts_undecided = True

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.edited:
            return
        changes = result.edited.changes
        for number, times in Counter(changes.which).items():
            tag, subfield, old, new, rule, _ = changes.rewrites[number]
            if step_of(rule) == CODES:
                self._file_counts[old, new, place_name(tag, subfield)] += times
            elif step_of(rule) == AGENCY:
                self._supplied += times
        for (value, place), times in result.undecided.items():
            self._file_counts[value, "", place] += times

    def end_of_file(self, file: Input) -> None:
        if not file.failure:
            self._counts.update(self._file_counts)
        self._file_counts.clear()

    def _rows(self) -> Iterator[Replacement]:
        places: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for (old, new, place), times in sorted(self._counts.items()):
            places[old, new][place] += times
        register = self._job.policy.register
        for (old, new), place_counts in places.items():
            listed = ", ".join(place for place, _ in place_counts.most_common())
            name = register.name(new or old) or register.branch_name(new)
            yield Replacement(old, new, name, place_counts.total(), listed)

    def finish(self) -> None:
        """Writes the report."""
        policy = self._job.policy
        totals = self._job.totals
        # The replaced values come before the undecided ones, each the most frequent first.
        rows = sorted(self._rows(), key=lambda row: (not row.new, -row.times))
        if format_for(self._output.name) != "html":
            title = say("fix-report.replaced")
            write_table(self._output, title, _COLUMNS, rows, policy.lang, policy.separator)
            return
        from marcisil.reports.html import templates

        style = style_for(self._job, Style(policy.lang))
        page = templates(policy.lang, style.is_for_page).get_template("fix-report.html")
        text = page.render(
            style=style,
            totals=totals,
            files=list(totals.by_file),
            date=f"{now():%Y-%m-%d %H:%M %z}",
            result=list(closing.result(totals)),
            not_covered=sentences(closing.not_covered(totals)),
            repaired=sum(counts.repaired or 0 for counts in totals.by_file.values()),
            supplied=self._supplied,
            replaced=[row for row in rows if row.new],
            undecided=[row for row in rows if not row.new],
            most=_MOST_SHOWN,
        )
        self._output.write(text.encode())
