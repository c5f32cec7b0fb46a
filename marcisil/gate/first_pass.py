"""Reads the inputs before the main run, when a record's result depends on later records."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Protocol

from marcisil.files.streams import rereadable
from marcisil.gate.checks import GateBatch
from marcisil.gate.router import reasons_to_reject
from marcisil.lint.findings import Findings
from marcisil.lint.summary import Totals
from marcisil.run.driver import TaskResult, read_all, search_again
from marcisil.run.job import Run
from marcisil.run.keys import LinkTargets
from marcisil.run.runner import Task

# How many bytes are sampled from the beginnings of a run's files: in total, and at least per file.
_SURVEYED, _SURVEYED_AT_LEAST = 1 << 20, 1 << 15


class _Result(TaskResult, Protocol):
    @property
    def gate(self) -> GateBatch | None: ...


def prepare(
    job: Run,
    fail_on: str,
    stack: ExitStack,
    task: Callable[[int], Task[_Result]],
    *,
    has_baseline: bool = False,
) -> int:
    """Makes the passes that are needed, and returns how much of each file is to be sampled.

    `--strict` needs to know every unchecked place that holds codes. A gate that checks links needs
    to know every record that they may point to. `task` builds the job's task, given the number of
    bytes to sample.
    """
    policy, sample = job.policy, max(_SURVEYED // len(job.sources or [0]), _SURVEYED_AT_LEAST)
    is_fix = job.totals.changes is not None
    needs_targets = policy.is_gate and (policy.checks_keys or (is_fix and policy.rewrites_keys))
    if policy.is_strict or needs_targets:
        job.sources = [stack.enter_context(rereadable(source)) for source in job.sources]
    if policy.is_strict:
        first = search_again(job.sources, policy)
        job.totals.unchecked = first.survey.places_with_codes(first.values, is_strict=True)
        policy = job.policy = policy.with_unchecked(job.totals.unchecked)
    if needs_targets:
        job.keys.targets = targets = LinkTargets()
        for step, output, found in read_all(task(0), job.sources, policy, Totals()):
            if output and output.result.keys and output.gate:
                # Only the main run can determine which findings are in the baseline.
                new = Findings() if has_baseline else found
                reasons = reasons_to_reject(output.gate, found, new, fail_on, step.file.first)
                targets.add(output.result.keys, set(reasons))
        if policy.checks_keys and policy.severities.of("link-dangling"):
            targets.reject_orphans()
    return 0 if policy.is_strict or not job.concludes else sample
