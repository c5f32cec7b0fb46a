"""Checks and fixes the organisation codes in MARC 21 and UNIMARC/RUSMARC records.

The names in `__all__` are the public API. Anything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from marcisil.common.errors import IdentifierError, MarcisilError
from marcisil.identifiers.isci import ISCI
from marcisil.identifiers.isci import parse as parse_isci
from marcisil.identifiers.isil import ISIL
from marcisil.identifiers.isil import parse as parse_isil
from marcisil.lint.findings import Finding
from marcisil.lint.options import Options
from marcisil.lint.summary import Summary

if TYPE_CHECKING:
    from marcisil.api import check_file, check_record, fix_file, fix_record, undo_file
    from marcisil.fix.changes import Change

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
    # What needs NumPy is imported on first use.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("marcisil.api"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
