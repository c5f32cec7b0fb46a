"""Keeps a line of totals for each run, so that a report can show the trend.

A history is JSON lines: a header, and then each run's `RunTotals`. Lines are only ever appended.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from marcisil.common import clock
from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.common.text import json_text
from marcisil.files import in_place, saved_text, wrapping
from marcisil.files.output import is_stream
from marcisil.lint import severities
from marcisil.lint.summary import RunTotals, Totals, kinds_as_json
from marcisil.options import StrPath, as_flags, several
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult

VERSION = 1
_KIND = "marcisil-history"
_HEADER = json_text({"kind": _KIND, "format_version": VERSION})
# Seconds. Runs that share a history hold its lock only to read it, or to add a line.
_LOCK_TIMEOUT = 120


class History(Observer):
    """A job's history file. The job's line is added once all its other files are written."""

    def __init__(self, name: StrPath, job: Job) -> None:
        if is_stream(os.fspath(name)):
            raise in_file(name, say("harvest.needs-file"))
        self._path = Path(name)
        self._job = job
        self._all_findings = Totals()
        job.leave_out(name)
        # Fail before the work is done if the line could not be appended.
        with in_place.locked(self._path, _LOCK_TIMEOUT), blamed_on(name):
            job.outputs.check(os.fspath(name), needs_force=False)
            job.outputs.protect(self._path)
            self.nights = _read_runs(self._path)
            if self._path.exists():
                self._path.open("ab").close()

    def batch(self, file: Input, result: BatchResult) -> None:
        """Counts a batch's findings, before a baseline filters out the known ones."""
        findings = result.findings
        uncounted = severities.having("from-baseline")
        if any(fault.rule in uncounted for fault in findings.faults):
            findings = findings.only(
                [
                    index
                    for index, (_, _, fault) in enumerate(findings)
                    if fault.rule not in uncounted
                ]
            )
        self._all_findings.count(findings)

    def finish(self) -> None:
        """Adds the earlier runs and this one to the job's totals, and schedules the new line.

        Does nothing if an input could not be read.
        """
        totals = self._job.totals
        all_findings = self._all_findings
        if totals.unreadable:
            return
        run_totals = RunTotals(
            clock.now().isoformat(timespec="seconds"),
            totals.records,
            all_findings.errors,
            all_findings.warnings,
            all_findings.notes,
            kinds=kinds_as_json(totals.kinds),
            verified=totals.verified,
            undecided=totals.undecided,
            rules=dict(sorted(all_findings.rules.items())),
            options=self._stored_flags(),
            severities=dict(self._job.policy.options.severity),
            edition=severities.edition(),
        )
        totals.nights = [*self.nights, run_totals]
        self._job.outputs.last_step = lambda: _append(self._path, run_totals)

    def _stored_flags(self) -> list[str]:
        """Returns the run's options with base names, since another run may start elsewhere."""
        policy = self._job.policy
        registers = [Path(name).name for name in several(policy.options.register)]
        options = replace(policy.options, register=registers, separator=None)
        if policy.map_path:
            options = replace(options, map=policy.map_path.name)
        return list(as_flags(options))


def _bytes_of(path: Path) -> bytes:
    if not path.exists():
        return b""
    return path.read_bytes()


def _text(data: bytes) -> str:
    """Returns a history's text. A crash may have left zero bytes in it, or half a character."""
    return saved_text.decode(data, lenient=True).replace("\0", "")


def _lines(text: str) -> list[str]:
    """Returns the filled lines from the header on, skipping a partial header left by a crash."""
    lines: list[str] = []
    for raw_line in text.removesuffix("\ufffd").replace("\r", "\n").split("\n"):
        line = raw_line.strip(" \t\x1a")
        is_partial_header = not lines and line != _HEADER and _HEADER.startswith(line)
        if line and not is_partial_header:
            lines.append(line)
    return lines


def _read_runs(path: Path) -> list[RunTotals]:
    """Returns the totals of the stored runs, skipping any truncated line."""
    import msgspec

    lines = _lines(_text(_bytes_of(path)))
    if not lines:
        return []
    try:
        header = msgspec.json.decode(lines[0], type=dict)
    except msgspec.DecodeError as error:
        raise in_file(path, say("history.not-one")) from error
    if header.get("kind", _KIND) != _KIND or "format_version" not in header:
        raise in_file(path, say("history.not-one"))
    if header["format_version"] != VERSION:
        raise in_file(path, say("stored.version", version=header["format_version"]))

    runs = []
    for line in lines[1:]:
        with suppress(msgspec.DecodeError):
            runs.append(msgspec.json.decode(line, type=RunTotals))
    return runs


def _append(path: Path, run_totals: RunTotals) -> None:
    with in_place.locked(path, _LOCK_TIMEOUT), blamed_on(path):
        data = _bytes_of(path)
        text = _text(data)
        addition = ""
        if text and not text.endswith("\n"):
            addition += "\n"
        if not _lines(text):
            addition += _HEADER + "\n"
        addition += json.dumps(asdict(run_totals)) + "\n"

        # Appending needs the file's byte order, which chardet does not report.
        encoding = wrapping.wide_encoding(data) or "utf-8"
        character_size = len("\n".encode(encoding))
        # Completes a last character that was cut in half.
        padding = bytes(-len(data) % character_size)
        try:
            with path.open("ab") as file:
                file.write(padding + addition.encode(encoding))
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            # The run fails, so it must leave no line.
            with suppress(OSError):
                os.truncate(path, len(data))
            raise
