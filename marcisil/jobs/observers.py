"""The list of observers that every job which judges records has."""

from collections.abc import Iterable, Sequence

from marcisil.audit.baseline import Baselines
from marcisil.catalogue.summaries import Summaries
from marcisil.observers.keys import KeyCheck
from marcisil.observers.links import LinkCheck
from marcisil.observers.loading import LoadTests
from marcisil.observers.suggestions import Suggestions
from marcisil.observers.totals import Conclusion, FindingTotals, RecordTotals
from marcisil.observers.unchecked_places import UncheckedPlaces
from marcisil.run.job import Job
from marcisil.run.observer import Observer


def checking(
    job: Job,
    *,
    editors: Sequence[Observer] = (),
    filters: Sequence[Observer] = (),
    baselines: Baselines | None = None,
    writers: Sequence[Observer] = (),
    fail_on: str = "error",
    concludes: bool = True,
    catalogue: Iterable[Summaries] | None = None,
) -> list[Observer]:
    """Returns the observers of a check, with a job's own among them.

    `editors` get each batch at once. `filters` get all its findings, `baselines` hides the known
    ones, and `writers` get those that count. `concludes` adds what only the closing lines need,
    which costs more than checking a single record. A parent may also be in the `catalogue`.
    """
    observers = [RecordTotals(job), *editors, LoadTests(), KeyCheck(job.policy)]
    if baselines:
        observers += [LinkCheck(job, fail_on, baselines.new_findings), *filters, baselines]
    else:
        observers += [LinkCheck(job, fail_on, catalogue=catalogue), *filters]
    observers.append(FindingTotals(job.totals))
    if concludes:
        observers.append(Conclusion(job))
    observers += writers
    # It may read the inputs as it starts, so it comes after those that may refuse an output.
    if concludes or job.policy.is_strict:
        observers.append(UncheckedPlaces(job))
    observers.append(Suggestions(job.suggester))
    return observers
