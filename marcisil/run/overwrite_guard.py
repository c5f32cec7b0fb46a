"""Lets a report replace only a file that marcisil wrote, and that nobody has edited since."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, say
from marcisil.files import in_place
from marcisil.files.output import Output, is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.sources import single
from marcisil.files.streams import opened
from marcisil.files.windows import long_path
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.formats.tags import Wanted
from marcisil.run import checksums, summary_file

# Any kind of file may replace this kind. The others are keys of `[holds]` in `rules/messages/`.
REPORT = "report"


class _Report(NamedTuple):
    output: Output
    path: Path
    kind: str
    is_guarded: bool
    initial_stamp: object


class GuardedOutputs(Outputs):
    """A job's outputs, among which are reports that the next run may replace without `--force`."""

    def __init__(self, inputs: Iterable[Path | None] = (), *, force: bool = False) -> None:
        super().__init__(inputs, force=force)
        self._reports: list[_Report] = []

    def open_report(self, name: str, kind: str = REPORT, *, is_guarded: bool = True) -> Output:
        """Opens a report's file, and remembers its checksum when it is published.

        Without `is_guarded` any file is replaced, so the caller must see that nothing is lost.
        """
        self.check(name, needs_force=False)
        if is_stream(name):
            return self.open(name)
        is_guarded = is_guarded and not self.force
        stamp = in_place.stamp(long_path(Path(name)))
        if is_guarded:
            _require_replaceable(name, kind)
        output = self.open(name)
        assert output.path
        self._reports.append(_Report(output, output.path, kind, is_guarded, stamp))
        return output

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if kind is not None:
            super().__exit__(kind, error, trace)
            return
        superseded: list[Path] = []
        with ExitStack() as publishing:
            # This publishes the files, or cleans up if the block raises.
            publishing.push(super().__exit__)
            for report in self._reports:
                if report.output in self.files():
                    superseded += _prepare(report)
        for entry in superseded:
            checksums.forget(entry)


def _prepare(report: _Report) -> list[Path]:
    """Remembers a report before it appears, so that a kill cannot leave it unknown.

    Returns the entries of the file that it replaces.
    """
    output = report.output
    with blamed_on(output.name):
        output.complete()
    # Somebody may have saved notes while the job ran.
    if report.is_guarded and in_place.stamp(report.path) != report.initial_stamp:
        _require_replaceable(output.name, report.kind)
    earlier: list[Path] = []
    with suppress(MarcisilError):  # there is no earlier file
        earlier = checksums.written_at(report.path)
    new = checksums.remember(Path(output.file.name), report.path, report.kind)
    return [entry for entry in earlier if entry != new]


def is_replaceable(path: Path, kind: str = REPORT) -> bool:
    """Whether nobody's work is lost if a file of that kind replaces what is at `path`."""
    return _objection(path, kind) is None


def _require_replaceable(name: str, kind: str) -> None:
    objection = _objection(Path(name), kind)
    if objection:
        raise in_file(name, objection)


def _objection(path: Path, kind: str) -> Message | None:
    path = long_path(path)
    if not path.is_file() or path.stat().st_size == 0:
        return None
    try:
        kinds = {checksums.kind_of(entry) for entry in checksums.find(path)}
    except MarcisilError:  # it cannot be read
        kinds = set()
    if not kinds and summary_file.is_from_earlier_release(path):
        return None
    if not kinds:
        return say("error.not-own-file")
    if kinds & {REPORT, kind}:
        return None
    return say("output.occupied", what=say(f"holds.{min(kinds)}"))


def is_record_file(name: str) -> bool:
    """Whether the file can be read, and holds records."""
    try:
        with opened(single(name)) as stream:
            return has_records(stream.head)
    except MarcisilError:
        return False


def has_records(head: bytes) -> bool:
    """Whether a file that begins with those bytes holds records."""
    try:
        return bool(len(registry.recognise(head).scan(Batch(head, 0, last=False), Wanted())))
    except MarcisilError:
        return False
