"""The HTML report: one self-contained page for a head of cataloguing, with its trend charts.

The page stays small however many findings there are. The Jinja environment and the overview of
findings are also used by the other HTML reports and by `marcisil ui`.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from marcisil.common.clock import now
from marcisil.common.messages import Message, number, percent, say, sentences
from marcisil.common.text import visible
from marcisil.files.output import Output
from marcisil.lint import severities
from marcisil.lint.findings import KINDS, Findings
from marcisil.lint.severities import SEVERITIES, at_or_above
from marcisil.lint.summary import RunTotals, Totals
from marcisil.reports import closing
from marcisil.reports.base import Report, Style
from marcisil.reports.groups import FindingGroup, fill
from marcisil.reports.text import shown

# A chart's drawing area, in the units of its SVG.
WIDTH = 460
HEIGHT = 130
# Two years of nightly runs.
_MOST_NIGHTS = 730
TEMPLATES = Path(__file__).with_name("templates")
# How many rows the table shows. Many more are kept, since a rare value may yet become frequent.
_SHOWN_ROWS = 1000
_KEPT_ROWS = 20_000
# How many bars a chart has, besides one for all the others.
_MOST_BARS = 12
# How many failing values the first box lists, and how many unread files the last.
_MOST_FAILING = 5
_MOST_FILES = 20
# A longer message is cut, so that one damaged value cannot fill the page.
_LONGEST_MESSAGE = 900
_COMMAND = re.compile("`([a-z-][a-z -]*)`")


class Chart(NamedTuple):
    """A line chart. `lines` maps each line's CSS class to its points."""

    title: Message
    top: str
    lines: dict[str, list[tuple[float, float]]]


class Trend(NamedTuple):
    """The history of runs, as charts and a list of the latest changes.

    `marks` are the runs in which the options or the rules changed, with their x coordinates.
    """

    nights: Sequence[RunTotals]
    charts: list[Chart]
    marks: list[tuple[float, RunTotals]]
    moves: list[Message]


def trend(history: Sequence[RunTotals], lang: str) -> Trend | None:
    """Builds charts of the last two years of runs, evenly spaced. Returns None without runs."""
    nights = history[-_MOST_NIGHTS:]
    if not nights:
        return None
    intervals = max(len(nights) - 1, 1)
    x_positions = [round(WIDTH * index / intervals, 1) for index in range(len(nights))]

    marks = []
    for x, (before, night) in zip(x_positions[1:], pairwise(nights), strict=True):
        if not night.is_checked_like(before):
            marks.append((x, night))

    if len(nights) > 1:
        moves = list(_differences(nights[-2], nights[-1], lang)) or [say("history.still")]
    else:
        moves = [say("history.first")]
    return Trend(nights, _charts(nights, x_positions, lang), marks, moves)


def _charts(nights: Sequence[RunTotals], x_positions: list[float], lang: str) -> list[Chart]:
    """Returns a chart of the share of ISILs, and one of the findings of each severity."""

    def points(values: Sequence[float], top: float) -> list[tuple[float, float]]:
        # In SVG, y grows downwards.
        y_positions = [round(HEIGHT * (1 - value / top), 1) for value in values]
        return list(zip(x_positions, y_positions, strict=True))

    counts = {}
    highest = 1
    for severity in SEVERITIES:
        counts[severity] = [getattr(night, f"{severity}s") for night in nights]
        highest = max(highest, *counts[severity])
    lines = {severity: points(values, highest) for severity, values in counts.items()}
    shares = [night.isils / max(night.codes, 1) for night in nights]
    return [
        Chart(say("history.share"), "100%", {"isil": points(shares, 1)}),
        Chart(say("history.findings"), number(highest, lang), lines),
    ]


def _differences(before: RunTotals, after: RunTotals, lang: str) -> Iterator[Message]:
    if not after.is_checked_like(before):
        yield say("history.other-options")
    old_share = percent(before.isils, before.codes, lang)
    new_share = percent(after.isils, after.codes, lang)
    if old_share != new_share:
        yield say("history.moved", what=say("page.share"), before=old_share, after=new_share)
    counts = []
    for name in ("records", "errors", "warnings", "notes", "verified", "undecided"):
        counts.append((say(f"history.{name}"), getattr(before, name), getattr(after, name)))
    for rule in sorted({*before.rules, *after.rules} & set(severities.names())):
        counts.append((say(f"{rule}.title"), before.rules.get(rule, 0), after.rules.get(rule, 0)))
    for what, old, new in counts:
        if old == new:
            continue
        sign = "+" if new > old else "−"
        difference = number(abs(new - old), lang)
        new_text = f"{number(new, lang)} ({sign}{difference})"
        yield say("history.moved", what=what, before=number(old, lang), after=new_text)


@dataclass(slots=True)
class OverviewRow(FindingGroup):
    """One row of the page's table: a fault, and the places in which it occurs."""

    places: set[str] = field(default_factory=set)


class _Bar(NamedTuple):
    label: str
    total: int
    # Each severity's share of the longest bar, in per cent.
    parts: list[tuple[str, float]]


def _rank(row: OverviewRow) -> tuple[int, int]:
    return SEVERITIES.index(row.fault.severity), -row.count


def _as_html(message: Message, style: Style) -> Markup:
    """Returns a message as safe HTML, with what it has in backticks as code."""
    text = visible(style.text(message))
    if len(text) > _LONGEST_MESSAGE:
        text = f"{text[:_LONGEST_MESSAGE]}…"
    return Markup(_COMMAND.sub(r"<code>\1</code>", str(escape(text))))


@cache
def templates(lang: str, is_for_page: bool, *folders: Path) -> jinja2.Environment:
    """Returns the Jinja environment for the report's templates and those in `folders`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, TEMPLATES]),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(
        n=lambda count: number(count, lang),
        text=partial(_as_html, style=Style(lang, is_for_page=is_for_page)),
        shown=shown,
        visible=visible,
    )
    environment.globals.update(
        lang=lang, is_for_page=is_for_page, say=Style(lang).say, percent=partial(percent, lang=lang)
    )
    return environment


class Overview:
    """Findings gathered by value, by rule and by field, for `overview.html`."""

    def __init__(self, style: Style) -> None:
        self.style = style
        self._rows: dict[tuple[object, ...], OverviewRow] = {}
        self._by_rule: Counter[tuple[str, str]] = Counter()
        self._by_field: Counter[tuple[str, str]] = Counter()

    def add(self, findings: Findings) -> None:
        """Adds a batch of findings."""
        rows = []
        for fault in findings.faults:
            key = fault.value, fault.rule, fault.severity, fault.message, fault.suggestion
            row = self._rows.get(key)
            if row is None:
                row = OverviewRow(findings.file, fault)
                self._rows[key] = row
            rows.append(row)
        fill(rows, findings)
        for fault_index, count in Counter(findings.which).items():
            fault = findings.faults[fault_index]
            self._by_rule[fault.rule, fault.severity] += count
            self._by_field[fault.place, fault.severity] += count
            if fault.place:
                rows[fault_index].places.add(fault.place)
        # Waiting for twice the number makes the sorting rare.
        if len(self._rows) > 2 * _KEPT_ROWS:
            ranked = sorted(self._rows.items(), key=lambda item: _rank(item[1]))
            self._rows = dict(ranked[:_KEPT_ROWS])

    def rows(self) -> list[OverviewRow]:
        """Returns the rows to show, the most severe and most frequent first."""
        filled = [row for row in self._rows.values() if row.count]
        return sorted(filled, key=_rank)[:_SHOWN_ROWS]

    def _bars(self, keyed: Counter[tuple[str, str]], caption: Callable[[str], str]) -> list[_Bar]:
        """Returns a chart's bars, from counts by key and severity. `caption` labels a key."""
        counts: Counter[tuple[str, str]] = Counter()
        for (key, severity), count in keyed.items():
            counts[caption(key), severity] = count
        totals: Counter[str] = Counter()
        for (label, _), count in counts.items():
            totals[label] += count
        ranked = totals.most_common()
        top = ranked[:_MOST_BARS]
        rest = ranked[_MOST_BARS:]
        if rest:
            others = self.style.say("page.others")
            top.append((others, sum(count for _, count in rest)))
            for severity in SEVERITIES:
                counts[others, severity] += sum(counts[label, severity] for label, _ in rest)
        longest = max((total for _, total in top), default=1)
        bars = []
        for label, total in top:
            parts = [
                (severity, 100 * counts[label, severity] / longest)
                for severity in SEVERITIES
                if counts[label, severity]
            ]
            bars.append(_Bar(label, total, parts))
        return bars

    def context(self, totals: Totals) -> dict[str, Any]:
        """Returns the variables for the templates."""
        style = self.style
        lang = style.lang
        rows = self.rows()
        findings = totals.errors + totals.warnings + totals.notes
        failing_severities = at_or_above(style.fail_on) or ("error",)
        failing_count = sum(getattr(totals, f"{severity}s") for severity in failing_severities)
        failing = [row for row in rows if row.fault.severity in failing_severities][:_MOST_FAILING]
        skipped = {file for file, _ in totals.skipped}
        return {
            "style": style,
            "files": [file for file in style.files if file not in skipped],
            "totals": totals,
            "verdict": closing.overall_result(totals, style.fail_on),
            "verified": list(closing.verified(totals)),
            "unconfirmed": list(closing.unconfirmed(totals)),
            "result": list(closing.result(totals)),
            "failing": failing,
            "more_failing": failing_count - sum(row.count for row in failing),
            "not_covered": sentences(closing.not_covered(totals)),
            "details": [*islice(closing.unread(totals), _MOST_FILES), *closing.gaps(totals)],
            "verified_share": percent(totals.verified, totals.codes, lang),
            "share": totals.isil_share(lang),
            "kinds": [(kind, totals.kinds[kind]) for kind in KINDS if totals.kinds[kind]],
            "charts": {
                "by-rule": self._bars(self._by_rule, lambda rule: style.say(f"{rule}.title")),
                "by-field": self._bars(
                    self._by_field, lambda place: place or style.say("page.whole-record")
                ),
            },
            "trend": trend(totals.nights, lang),
            "severities": SEVERITIES,
            "findings": findings,
            "rows": rows,
            "left_out": findings - sum(row.count for row in rows),
        }


class Writer(Report):
    """The report as one HTML page."""

    def __init__(self, output: Output, style: Style) -> None:
        super().__init__(output, style)
        self._overview = Overview(style)

    def add(self, findings: Findings) -> None:
        self._overview.add(findings)

    def finish(self, totals: Totals) -> None:
        template = templates(self.style.lang, self.style.is_for_page).get_template("report.html")
        date = f"{now():%Y-%m-%d %H:%M %z}"
        self.output.write(template.render(self._overview.context(totals), date=date).encode())
