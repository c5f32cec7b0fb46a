"""Rules about a file's own structure, and about a run as a whole."""

from marcisil.common.messages import Message, say
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import direct_rule

# An export may lose one in so many of its records without a warning.
_MAY_LOSE_ONE_IN = 10


@direct_rule("record-damaged")
def record_damaged(cause: Message, *, of_file: bool = False, since: int = 1) -> Fault:
    """Reports the damage that a reader has met, in a record or between the records."""
    return Fault(cause, of_file=of_file, since=since)


def has_shrunk(count: int, before: int) -> bool:
    """Whether an export has lost so many of the baseline's records that it may not be whole."""
    return (before - count) * _MAY_LOSE_ONE_IN > before


@direct_rule("records-missing")
def records_missing(count: int, before: int) -> Fault | None:
    """Finds an export with far fewer records than the baseline had."""
    message = say("records-missing.message", count=count, before=before)
    return Fault(message, of_file=True) if has_shrunk(count, before) else None
