"""Reads the inputs once before the run itself, where a record's fate depends on later ones."""

from collections.abc import Callable
from contextlib import ExitStack

from marcisil.files.streams import rereadable
from marcisil.jobs.job import Job
from marcisil.jobs.keys import LinkTargets
from marcisil.lint.places import Shape, parse_also
from marcisil.lint.summary import Totals
from marcisil.run.driver import TaskResult, read_all
from marcisil.run.runner import Task

# How many bytes at the beginnings of a run's files are sampled, and at least how many of each.
_SURVEYED, _SURVEYED_AT_LEAST = 1 << 20, 1 << 15


def prepare(job: Job, stack: ExitStack, task: Callable[[int | None], Task[TaskResult]]) -> int:
    """Makes the first pass if one is needed, and gives how much of each file is to be sampled.

    `--strict` must know every unchecked place that holds codes, and a gate under `--keys` every
    record that a link may lead to. `task` makes the job's task, given how much it is to survey.
    """
    policy, sample = job.policy, max(_SURVEYED // len(job.sources or [0]), _SURVEYED_AT_LEAST)
    needs_targets = policy.is_gate and policy.checks_keys
    if not policy.is_strict and not needs_targets:
        return sample
    job.sources = [stack.enter_context(rereadable(source)) for source in job.sources]
    first, targets = Totals(), LinkTargets()
    for _, made, _ in read_all(task(None if policy.is_strict else 0), job.sources, policy, first):
        if made and made.result.keys and needs_targets:
            targets.add(made.result.keys)
    job.keys.targets = targets if needs_targets else None
    if not policy.is_strict:
        return sample
    job.totals.unchecked = first.survey.places_with_codes(first.values)
    policy.also += tuple((place, Shape.UNCHECKED) for place in parse_also(job.totals.unchecked))
    return 0
