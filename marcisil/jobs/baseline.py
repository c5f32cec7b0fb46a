"""Known findings and values, stored so that a later run reports only what is new.

A baseline is JSON lines: a header, and a line for each finding. Format 2 has the rules in its
header, and ends with a line for each distinct value and one with the number of records. Equal
findings are counted, so where records have no 001, one more of a known kind is still new.
"""

import json
from collections.abc import Iterable, Iterator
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
from marcisil.lint.rules.files import has_shrunk, records_missing
from marcisil.lint.summary import Totals
from marcisil.options import StrPath
from marcisil.run.job import Job
from marcisil.scan.known_findings import Identity, KnownFindings

VERSION = 2
_KIND = "marcisil-baseline"
_KEYS = ("tag", "subfield", "linked_tag", "value", "rule")
# These come only of an option that asks for them, or of the baseline itself, so they always count.
_ASKED_FOR = (
    *("agency-missing", "unchecked-place", "record-unloadable", "new-value"),
    *("key-duplicate", "key-repeated", "link-dangling", "branch-missing"),
)


class Audit:
    """A job's baselines: the one that tells known findings from new, and the one that it stores."""

    def __init__(self, known: StrPath | None, stored: StrPath | None) -> None:
        self._known_path, self._stored_path = (
            Path(name) if name else None for name in (known, stored)
        )
        self._renews = bool(known and stored and same_file(Path(known), Path(stored)))
        self._known: _Baseline | None = None
        self._output: Output | None = None

    def plan(self, job: Job) -> None:
        """Keeps the baselines out of the job's inputs, and safe from its outputs."""
        for path in filter(None, (self._known_path, self._stored_path)):
            job.leave_out(path)
        if self._known_path and not self._renews:
            job.outputs.protect(self._known_path)

    def start(self, job: Job) -> None:
        """Reads the known baseline, and opens the new one."""
        # The first run that renews a baseline has none to read.
        if self._known_path and (self._known_path.exists() or not self._renews):
            self._known = _Baseline(self._known_path, job.policy)
            job.policy.known_values = self._known.values
        if self._stored_path:
            job.totals.most_values = inf
            self._output = job.open_report(str(self._stored_path), "baseline")
            rules = {"edition": severities.edition(), "rules": sorted(job.policy.severities.in_use)}
            _write(self._output, [json_text({"kind": _KIND, "format_version": VERSION} | rules)])

    @property
    def needs_ids(self) -> bool:
        """Whether each record's 001 is needed, to tell which findings are gone."""
        return bool(self._known and self._known.findings)

    def new(self, findings: Findings, ids: Iterable[str | None]) -> Findings:
        """Stores a batch's findings, and gives those that are not known.

        `ids` are those of all the records that the findings were sought in.
        """
        if self._output:
            _write(self._output, _lines(findings))
        return self._known.new(findings, ids) if self._known else findings

    def finish(self, job: Job) -> Iterator[Findings]:
        """Ends the new baseline, and gives the finding on an export that has shrunk."""
        totals = job.totals
        if self._known:
            self._known.finish(totals)
            before = self._known.records or 0
            if missing := records_missing(job.policy.severities, totals.records, before):
                findings = Findings(job.sources[0].name)
                findings.add(1, None, missing)
                totals.count(findings)
                yield findings
        if self._output and totals.unreadable:
            job.outputs.discard(self._output)
        elif self._output:
            _write(self._output, (json_text({"seen": value}) for value in sorted(totals.values)))
            _write(self._output, [json_text({"records": totals.records})])


def _write(output: Output, lines: Iterable[str]) -> None:
    output.write("".join(f"{line}\n" for line in lines).encode())


def _identity(fault: Fault) -> tuple[str | None, ...]:
    return fault.tag, fault.subfield, fault.linked_tag, fault.value, fault.rule


def _lines(findings: Findings) -> Iterator[str]:
    rests = [json_text(dict(zip(_KEYS, _identity(f), strict=True)))[1:] for f in findings.faults]
    for (_, name, fault), at in zip(findings, findings.which, strict=True):
        if fault.rule != "new-value":
            yield f'{{"id": {json_text(None if fault.of_file else name)}, {rests[at]}'


class _Baseline:
    """A baseline that has been read: its findings, its values and its number of records."""

    def __init__(self, path: Path, policy: Policy) -> None:
        rows = _rows(path)
        header = next(rows)
        self._edition, self._rules = header.get("edition", 1), header.get("rules")
        self.records: int | None = None
        values = set()

        def findings() -> Iterator[Identity]:
            for row in rows:
                if "seen" in row:
                    values.add(row["seen"])
                elif "records" in row:
                    self.records = row["records"]
                elif policy.severities.of(row["rule"]):
                    yield row.get("id"), tuple(row.get(key) for key in _KEYS)

        self.findings = KnownFindings(findings())
        self.values = None if self.records is None else frozenset(values)
        self._known = self._later = 0

    def _is_later(self, fault: Fault) -> bool:
        """Whether the run that made the baseline could not have found it."""
        is_unused = self._rules is not None and fault.rule not in self._rules
        is_newer = max(fault.since, severities.since(fault.rule)) > self._edition
        return (is_unused or is_newer) and fault.rule not in _ASKED_FOR

    def new(self, findings: Findings, ids: Iterable[str | None]) -> Findings:
        """Gives the findings that the baseline lacks, and counts the others."""
        self.findings.saw_records(ids)
        is_later, new = list(map(self._is_later, findings.faults)), []
        identities = ((None if f.of_file else name, _identity(f)) for _, name, f in findings)
        for at, is_known in enumerate(self.findings.tick_off(identities)):
            if is_known:
                self._known += 1
            elif is_later[findings.which[at]]:
                self._later += 1
            else:
                new.append(at)
        return findings.only(new)

    def finish(self, totals: Totals) -> None:
        """Adds the counts to the totals. A finding is gone only if its record is there."""
        is_whole = not has_shrunk(totals.records, self.records or 0)
        totals.gone = self.findings.count_gone(is_export_whole=is_whole)
        totals.known, totals.later = self._known, self._later


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    """The header, and then each line."""
    with blamed_on(path), open_text(path) as text:
        lines = ((n, line) for n, line in enumerate(text, 1) if line.strip(" \t\r\n\x1a"))
        header = _object(next(lines, (1, ""))[1])
        if header.get("kind") != _KIND:
            raise in_file(path, say("baseline.not-one"))
        if str(header.get("format_version")) not in ("1", str(VERSION)):
            raise in_file(path, say("stored.version", version=header.get("format_version")))
        if not isinstance(header.get("edition", 1), int) or not isinstance(
            header.get("rules", []), list
        ):
            raise in_file(path, say("table.json", row=1))
        yield header
        for number, line in lines:
            if not _is_row(row := _object(line)):
                raise in_file(path, say("table.json", row=number))
            yield row


def _is_row(row: dict[str, Any]) -> bool:
    if "seen" in row or "records" in row:
        return isinstance(row.get("seen", ""), str) and isinstance(row.get("records", 0), int)
    texts = (isinstance(row.get(key), str | None) for key in ("id", *_KEYS))
    return all(texts) and bool(row.get("rule"))


def _object(line: str) -> dict[str, Any]:
    try:
        parsed = json.loads(line.rstrip("\x1a"))
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}
