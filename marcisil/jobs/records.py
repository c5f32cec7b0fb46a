"""Checks and fixes one `pymarc.Record`, by treating it as a file that holds only that record."""

import copy
import io
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from marcisil.common.errors import WrongTypeError
from marcisil.editing.changes import Change
from marcisil.files.sources import Source
from marcisil.fix.writer import Fixing
from marcisil.jobs.observers import checking
from marcisil.lint.findings import Finding
from marcisil.lint.policy import Policy
from marcisil.options import DEFAULTS, Options
from marcisil.run.inputs import Input
from marcisil.run.job import Job, Run
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult

if TYPE_CHECKING:
    from pymarc import Field, Record

# The policy that was used last, with its key. It holds at most one.
_policy_cache: list[tuple[object, Policy]] = []


def check_record(record: "Record", options: Options = DEFAULTS) -> list[Finding]:
    """Checks one `pymarc.Record`, and returns its findings.

    Raises `MarcisilError` if an option is invalid, or if `record` is not a record. In the latter
    case the error is also a `TypeError`. For a whole file, `check_file` is much faster.

    >>> from pymarc import Field, Record, Subfield
    >>> record = Record(fields=[Field("040", subfields=[Subfield("a", "RU-10010034")])])
    >>> [(finding.tag, finding.rule) for finding in check_record(record)]
    [('040', 'ru-check-digit')]
    """
    job = Job(_policy(options), [_as_source(record)])
    job.observers = checking(job, concludes=False)
    return [replace(finding, file=None) for finding in Run(job, writes_files=False)]


def fix_record(record: "Record", options: Options = DEFAULTS) -> tuple["Record", list[Change]]:
    """Returns a corrected copy of a `pymarc.Record`, and the list of changes.

    `record` itself is not modified. Raises the same errors as `check_record`.

    >>> from pymarc import Field, Record, Subfield
    >>> record = Record(fields=[Field("040", subfields=[Subfield("a", "ISIL DE-Tue120")])])
    >>> fixed, changes = fix_record(record)
    >>> fixed["040"]["a"], len(changes)
    ('DE-Tue120', 1)
    """
    job = Job(_policy(options), [_as_source(record)])
    fixed = _FixedRecord()
    job.observers = checking(job, editors=[Fixing(job), fixed], concludes=False)
    job.run()
    corrected = copy.deepcopy(record)
    if fixed.data:
        written = json.loads(fixed.data.decode("latin-1"))
        corrected.fields = _fields(corrected.fields, written["fields"])
    return corrected, fixed.changes


class _FixedRecord(Observer):
    """Keeps the record's changes, and its bytes if there are any."""

    reads_bytes = True

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.data: bytes | None = None

    def batch(self, file: Input, result: BatchResult) -> None:
        if result.edited:
            self.changes += result.edited.changes.each()
            self.data = result.fixed_data or self.data


def _policy(options: Options) -> Policy:
    """Returns the policy for these options, reusing the previous one if nothing has changed.

    A loop over records thus reads its map and registers once, and again only if they change.
    """
    for cache_key, policy in _policy_cache:
        if cache_key == _cache_key(options, policy):
            return policy
    policy = Policy(options)
    # Workers do not affect the result, and are not worth starting for one record.
    policy.options = replace(options, jobs=1, scheduler=None)
    _policy_cache[:] = [(copy.deepcopy(_cache_key(options, policy)), policy)]
    return policy


def _cache_key(options: Options, policy: Policy) -> object:
    """Returns what differs whenever the options, or the files that they name, have changed."""
    option_values = []
    for value in getattr(options, "__dict__", {}).values():
        if hasattr(value, "items"):
            value = dict(value)  # not every mapping can be copied and compared
        option_values.append(value)
    files = [path.stat() for path in policy.inputs if path and path.exists()]
    file_versions = [(file.st_ino, file.st_mtime_ns, file.st_size) for file in files]
    return option_values, file_versions


def _as_source(record: "Record") -> Source:
    """Returns the record as a file of MARC-in-JSON."""
    if not (hasattr(record, "leader") and hasattr(record, "fields")):
        raise WrongTypeError("record", "record", record)
    fields = b",".join(map(_as_json, record.fields))
    data = b'{"leader":%s,"fields":[%s]}' % (_quoted(str(record.leader)), fields)
    return Source("record", None, len(data), file=io.BytesIO(data), is_record=True)


def _quoted(text: str | bytes | None) -> bytes:
    """Encodes a value as a JSON string. Values that pymarc left as bytes keep those bytes."""
    if isinstance(text, bytes):
        return json.dumps(text.decode("latin-1"), ensure_ascii=False).encode("latin-1")
    return json.dumps(text or "").encode()


def _as_json(field: "Field") -> bytes:
    if field.is_control_field():
        return b"{%s:%s}" % (_quoted(field.tag), _quoted(field.data))
    subfields = [b"{%s:%s}" % (_quoted(code), _quoted(text)) for code, text in field.subfields]
    return b'{%s:{"ind1":%s,"ind2":%s,"subfields":[%s]}}' % (
        _quoted(field.tag),
        _quoted(field.indicator1),
        _quoted(field.indicator2),
        b",".join(subfields),
    )


def _fields(old_fields: list["Field"], written: list[dict[str, Any]]) -> list["Field"]:
    """Builds pymarc fields from the fixed JSON, reusing the old objects for unchanged fields."""
    old_by_content: dict[str, list[Field]] = {}
    for field in old_fields:
        content = json.loads(_as_json(field).decode("latin-1"))
        old_by_content.setdefault(repr(content), []).append(field)

    builder = _FieldBuilder(old_fields)
    fields = []
    for content in written:
        unchanged = old_by_content.get(repr(content))
        if unchanged:
            fields.append(unchanged.pop(0))
        else:
            tag, body = content.popitem()
            fields.append(builder.field(tag, body))
    return fields


class _FieldBuilder:
    """Makes pymarc fields from JSON, with bytes wherever the record's old fields had bytes."""

    def __init__(self, old_fields: list["Field"]) -> None:
        import pymarc

        values: list[object] = []
        for field in old_fields:
            values.append(field.data)
            values += [value for _, value in field.subfields]
        self._were_bytes = {value.decode("latin-1") for value in values if isinstance(value, bytes)}
        self._is_raw = any(isinstance(field, pymarc.RawField) for field in old_fields)

    def field(self, tag: str, body: Any) -> Any:
        import pymarc

        field_class: Any = pymarc.RawField if self._is_raw else pymarc.Field
        if isinstance(body, str):
            return field_class(tag, data=self._value(body))
        subfields = []
        for subfield in body["subfields"]:
            for code, text in subfield.items():
                subfields.append(pymarc.Subfield(code, self._value(text)))
        return field_class(tag, pymarc.Indicators(body["ind1"], body["ind2"]), subfields)

    def _value(self, text: str) -> Any:
        fits_in_bytes = max(text, default="") <= "\xff"
        if text in self._were_bytes or (self._is_raw and fits_in_bytes):
            return text.encode("latin-1")
        return text
