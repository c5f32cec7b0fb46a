"""Lays out a history for the HTML report: two charts, and what has moved since the last run."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from marcisil.common.messages import Message, number, percent, say
from marcisil.lint import severities
from marcisil.lint.severities import SEVERITIES
from marcisil.lint.summary import Night

# A chart's drawing area, in the units of its SVG.
WIDTH, HEIGHT = 460, 130
_MOST_NIGHTS = 730


class Chart(NamedTuple):
    """`lines` has each line's points under its class in the style sheet."""

    title: Message
    top: str
    lines: dict[str, list[tuple[float, float]]]


class Trend(NamedTuple):
    """`marks` are the nights on which the options or the rules changed, with their places."""

    nights: Sequence[Night]
    charts: list[Chart]
    marks: list[tuple[float, Night]]
    moves: list[Message]


def trend(history: Sequence[Night], lang: str) -> Trend | None:
    """Lays out the last two years of runs, one beside the other at even steps."""
    if not (nights := history[-_MOST_NIGHTS:]):
        return None
    across = [round(WIDTH * at / max(len(nights) - 1, 1), 1) for at in range(len(nights))]

    def points(values: Sequence[float], top: float) -> list[tuple[float, float]]:
        return [(x, round(HEIGHT * (1 - v / top), 1)) for x, v in zip(across, values, strict=True)]

    counts = {name: [getattr(night, f"{name}s") for night in nights] for name in SEVERITIES}
    most = max(1, *map(max, counts.values()))
    shares = [night.isils / max(night.codes, 1) for night in nights]
    lines = {name: points(values, most) for name, values in counts.items()}
    charts = [
        Chart(say("history.share"), "100%", {"isil": points(shares, 1)}),
        Chart(say("history.findings"), number(most, lang), lines),
    ]
    steps = zip(across[1:], pairwise(nights), strict=True)
    marks = [(x, night) for x, (before, night) in steps if not night.is_checked_like(before)]
    moves = list(_moves(nights[-2], nights[-1], lang)) if nights[1:] else [say("history.first")]
    return Trend(nights, charts, marks, moves or [say("history.still")])


def _moves(before: Night, after: Night, lang: str) -> Iterator[Message]:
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
