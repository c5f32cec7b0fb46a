"""Reads and writes a baseline: the known findings and values.

A baseline is JSON lines: a header, and a line for each finding. Format 2 has the rules in its
header, and ends with a line for each distinct value and one with the number of records. `audit`
adds `codes`, `holdings` and `has_snapshot` to that last line. Equal findings are counted, so where
records have no 001, one more of a known kind is still new.
"""

import json
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import msgspec

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.common.text import json_text
from marcisil.files.output import Output
from marcisil.files.saved_text import open_text
from marcisil.lint import severities
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.scan.known_findings import KnownFindings

VERSION = 2
_KIND = "marcisil-baseline"
_KEYS = ("tag", "subfield", "linked_tag", "value", "rule")
# A finding's line as marcisil writes it. What follows the 001 repeats, and is parsed only once.
_USUAL_LINE = re.compile(r'\{"id": (?:"([^"\\]*)"|null), (.*)')
_MAX_CACHED_LINES = 50_000
_LINES_WRITTEN_AT_ONCE = 10_000
# With the end-of-file mark that some Windows editors add.
_BLANK = " \t\r\n\x1a"


class _FindingLine(msgspec.Struct):
    rule: Annotated[str, msgspec.Meta(min_length=1)]
    id: str | None = None
    tag: str | None = None
    subfield: str | None = None
    linked_tag: str | None = None
    value: str | None = None


class _OtherLine(msgspec.Struct):
    """A line with a distinct value, or the last line, with the counts."""

    seen: str = ""
    records: int = 0
    codes: int = 0
    holdings: dict[str, int] = {}
    has_snapshot: bool = False


def write_lines(output: Output, lines: Iterable[str]) -> None:
    """Writes lines, a block at a time."""
    rest = iter(lines)
    while block := list(islice(rest, _LINES_WRITTEN_AT_ONCE)):
        output.write("\n".join([*block, ""]).encode())


def header(rules: Iterable[str], edition: int | None = None) -> str:
    """Returns the first line of a baseline that was made with those rules."""
    made_with = {"edition": edition or severities.edition(), "rules": sorted(rules)}
    return json_text({"kind": _KIND, "format_version": VERSION} | made_with)


def seen_lines(values: Iterable[str]) -> Iterator[str]:
    """Yields a baseline's lines for distinct values."""
    return (json_text({"seen": value}) for value in sorted(values))


def lines_of(findings: Findings) -> Iterator[str]:
    """Yields a baseline's lines for findings."""
    tails = []
    for fault in findings.faults:
        members = dict(zip(_KEYS, _identity(fault), strict=True))
        tails.append(json_text(members).removeprefix("{"))
    unstored = severities.having("from-baseline")
    for record_id, number in zip(_ids_of(findings), findings.which, strict=True):
        if findings.faults[number].rule not in unstored:
            yield f'{{"id": {json_text(record_id)}, {tails[number]}'


def _ids_of(findings: Findings) -> list[str | None]:
    """Returns each finding's 001. A finding about a whole file has none."""
    if not any(fault.of_file for fault in findings.faults):
        return findings.ids
    return [None if fault.of_file else record_id for _, record_id, fault in findings]


def _identity(fault: Fault) -> tuple[str | None, ...]:
    return fault.tag, fault.subfield, fault.linked_tag, fault.value, fault.rule


class Baseline:
    """A baseline that has been read: its findings, its values and the counts in its last line."""

    def __init__(self, path: Path, policy: Policy) -> None:
        self.path = path
        self._policy = policy
        self.records: int | None = None
        self.holdings: dict[str, int] | None = None
        self.codes = 0
        self.has_snapshot = False
        # Line numbers of: the findings in use, those gone, and the header, blank and totals lines.
        self._finding_lines = array("I")
        self._gone_lines: list[int] = []
        self._non_data_lines: set[int] = set()
        self._values: set[str] = set()
        self._known_count = 0
        self._later_count = 0
        with blamed_on(path), open_text(path) as text:
            lines = enumerate(text, 1)
            first = self._read_header(lines)
            self.findings = self._read(lines)
        self.edition: int = first.get("edition", 1)
        self.rules: list[str] | None = first.get("rules")
        self.is_cut_short = self.records is None and str(first["format_version"]) != "1"
        # Format 1 lists no values.
        self.values: frozenset[str] | None = None
        if self.records is not None:
            self.values = frozenset(self._values)

    def _read_header(self, lines: Iterator[tuple[int, str]]) -> dict[str, Any]:
        for number, line in lines:
            self._non_data_lines.add(number)
            if line.strip(_BLANK):
                return _header(self.path, line)
        raise in_file(self.path, say("baseline.not-one"))

    def _read(self, lines: Iterable[tuple[int, str]]) -> KnownFindings:
        id_hashes = array("q")
        fault_hashes = array("q")
        hash_of_tail: dict[str, int] = {}
        for number, line in lines:
            usual = _USUAL_LINE.match(line)
            if usual and usual[2] in hash_of_tail:
                record_id = usual[1]
                fault_hash = hash_of_tail[usual[2]]
            else:
                row = self._finding_in(number, line)
                if not row:
                    continue
                record_id = row.get("id")
                fault_hash = hash(tuple(row.get(key) for key in _KEYS))
                if usual and len(hash_of_tail) < _MAX_CACHED_LINES:
                    hash_of_tail[usual[2]] = fault_hash
            id_hashes.append(hash(record_id))
            fault_hashes.append(fault_hash)
            self._finding_lines.append(number)
        return KnownFindings(id_hashes, fault_hashes)

    def _finding_in(self, number: int, line: str) -> dict[str, Any] | None:
        """Returns a line's finding if its rule is in use. Stores what any other line holds."""
        if not line.strip(_BLANK):
            self._non_data_lines.add(number)
            return None
        row = _object(line)
        if not _is_valid(row):
            raise in_file(self.path, say("table.json", row=number))
        if "seen" in row:
            self._values.add(row["seen"])
        elif "records" in row:
            self.records = row["records"]
            self.holdings = row.get("holdings")
            self.codes = row.get("codes", 0)
            self.has_snapshot = row.get("has_snapshot", False)
            self._non_data_lines.add(number)
        elif self._policy.severities.of(row["rule"]):
            return row
        return None

    def _is_later(self, fault: Fault) -> bool:
        """Returns whether the run that made the baseline could not have detected this fault."""
        if fault.since > self.edition:
            return True
        is_unused = self.rules is not None and fault.rule not in self.rules
        is_newer = severities.since(fault.rule) > self.edition
        return (is_unused or is_newer) and fault.rule not in severities.having("asked-for")

    def new_findings(self, findings: Findings) -> Findings:
        """Returns the findings that `new_and_later` would call new, and changes nothing."""
        fault_hashes = [hash(_identity(fault)) for fault in findings.faults]
        ids = _ids_of(findings)
        unknown = self.findings.unknown(ids, fault_hashes, findings.which, uses_up=False)
        is_later = [self._is_later(fault) for fault in findings.faults]
        return findings.only([row for row in unknown if not is_later[findings.which[row]]])

    def new_and_later(
        self, findings: Findings, ids: Iterable[str | None]
    ) -> tuple[Findings, Findings]:
        """Returns the findings not in the baseline: new ones, and those of rules added since.

        `ids` are those of all the batch's records.
        """
        damaged = set()
        if any(fault.is_damage for fault in findings.faults):
            damaged = {record_id for _, record_id, fault in findings if fault.is_damage}
        self.findings.saw_records(ids, damaged)
        fault_hashes = [hash(_identity(fault)) for fault in findings.faults]
        unknown = self.findings.unknown(_ids_of(findings), fault_hashes, findings.which)
        self._known_count += len(findings) - len(unknown)
        new = []
        later = []
        if unknown:
            is_later = [self._is_later(fault) for fault in findings.faults]
            later = [row for row in unknown if is_later[findings.which[row]]]
            new = [row for row in unknown if not is_later[findings.which[row]]]
        self._later_count += len(later)
        return findings.only(new), findings.only(later)

    def finish(self, totals: Totals, *, is_export_whole: bool) -> None:
        """Adds the counts to the totals. A finding counts as gone only if its record was read."""
        gone = self.findings.gone(is_export_whole=is_export_whole)
        self._gone_lines = [self._finding_lines[row] for row in gone]
        totals.gone = len(gone)
        totals.known = self._known_count
        totals.later = self._later_count

    def body(self) -> Iterator[str]:
        """Rereads the file, and yields the lines of its values and of the findings that remain."""
        dropped = {*self._non_data_lines, *self._gone_lines}
        with blamed_on(self.path), open_text(self.path) as text:
            for number, line in enumerate(text, 1):
                if number not in dropped:
                    yield line.rstrip(_BLANK)


def _header(path: Path, line: str) -> dict[str, Any]:
    row = _object(line)
    if row.get("kind") != _KIND:
        raise in_file(path, say("baseline.not-one"))
    if str(row.get("format_version")) not in ("1", str(VERSION)):
        raise in_file(path, say("stored.version", version=row.get("format_version")))
    if not isinstance(row.get("edition", 1), int) or not isinstance(row.get("rules", []), list):
        raise in_file(path, say("table.json", row=1))
    return row


def _is_valid(row: dict[str, Any]) -> bool:
    line_type: type = _FindingLine
    if "seen" in row or "records" in row:
        line_type = _OtherLine
    try:
        msgspec.convert(row, line_type)
    except msgspec.ValidationError:
        return False
    return True


def _object(line: str) -> dict[str, Any]:
    try:
        parsed = json.loads(line.rstrip("\x1a"))
    except (ValueError, RecursionError):
        return {}
    if isinstance(parsed, dict):
        return parsed
    return {}
