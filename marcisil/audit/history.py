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
from marcisil.files import in_place, wrapping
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
_LOCK_TIMEOUT = 120
_BLANKS_AND_BOMS = b" \t\r\n\0\x1a\xef\xbb\xbf\xfe\xff"


class History(Observer):
    """A job's history file. The job's line is added once all its other files are written."""

    def __init__(self, name: StrPath, job: Job) -> None:
        if is_stream(os.fspath(name)):
            raise in_file(name, say("harvest.needs-file"))
        self._path, self._job, self._all_findings = Path(name), job, Totals()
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
                [at for at, (_, _, fault) in enumerate(findings) if fault.rule not in uncounted]
            )
        self._all_findings.count(findings)

    def finish(self) -> None:
        """Adds the earlier runs and this one to the job's totals, and schedules the new line.

        Does nothing if an input could not be read.
        """
        totals, all_findings, policy = self._job.totals, self._all_findings, self._job.policy
        if totals.unreadable:
            return
        options = policy.options
        # Store only base names, since another run may name the same files from another folder.
        named = replace(
            options,
            map=policy.map_path.name if policy.map_path else options.map,
            register=[Path(name).name for name in several(options.register)],
            separator=None,
        )
        run_totals = RunTotals(
            clock.now().isoformat(timespec="seconds"),
            totals.records,
            *(all_findings.errors, all_findings.warnings, all_findings.notes),
            kinds=kinds_as_json(totals.kinds),
            verified=totals.verified,
            undecided=totals.undecided,
            rules=dict(sorted(all_findings.rules.items())),
            options=list(as_flags(named)),
            severities=dict(options.severity),
            edition=severities.edition(),
        )
        totals.nights = [*self.nights, run_totals]
        self._job.outputs.last_step = lambda: _append(self._path, run_totals)


def _bytes_of(path: Path) -> bytes:
    return path.read_bytes() if path.exists() else b""


def _text(data: bytes) -> str:
    """Returns a history's text, also if an editor has saved it as UTF-16 or UTF-32.

    The text is ASCII, so dropping the other bytes decodes it even after a character cut in half.
    """
    return data.replace(b"\0", b"").decode("ascii", "ignore")


def _lines(text: str) -> list[str]:
    """Returns the lines from the header on, skipping a partial header left by a crash."""
    lines = list(
        filter(None, (line.strip(" \t\x1a") for line in text.replace("\r", "\n").split("\n")))
    )
    while lines and lines[0] != _HEADER and _HEADER.startswith(lines[0]):
        del lines[0]
    return lines


def _read_runs(path: Path) -> list[RunTotals]:
    """Returns the totals of the stored runs, skipping any truncated line."""
    import msgspec

    data = _bytes_of(path)
    lines, nights, header = _lines(_text(data)), [], {}
    # A file with only non-ASCII text is someone's document, not an empty history.
    if not _text(data).strip() and data.translate(None, _BLANKS_AND_BOMS):
        raise in_file(path, say("history.not-one"))
    with suppress(msgspec.DecodeError):
        header = msgspec.json.decode(lines[0] if lines else _HEADER, type=dict)
    if header.get("kind", _KIND) != _KIND or "format_version" not in header:
        raise in_file(path, say("history.not-one"))
    if header["format_version"] != VERSION:
        raise in_file(path, say("stored.version", version=header["format_version"]))
    for line in lines[1:]:
        with suppress(msgspec.DecodeError):
            nights.append(msgspec.json.decode(line, type=RunTotals))
    return nights


def _append(path: Path, run_totals: RunTotals) -> None:
    with in_place.locked(path, _LOCK_TIMEOUT), blamed_on(path):
        data = _bytes_of(path)
        text, encoding = _text(data), wrapping.wide_encoding(data) or "utf-8"
        # Completes a last character that was cut in half.
        padding = bytes(-len(data) % len("\n".encode(encoding)))
        lines = [""] if text and not text.endswith("\n") else []
        lines += [] if _lines(text) else [_HEADER]
        with path.open("ab") as file:
            file.write(
                padding + "\n".join([*lines, json.dumps(asdict(run_totals)), ""]).encode(encoding)
            )
            file.flush()
            os.fsync(file.fileno())
