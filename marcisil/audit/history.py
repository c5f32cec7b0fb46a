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
from marcisil.lint.findings import Findings
from marcisil.lint.summary import RunTotals, Totals, kinds_as_json
from marcisil.options import StrPath, as_flags, several
from marcisil.run.job import Job

VERSION = 1
_KIND = "marcisil-history"
_HEADER = json_text({"kind": _KIND, "format_version": VERSION})
_PATIENCE = 120
_BLANKS_AND_MARKS = b" \t\r\n\0\x1a\xef\xbb\xbf\xfe\xff"


class History:
    """A job's history file. The job's line is added once all its other files are written."""

    def __init__(self, name: StrPath, job: Job) -> None:
        if is_stream(os.fspath(name)):
            raise in_file(name, say("harvest.needs-file"))
        self._path, self._job, self._whole = Path(name), job, Totals()
        job.leave_out(name)
        # A file that cannot take the line is refused before the work is done.
        with in_place.locked(self._path, _PATIENCE), blamed_on(name):
            job.outputs.check(os.fspath(name), needs_force=False)
            job.outputs.protect(self._path)
            self.nights = _nights(self._path)
            if self._path.exists():
                self._path.open("ab").close()

    def count(self, findings: Findings) -> None:
        """Counts a batch's findings, before a baseline takes out those that it knows."""
        uncounted = severities.having("from-baseline")
        if any(fault.rule in uncounted for fault in findings.faults):
            findings = findings.only(
                [at for at, (_, _, fault) in enumerate(findings) if fault.rule not in uncounted]
            )
        self._whole.count(findings)

    def finish(self) -> None:
        """Gives the job's totals their nights. A run that has not read everything adds none."""
        totals, whole, policy = self._job.totals, self._whole, self._job.policy
        if totals.unreadable:
            return
        options = policy.options
        # The same files may be named from another folder.
        named = replace(
            options,
            map=policy.map_path.name if policy.map_path else options.map,
            register=[Path(name).name for name in several(options.register)],
            separator=None,
        )
        night = RunTotals(
            clock.now().isoformat(timespec="seconds"),
            totals.records,
            *(whole.errors, whole.warnings, whole.notes),
            kinds=kinds_as_json(totals.kinds),
            verified=totals.verified,
            undecided=totals.undecided,
            rules=dict(sorted(whole.rules.items())),
            options=list(as_flags(named)),
            severities=dict(options.severity),
            edition=severities.edition(),
        )
        totals.nights = [*self.nights, night]
        self._job.outputs.last_step = lambda: _append(self._path, night)


def _bytes_of(path: Path) -> bytes:
    return path.read_bytes() if path.exists() else b""


def _text(data: bytes) -> str:
    """Returns a history's text, also if an editor has saved it as UTF-16 or UTF-32.

    The text is ASCII, so dropping the other bytes decodes it even after a character cut in half.
    """
    return data.replace(b"\0", b"").decode("ascii", "ignore")


def _lines(text: str) -> list[str]:
    """The lines from the header on. A crash in the first run may have left a part of one."""
    lines = list(
        filter(None, (line.strip(" \t\x1a") for line in text.replace("\r", "\n").split("\n")))
    )
    while lines and lines[0] != _HEADER and _HEADER.startswith(lines[0]):
        del lines[0]
    return lines


def _nights(path: Path) -> list[RunTotals]:
    """A line that was cut short is passed over."""
    import msgspec

    data = _bytes_of(path)
    lines, nights, header = _lines(_text(data)), [], {}
    # A file of other letters alone is someone's text, and not an empty history.
    if not _text(data).strip() and data.translate(None, _BLANKS_AND_MARKS):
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


def _append(path: Path, night: RunTotals) -> None:
    with in_place.locked(path, _PATIENCE), blamed_on(path):
        data = _bytes_of(path)
        text, encoding = _text(data), wrapping.wide_encoding(data) or "utf-8"
        # Completes a last character that was cut in half.
        padding = bytes(-len(data) % len("\n".encode(encoding)))
        lines = [""] if text and not text.endswith("\n") else []
        lines += [] if _lines(text) else [_HEADER]
        with path.open("ab") as file:
            file.write(
                padding + "\n".join([*lines, json.dumps(asdict(night)), ""]).encode(encoding)
            )
            file.flush()
            os.fsync(file.fileno())
