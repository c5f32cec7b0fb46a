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
from marcisil.lint.summary import Summary
from marcisil.maps.codes import Code
from marcisil.options import Options

if TYPE_CHECKING:
    from marcisil.editing.changes import Change
    from marcisil.jobs.audit import AuditResult, audit_catalogue
    from marcisil.jobs.check import check_file, check_files, gate_file
    from marcisil.jobs.codes import list_codes
    from marcisil.jobs.collections import check_collections, export_collections
    from marcisil.jobs.delivery import sort_delivery
    from marcisil.jobs.explain import Explanation, explain
    from marcisil.jobs.fix import fix_file, fix_files
    from marcisil.jobs.harvest import harvest
    from marcisil.jobs.mint import mint
    from marcisil.jobs.records import check_record, fix_record
    from marcisil.jobs.registers import list_registers, remove_register, update_register
    from marcisil.jobs.serve import collections_app
    from marcisil.jobs.undo import undo_file, undo_files

__version__ = "0.5.0"
__all__ = [
    "ISCI",
    "ISIL",
    "AuditResult",
    "Change",
    "Code",
    "Explanation",
    "Finding",
    "IdentifierError",
    "MarcisilError",
    "Options",
    "Summary",
    "audit_catalogue",
    "check_collections",
    "check_file",
    "check_files",
    "check_record",
    "collections_app",
    "explain",
    "export_collections",
    "fix_file",
    "fix_files",
    "fix_record",
    "gate_file",
    "harvest",
    "list_codes",
    "list_registers",
    "mint",
    "parse_isci",
    "parse_isil",
    "remove_register",
    "sort_delivery",
    "undo_file",
    "undo_files",
    "update_register",
]

# These names need NumPy, so they are imported from their modules only on first use.
_LAZY_IMPORTS = {
    "editing.changes": ["Change"],
    "jobs.audit": ["AuditResult", "audit_catalogue"],
    "jobs.check": ["check_file", "check_files", "gate_file"],
    "jobs.codes": ["list_codes"],
    "jobs.collections": ["check_collections", "export_collections"],
    "jobs.delivery": ["sort_delivery"],
    "jobs.explain": ["Explanation", "explain"],
    "jobs.fix": ["fix_file", "fix_files"],
    "jobs.harvest": ["harvest"],
    "jobs.mint": ["mint"],
    "jobs.serve": ["collections_app"],
    "jobs.records": ["check_record", "fix_record"],
    "jobs.registers": ["list_registers", "remove_register", "update_register"],
    "jobs.undo": ["undo_file", "undo_files"],
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _LAZY_IMPORTS.items():
            if name in names:
                return getattr(import_module(f"marcisil.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
