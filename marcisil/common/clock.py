"""Tells the time that goes into reports and histories."""

import os
from contextlib import suppress
from datetime import UTC, datetime


def now() -> datetime:
    """The local time; or SOURCE_DATE_EPOCH, for results that are to be compared."""
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(int(os.environ.get("SOURCE_DATE_EPOCH", "")), UTC)
    return datetime.now().astimezone()
