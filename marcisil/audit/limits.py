"""The figures above which a night's changes raise the alarm."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from marcisil.common.errors import MarcisilError, unknown
from marcisil.common.messages import say

_WHOLE = 100


@dataclass(frozen=True)
class Limits:
    """The table `[alarm]` of `marcisil.toml`. A night's share also needs `fewest` records."""

    fewest: float = 10
    gone_percent: float = 1
    gone_since_accept_percent: float = 10
    retitled_percent: float = 1
    retitled_since_accept_percent: float = 10
    field_percent: float = 20
    holder_percent: float = 20
    # A holder with at least this many records may not lose them all.
    holder_fewest: float = 5
    agency_percent: float = 1
    stale_days: float = 8

    def is_passed(self, count: int, whole: int, percent: float) -> bool:
        """Whether enough records are concerned, and more than that share of the whole."""
        return count >= self.fewest and is_over(count, whole, percent)


def is_over(count: int, whole: int, percent: float) -> bool:
    """Whether a count is more than that share of the whole."""
    return _WHOLE * count > percent * whole


def limits_from(settings: Mapping[str, object]) -> Limits:
    """Returns the limits with those changed. Raises if a name is unknown, or a value no number."""
    names = [field.name.replace("_", "-") for field in fields(Limits)]
    figures = {}
    for typed, value in settings.items():
        if str(typed).replace("_", "-") not in names:
            raise MarcisilError(unknown("key", str(typed), names))
        if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
            raise MarcisilError(say("config.figure", name=typed))
        figures[typed.replace("-", "_")] = value
    return Limits(**figures)
