"""Parts a file's records into those that may be loaded and those that may not."""

from collections.abc import Iterator

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.files.outputs import Output
from marcisil.files.wrapping import Wrapper, for_output
from marcisil.formats.base import Frame
from marcisil.jobs.baseline import Audit
from marcisil.jobs.check import Check, CheckResult
from marcisil.jobs.job import Paths, Run, sources_of
from marcisil.lint.findings import Findings
from marcisil.lint.policy import GATE_RULES, Policy
from marcisil.lint.severities import at_or_above
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.run.inputs import Step


def gate_file(
    path: Paths,
    accepted: StrPath | None,
    rejected: StrPath | None,
    options: Options = DEFAULTS,
    *,
    fail_on: str = "error",
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
) -> Run:
    """Checks one file, and writes each record to `accepted` or to `rejected`.

    A record is rejected if a finding reaches `fail_on`, and always if it would not load.
    """
    policy = Policy(options, is_gate=True)
    gate = _Gate(Audit(baseline, write_baseline), policy, sources_of(path), force=force)
    gate.names, gate.failing = (accepted, rejected), at_or_above(fail_on)
    return gate


class _Gate(Check):
    names: tuple[StrPath | None, StrPath | None]
    failing: tuple[str, ...]

    def batches(self) -> Iterator[Findings]:
        if len(self.sources) > 1:
            raise MarcisilError(say("option.split-one", count=len(self.sources)))
        self._accepted, self._rejected = (
            _Part(self.outputs.open(name, needs_force=True) if name else None)
            for name in self.names
        )
        yield from super().batches()
        self.totals.accepted, self.totals.rejected = (
            self._accepted.finish(),
            self._rejected.finish(),
        )

    def after_batch(self, step: Step, checked: CheckResult, found: Findings, new: Findings) -> None:
        failed = {n for n, _, f in new if f.severity in self.failing and not f.of_file}
        failed |= {n for n, _, f in found if f.rule in GATE_RULES and not f.of_file}
        numbered = list(enumerate(checked.records, step.file.first))
        self._accepted.add(step, [record for n, record in numbered if n not in failed])
        self._rejected.add(step, [record for n, record in numbered if n in failed])


class _Part:
    """One of the two files, in the input's format."""

    def __init__(self, output: Output | None) -> None:
        self._output, self._count = output, 0
        self._frame = Frame()
        self._wrapper: Wrapper | None = None

    def add(self, step: Step, records: list[bytes]) -> None:
        if self._output and not self._wrapper and step.work and step.file.stream:
            wrapping = for_output(
                self._output.name, step.file.source.name, step.file.stream.wrapping
            )
            self._frame, self._wrapper = step.work.form.frame, Wrapper(self._output.write, wrapping)
            self._wrapper.write(self._frame.opening)
        if self._wrapper and records:
            self._wrapper.write(
                self._frame.between.join([b"", *records] if self._count else records)
            )
        self._count += len(records)

    def finish(self) -> int:
        if self._wrapper:
            self._wrapper.write(self._frame.closing if self._count or self._frame.opening else b"")
            self._wrapper.finish()
        return self._count
