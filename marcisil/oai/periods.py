"""Handles the date ranges that a harvest requests, and that a copy has received.

A period is a pair of OAI-PMH datestamps: the start is inclusive and the end is exclusive. An empty
start means the repository's beginning, and an empty end means the present.

>>> asked("2024-01-01", "2024-01-31")
['2024-01-01T00:00:00Z', '2024-02-01T00:00:00Z']
>>> joined([["2021", "2022"], ["", "2020"], ["2022", "2024"]])
[['', '2020'], ['2021', '2024']]
"""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say

Period = list[str]
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:T\d\d:\d\d:\d\dZ)?", re.ASCII)


def is_date(text: str) -> bool:
    """Returns whether the text is an OAI-PMH datestamp, to the day or to the second."""
    try:
        return bool(_DATE.fullmatch(text) and datetime.fromisoformat(text))
    except ValueError:
        return False


def stamp(time: datetime) -> str:
    """Formats a UTC time as an OAI-PMH datestamp."""
    return f"{time.replace(tzinfo=None).isoformat(timespec='seconds')}Z"


def day_of(datestamp: str) -> str:
    """Returns a datestamp without its time of day."""
    return datestamp[: len("YYYY-MM-DD")]


def moved(date: str, *, days: float = 0, seconds: int = 0) -> str:
    """Adds an offset to a date. Returns "" if the date is empty or the result is out of range."""
    with suppress(ValueError, OverflowError):
        return stamp(datetime.fromisoformat(date) + timedelta(days, seconds))
    return ""


def asked(first: str, last: str) -> Period:
    """Returns the period from one date to another, both included. Either may be empty."""
    for name, date in (("from", first), ("until", last)):
        if date and not is_date(date):
            raise MarcisilError(say("harvest.date", name=name, date=date))
    start = moved(first)
    # A period's end is exclusive, so it is just after the last second or the last day.
    end = moved(last, days=1)
    if "T" in last:
        end = moved(last, seconds=1)
    if end and start >= end:
        raise MarcisilError(say("harvest.backwards", first=first, last=last))
    return [start, end]


def joined(periods: list[Period]) -> list[Period]:
    """Sorts periods, and merges those that overlap or are adjacent."""
    merged: list[Period] = []
    for start, end in sorted(periods):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return merged
