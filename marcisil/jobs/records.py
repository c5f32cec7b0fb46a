"""Checks and fixes one `pymarc.Record`."""

import copy
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from marcisil.fix.changes import Change
from marcisil.fix.fixer import Fixer
from marcisil.formats.base import Batch
from marcisil.formats.marcjson import MarcJson
from marcisil.lint.findings import Finding
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester
from marcisil.options import DEFAULTS, Options
from marcisil.scan.batch_result import batch_result
from marcisil.scan.linter import Linter

if TYPE_CHECKING:
    from pymarc import Record

_JSON = MarcJson(b"")
_last: list[tuple[object, Linter]] = []


def check_record(record: "Record", options: Options = DEFAULTS) -> list[Finding]:
    """The findings on one `pymarc.Record`."""
    linter = _linter(options)
    found = batch_result(linter.lint(linter.records(_JSON, _as_batch(record))), linter.policy)
    findings = found.findings
    findings.records = [1] * len(findings)
    if any(fault.failed_code for fault in findings.faults):
        suggester = Suggester(linter.policy.register)
        suggester.saw(found.sound)
        findings.faults = list(map(suggester.completed, findings.faults))
    return findings.each(linter.policy.lang)


def fix_record(record: "Record", options: Options = DEFAULTS) -> tuple["Record", list[Change]]:
    """A corrected copy of a `pymarc.Record`, and the changes. The record itself stays as it is."""
    # A `pymarc.Record` has no damage to repair, and its owner can add a field.
    linter = _linter(replace(options, repair=False, supply_agency=None, keep_old_keys=False))
    fixed = Fixer(linter)(_JSON, _as_batch(record))
    corrected = copy.deepcopy(record)
    if fixed.data:
        written = json.loads(fixed.data.decode("latin-1"))["fields"]
        for field, item in zip(corrected.fields, written, strict=True):
            _update(field, *item.values())
    fixed.changes.records = [1] * len(fixed.changes)
    return corrected, fixed.changes.each()


def _linter(options: Options) -> Linter:
    """A loop over records reads its map and registers once, and again only if they change."""
    for stamp, linter in _last:
        if stamp == _stamp(options, linter.policy):
            return linter
    linter = Linter(Policy(options))
    _last[:] = [(_stamp(options, linter.policy), linter)]
    return linter


def _stamp(options: Options, policy: Policy) -> object:
    files = [path.stat() for path in policy.inputs if path and path.exists()]
    return repr(options), [(file.st_ino, file.st_mtime_ns, file.st_size) for file in files]


def _as_batch(record: "Record") -> Batch:
    """The record as MARC-in-JSON. Values that pymarc has left as bytes stay those bytes."""

    def value(text: str | bytes | None) -> bytes:
        if isinstance(text, bytes):
            return json.dumps(text.decode("latin-1"), ensure_ascii=False).encode("latin-1")
        return json.dumps(text or "").encode()

    def body(field: Any) -> bytes:
        if field.is_control_field():
            return value(field.data)
        subfields = b",".join(b"{%s:%s}" % (value(s.code), value(s.value)) for s in field.subfields)
        return b'{"ind1":%s,"subfields":[%s]}' % (value(field.indicator1), subfields)

    listed = b",".join(b"{%s:%s}" % (value(field.tag), body(field)) for field in record.fields)
    return Batch(b'{"leader":%s,"fields":[%s]}' % (value(str(record.leader)), listed), 0, last=True)


def _update(field: Any, written: Any) -> None:
    def like(old: str | bytes | None, text: str) -> str | bytes | None:
        return text.encode("latin-1") if isinstance(old, bytes) else text if old else old

    if field.is_control_field():
        field.data = like(field.data, written)
        return
    for at, (subfield, item) in enumerate(zip(field.subfields, written["subfields"], strict=True)):
        field.subfields[at] = subfield._replace(value=like(subfield.value, *item.values()))
