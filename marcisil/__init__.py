"""Checks and fixes the organisation codes in MARC 21 and UNIMARC/RUSMARC records.

The names in `__all__` are the public API. Anything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marcisil.api import (
        ISCI,
        ISIL,
        Change,
        Finding,
        IdentifierError,
        MarcisilError,
        Options,
        Summary,
        check_file,
        check_record,
        fix_file,
        fix_record,
        parse_isci,
        parse_isil,
        undo_file,
    )

__version__ = "0.1.0"
__all__ = [
    "ISCI",
    "ISIL",
    "Change",
    "Finding",
    "IdentifierError",
    "MarcisilError",
    "Options",
    "Summary",
    "check_file",
    "check_record",
    "fix_file",
    "fix_record",
    "parse_isci",
    "parse_isil",
    "undo_file",
]

if not TYPE_CHECKING:
    # Imported on first use, so that the command starts quickly.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("marcisil.api"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
