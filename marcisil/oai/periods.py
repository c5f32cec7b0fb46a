"""The spans of datestamps that a harvest asks for, and that a copy has received.

A period is its first second and the second after its last, as the protocol writes them. An empty
start is the repository's beginning, and an empty end is the present.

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
    """Whether it is a day or a second, written as the protocol has them."""
    try:
        return bool(_DATE.fullmatch(text) and datetime.fromisoformat(text))
    except ValueError:
        return False


def stamp(time: datetime) -> str:
    """Writes a time in UTC as the protocol has it."""
    return f"{time.replace(tzinfo=None).isoformat(timespec='seconds')}Z"


def moved(date: str, *, days: float = 0, seconds: int = 0) -> str:
    """A date that much later. It is empty if there is none, or if it falls off the calendar."""
    with suppress(ValueError, OverflowError):
        return stamp(datetime.fromisoformat(date) + timedelta(days, seconds))
    return ""


def asked(first: str, last: str) -> Period:
    """The period from one date until another, both included. Either may be empty."""
    for name, date in (("from", first), ("until", last)):
        if date and not is_date(date):
            raise MarcisilError(say("harvest.date", name=name, date=date))
    start, end = moved(first), moved(last, seconds=1 if "T" in last else 86_400)
    if end and start >= end:
        raise MarcisilError(say("harvest.backwards", first=first, last=last))
    return [start, end]


def joined(periods: list[Period]) -> list[Period]:
    """Puts periods in order, and makes one of those that touch."""
    found: list[Period] = []
    for start, end in sorted(periods):
        if found and start <= found[-1][1]:
            found[-1][1] = max(found[-1][1], end)
        else:
            found.append([start, end])
    return found
