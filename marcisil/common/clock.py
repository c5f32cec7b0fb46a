"""Provides the timestamps for reports and histories."""

import os
from contextlib import suppress
from datetime import UTC, datetime


def now() -> datetime:
    """Returns the local time, or SOURCE_DATE_EPOCH if it is set, for reproducible output."""
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(int(os.environ.get("SOURCE_DATE_EPOCH", "")), UTC)
    return datetime.now().astimezone()
