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
from marcisil.reports.groups import Group, fill
from marcisil.reports.text import shown

# A chart's drawing area, in the units of its SVG.
WIDTH, HEIGHT = 460, 130
_MOST_NIGHTS = 730
TEMPLATES = Path(__file__).with_name("templates")
_SHOWN, _KEPT, _BARS = 1000, 20_000, 12
# How many failing values the first box lists, and how many unread files the last.
_MOST_FAILING, _MOST_FILES = 5, 20
_LONGEST_MESSAGE = 900
_COMMAND = re.compile("`([a-z][a-z -]*)`")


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
    if not (nights := history[-_MOST_NIGHTS:]):
        return None
    x_positions = [round(WIDTH * at / max(len(nights) - 1, 1), 1) for at in range(len(nights))]

    def points(values: Sequence[float], top: float) -> list[tuple[float, float]]:
        return [
            (x, round(HEIGHT * (1 - v / top), 1)) for x, v in zip(x_positions, values, strict=True)
        ]

    counts = {name: [getattr(night, f"{name}s") for night in nights] for name in SEVERITIES}
    most = max(1, *map(max, counts.values()))
    shares = [night.isils / max(night.codes, 1) for night in nights]
    lines = {name: points(values, most) for name, values in counts.items()}
    charts = [
        Chart(say("history.share"), "100%", {"isil": points(shares, 1)}),
        Chart(say("history.findings"), number(most, lang), lines),
    ]
    steps = zip(x_positions[1:], pairwise(nights), strict=True)
    marks = [(x, night) for x, (before, night) in steps if not night.is_checked_like(before)]
    moves = (
        list(_differences(nights[-2], nights[-1], lang)) if nights[1:] else [say("history.first")]
    )
    return Trend(nights, charts, marks, moves or [say("history.still")])


def _differences(before: RunTotals, after: RunTotals, lang: str) -> Iterator[Message]:
    if not after.is_checked_like(before):
        yield say("history.other-options")
    shares = [percent(night.isils, night.codes, lang) for night in (before, after)]
    if shares[0] != shares[1]:
        yield say("history.moved", what=say("page.share"), before=shares[0], after=shares[1])
    names = "records", "errors", "warnings", "notes", "verified", "undecided"
    pairs = [(say(f"history.{n}"), getattr(before, n), getattr(after, n)) for n in names]
    for rule in sorted({*before.rules, *after.rules} & set(severities.names())):
        pairs.append((say(f"{rule}.title"), before.rules.get(rule, 0), after.rules.get(rule, 0)))
    for what, old, new in pairs:
        if old != new:
            step = (
                f"{number(new, lang)} ({'+' if new > old else '−'}{number(abs(new - old), lang)})"
            )
            yield say("history.moved", what=what, before=number(old, lang), after=step)


@dataclass(slots=True)
class Row(Group):
    """One row of the page's table: a fault, and the places in which it occurs."""

    places: set[str] = field(default_factory=set)


class _Bar(NamedTuple):
    label: str
    total: int
    # Each severity's share of the longest bar, in per cent.
    parts: list[tuple[str, float]]


def _rank(row: Row) -> tuple[int, int]:
    return SEVERITIES.index(row.fault.severity), -row.count


def _as_html(message: Message, style: Style) -> Markup:
    """Returns a message as safe HTML, with what it has in backticks as code."""
    text = visible(style.text(message))
    text = text if len(text) <= _LONGEST_MESSAGE else f"{text[:_LONGEST_MESSAGE]}…"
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
        self._rows: dict[tuple[object, ...], Row] = {}
        self._by_rule: Counter[tuple[str, str]] = Counter()
        self._by_field: Counter[tuple[str, str]] = Counter()

    def add(self, findings: Findings) -> None:
        """Adds a batch of findings."""
        rows = []
        for fault in findings.faults:
            key = fault.value, fault.rule, fault.severity, fault.message, fault.suggestion
            row = self._rows.get(key) or self._rows.setdefault(key, Row(findings.file, fault))
            rows.append(row)
        fill(rows, findings)
        for at, count in Counter(findings.which).items():
            fault = findings.faults[at]
            self._by_rule[fault.rule, fault.severity] += count
            self._by_field[fault.place, fault.severity] += count
            if fault.place:
                rows[at].places.add(fault.place)
        if len(self._rows) > 2 * _KEPT:
            self._rows = dict(sorted(self._rows.items(), key=lambda item: _rank(item[1]))[:_KEPT])

    def rows(self) -> list[Row]:
        """Returns the rows to show, the most severe and most frequent first."""
        return sorted((row for row in self._rows.values() if row.count), key=_rank)[:_SHOWN]

    def _bars(self, keyed: Counter[tuple[str, str]], caption: Callable[[str], str]) -> list[_Bar]:
        counts = Counter({(caption(key), severity): n for (key, severity), n in keyed.items()})
        totals: Counter[str] = Counter()
        for (label, _), count in counts.items():
            totals[label] += count
        top, rest = totals.most_common()[:_BARS], totals.most_common()[_BARS:]
        if rest:
            others = self.style.say("page.others")
            top.append((others, sum(count for _, count in rest)))
            counts = counts + Counter(
                {(others, s): sum(counts[n, s] for n, _ in rest) for s in SEVERITIES}
            )
        longest = max((total for _, total in top), default=1)
        return [
            _Bar(
                label,
                total,
                [(s, 100 * counts[label, s] / longest) for s in SEVERITIES if counts[label, s]],
            )
            for label, total in top
        ]

    def context(self, totals: Totals) -> dict[str, Any]:
        """Returns the variables for the templates."""
        style, lang, rows = self.style, self.style.lang, self.rows()
        findings = totals.errors + totals.warnings + totals.notes
        severities = at_or_above(style.fail_on) or ("error",)
        failing = [row for row in rows if row.fault.severity in severities][:_MOST_FAILING]
        skipped = {file for file, _ in totals.skipped}
        return {
            "style": style,
            "files": [file for file in style.files if file not in skipped],
            "totals": totals,
            "verdict": closing.overall_result(totals, style.fail_on),
            "verified": list(closing.verified(totals)),
            "result": list(closing.result(totals)),
            "failing": failing,
            "more_failing": sum(getattr(totals, f"{severity}s") for severity in severities)
            - sum(row.count for row in failing),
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
