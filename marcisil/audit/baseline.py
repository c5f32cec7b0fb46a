"""Known findings and values, stored so that a later run reports only what is new.

A baseline is JSON lines: a header, and a line for each finding. Format 2 has the rules in its
header, and ends with a line for each distinct value and one with the number of records. `audit`
adds `codes` and `holdings` to that last line. Equal findings are counted, so where records have no
001, one more of a known kind is still new.
"""

import json
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.common.text import json_text
from marcisil.files.output import Output
from marcisil.files.real_paths import same_file
from marcisil.files.saved_text import open_text
from marcisil.lint import severities
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.records import has_shrunk, records_missing
from marcisil.lint.summary import Totals
from marcisil.options import StrPath
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps
from marcisil.scan.known_findings import KnownFindings

VERSION = 2
_KIND = "marcisil-baseline"
_KEYS = ("tag", "subfield", "linked_tag", "value", "rule")
# A finding's line as marcisil writes it. What follows the 001 repeats, and is parsed only once.
_USUAL_LINE = re.compile(r'\{"id": (?:"([^"\\]*)"|null), (.*)')
_MOST_CACHED = 50_000
_BLANK = " \t\r\n\x1a"


class Baselines(Observer):
    """Takes the known findings out of each result, and writes a new baseline. Both are optional."""

    def __init__(self, job: Job, known: StrPath | None, stored: StrPath | None) -> None:
        self._job = job
        self._known_path = Path(known) if known else None
        self._stored_path = Path(stored) if stored else None
        self._updates_in_place = bool(known and stored and same_file(Path(known), Path(stored)))
        self._known: Baseline | None = None
        self._output: Output | None = None
        for path in filter(None, (self._known_path, self._stored_path)):
            job.leave_out(path)
        if self._known_path and not self._updates_in_place:
            job.outputs.protect(self._known_path)

    def start(self, steps: Steps) -> None:
        # When a baseline is updated in place, the first run has none to read.
        if self._known_path and (self._known_path.exists() or not self._updates_in_place):
            self._read(self._known_path, steps)
        if self._stored_path:
            self._job.totals.most_values = inf
            self._output = self._open(self._stored_path)
            write_lines(self._output, [header(self._job.policy.severities.in_use)])

    def _read(self, path: Path, steps: Steps) -> "Baseline":
        self._known = Baseline(path, self._job.policy)
        self._job.policy.known_values = self._known.values
        # A known finding is gone only if its record was read.
        steps.reads_ids = bool(self._known.findings)
        return self._known

    def _open(self, path: Path) -> Output:
        return self._job.open_report(str(path), "baseline")

    def batch(self, file: Input, result: BatchResult) -> None:
        if self._output:
            write_lines(self._output, lines_of(result.findings))
        if self._known:
            result.before_baseline = result.findings
            result.findings, later = self._known.new_and_later(result.findings, result.ids)
            self._add_later(later)

    def _add_later(self, findings: Findings) -> None:
        """Receives the findings of rules that the known baseline was made without."""

    def late_results(self) -> Iterator[BatchResult]:
        """Yields a finding if the export has shrunk."""
        if not self._known:
            return
        job = self._job
        before = self._known.records or 0
        missing = records_missing(job.policy.severities, job.totals.records, before)
        if missing:
            findings = Findings(job.sources[0].name)
            findings.add(1, None, missing)
            yield BatchResult(findings)

    def finish(self) -> None:
        totals = self._job.totals
        if self._known:
            is_whole = not has_shrunk(totals.records, self._known.records or 0)
            self._known.finish(totals, is_export_whole=is_whole)
        if self._output and totals.unreadable:
            self._job.outputs.discard(self._output)
        elif self._output:
            write_lines(self._output, seen_lines(totals.values))
            write_lines(self._output, [json_text(self._last_row())])

    def _last_row(self) -> dict[str, object]:
        return {"records": self._job.totals.records}


def write_lines(output: Output, lines: Iterable[str]) -> None:
    """Writes lines, a block at a time."""
    rest = iter(lines)
    while block := list(islice(rest, 10_000)):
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
    line_tails = [
        json_text(dict(zip(_KEYS, _identity(f), strict=True)))[1:] for f in findings.faults
    ]
    unstored = severities.having("from-baseline")
    for (_, name, fault), at in zip(findings, findings.which, strict=True):
        if fault.rule not in unstored:
            yield f'{{"id": {json_text(None if fault.of_file else name)}, {line_tails[at]}'


def _identity(fault: Fault) -> tuple[str | None, ...]:
    return fault.tag, fault.subfield, fault.linked_tag, fault.value, fault.rule


class Baseline:
    """A baseline that has been read: its findings, its values and the counts in its last line."""

    def __init__(self, path: Path, policy: Policy) -> None:
        self.path, self._policy = path, policy
        self.records: int | None = None
        self.holdings: dict[str, int] | None = None
        self.codes = 0
        # Line numbers of: the findings in use, those gone, and the header, blank and totals lines.
        self._numbers, self._gone, self._non_data_lines = array("I"), list[int](), set[int]()
        self._values: set[str] = set()
        self._known = self._later = 0
        with blamed_on(path), open_text(path) as text:
            lines = enumerate(text, 1)
            number, line = next((one for one in lines if one[1].strip(_BLANK)), (1, ""))
            first = _header(path, line)
            self._non_data_lines.update(range(1, number + 1))
            self.findings = self._read(lines)
        self.edition: int = first.get("edition", 1)
        self.rules: list[str] | None = first.get("rules")
        self.is_cut_short = self.records is None and str(first["format_version"]) != "1"
        self.values = None if self.records is None else frozenset(self._values)

    def _read(self, lines: Iterable[tuple[int, str]]) -> KnownFindings:
        ids, faults, parsed = array("q"), array("q"), dict[str, int]()
        for number, line in lines:
            usual = _USUAL_LINE.match(line)
            if usual and (fault := parsed.get(usual[2])):
                name = usual[1]
            elif row := self._finding_in(number, line):
                name, fault = row.get("id"), hash(tuple(row.get(key) for key in _KEYS))
                if usual and len(parsed) < _MOST_CACHED:
                    parsed[usual[2]] = fault
            else:
                continue
            ids.append(hash(name))
            faults.append(fault)
            self._numbers.append(number)
        return KnownFindings(ids, faults)

    def _finding_in(self, number: int, line: str) -> dict[str, Any] | None:
        """Returns a line's finding if its rule is in use. Stores what any other line holds."""
        if not line.strip(_BLANK):
            self._non_data_lines.add(number)
        elif not _is_row(row := _object(line)):
            raise in_file(self.path, say("table.json", row=number))
        elif "seen" in row:
            self._values.add(row["seen"])
        elif "records" in row:
            self.records, self.holdings = row["records"], row.get("holdings")
            self.codes = row.get("codes", 0)
            self._non_data_lines.add(number)
        elif self._policy.severities.of(row["rule"]):
            return row
        return None

    def _is_later(self, fault: Fault) -> bool:
        """Returns whether the run that made the baseline could not have detected this fault."""
        is_unused = self.rules is not None and fault.rule not in self.rules
        is_newer = max(fault.since, severities.since(fault.rule)) > self.edition
        return (is_unused or is_newer) and fault.rule not in severities.having("asked-for")

    def new_and_later(
        self, findings: Findings, ids: Iterable[str | None]
    ) -> tuple[Findings, Findings]:
        """Returns the findings not in the baseline: new ones, and those of rules added since."""
        faults, which, names = findings.faults, findings.which, findings.ids
        damaged = set()
        if any(fault.of_file or fault.is_damage for fault in faults):
            names = [None if fault.of_file else name for _, name, fault in findings]
            damaged = {name for _, name, fault in findings if fault.is_damage}
        self.findings.saw_records(ids, damaged)
        unknown = self.findings.unknown(names, [hash(_identity(f)) for f in faults], which)
        is_later = list(map(self._is_later, faults)) if unknown else []
        later = [at for at in unknown if is_later[which[at]]]
        self._known += len(findings) - len(unknown)
        self._later += len(later)
        new = [at for at in unknown if not is_later[which[at]]]
        return findings.only(new), findings.only(later)

    def finish(self, totals: Totals, *, is_export_whole: bool) -> None:
        """Adds the counts to the totals. A finding counts as gone only if its record was read."""
        gone = self.findings.gone(is_export_whole=is_export_whole)
        self._gone = [self._numbers[at] for at in gone]
        totals.gone = len(gone)
        totals.known = self._known
        totals.later = self._later

    def body(self, *, with_gone: bool) -> Iterator[str]:
        """Rereads the file, and yields the lines of its findings and values."""
        dropped = self._non_data_lines.union(() if with_gone else self._gone)
        with blamed_on(self.path), open_text(self.path) as text:
            yield from (line.rstrip(_BLANK) for n, line in enumerate(text, 1) if n not in dropped)


def _header(path: Path, line: str) -> dict[str, Any]:
    row = _object(line)
    if row.get("kind") != _KIND:
        raise in_file(path, say("baseline.not-one"))
    if str(row.get("format_version")) not in ("1", str(VERSION)):
        raise in_file(path, say("stored.version", version=row.get("format_version")))
    if not isinstance(row.get("edition", 1), int) or not isinstance(row.get("rules", []), list):
        raise in_file(path, say("table.json", row=1))
    return row


def _is_row(row: dict[str, Any]) -> bool:
    if "seen" in row or "records" in row:
        totals, holdings = (row.get("records", 0), row.get("codes", 0)), row.get("holdings", {})
        return (
            isinstance(row.get("seen", ""), str)
            and isinstance(holdings, dict)
            and all(isinstance(count, int) for count in (*totals, *holdings.values()))
        )
    texts = (isinstance(row.get(key), str | None) for key in ("id", *_KEYS))
    return all(texts) and bool(row.get("rule"))


def _object(line: str) -> dict[str, Any]:
    try:
        parsed = json.loads(line.rstrip("\x1a"))
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}
