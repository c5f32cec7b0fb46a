"""Counts where a rewritten code also occurs as the whole value of an unchecked subfield.

Which codes are rewritten is known only at the end. So each batch looks for those known so far, and
the batches that came too early are read once more.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from marcisil.common.errors import in_file
from marcisil.common.messages import Message, listed, say
from marcisil.files.output import SpooledList
from marcisil.files.sources import Source
from marcisil.formats.base import Batch, Format
from marcisil.options import Options
from marcisil.run.inputs import Cut, Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.reading import Reader
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps
from marcisil.scan.unchecked import MAX_SOUGHT, SoughtCodes

_MAX_HINTS = 10
# For this many batches or fewer, starting the workers again is not worthwhile.
_FEW_BATCHES = 16


class UncheckedSubfield(NamedTuple):
    """A rewritten code that also occurs in an unchecked subfield."""

    value: str
    tag: str
    subfield: str
    times: int

    @property
    def place(self) -> str:
        """The place as `--also` takes it."""
        return f"{self.tag}${self.subfield}"


@dataclass
class _FixedInput:
    """An input, with how many batches it had. Those of a pipe are kept, with their format."""

    source: Source
    batches: int = 0
    form: Format | None = None
    kept: SpooledList[Batch] = field(default_factory=SpooledList)


class ReplacedCodes(Observer):
    """Finds, over a whole run, the unchecked subfields that hold the codes that were replaced."""

    reads_bytes = True

    def __init__(self, job: Job) -> None:
        self._job = job
        self._steps = Steps()
        # The places, the most frequent first, once the run has ended.
        self.places: list[UncheckedSubfield] = []
        # The text of each replaced code, by its bytes.
        self._texts: dict[bytes, str] = {}
        self._inputs: dict[Input, _FixedInput] = {}
        self._batches = 0
        # How many batches, from the first, were searched for only some of the codes.
        self._early_batches = 0
        # The counts of the other batches, and the codes that all of those were searched for.
        self._counts: Counter[tuple[bytes, str]] = Counter()
        self._searched: frozenset[bytes] | None = None

    def start(self, steps: Steps) -> None:
        self._steps = steps
        steps.sought = frozenset()

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.sought or not result.batch:
            return
        self._remember(file, result.batch)
        self._learn(result.sought)
        if self._searched is not None and not self._covers(self._searched):
            self._count_all_as_early()
        self._batches += 1
        if not self._covers(result.sought.searched):
            self._count_all_as_early()
            return
        self._counts.update(result.sought.counts)
        if self._searched is None:
            self._searched = result.sought.searched
        elif self._searched is not result.sought.searched:
            self._searched &= result.sought.searched

    def _remember(self, file: Input, batch: Batch) -> None:
        if file not in self._inputs:
            self._inputs[file] = _FixedInput(file.source)
        fixed = self._inputs[file]
        fixed.batches += 1
        if file.source.size is None:
            fixed.form = file.form
            fixed.kept.append(batch)

    def _learn(self, found: SoughtCodes) -> None:
        for raw, text in found.replaced.items():
            if len(self._texts) < MAX_SOUGHT:
                self._texts.setdefault(raw, text)
        sought = self._steps.sought or frozenset()
        if not self._covers(sought):
            self._steps.sought = sought.union(self._texts)

    def _covers(self, codes: frozenset[bytes]) -> bool:
        return codes.issuperset(self._texts)

    def _count_all_as_early(self) -> None:
        self._early_batches = self._batches
        self._counts.clear()
        self._searched = None

    def finish(self) -> None:
        if self._early_batches:
            self._search_early_batches()
        merged: Counter[tuple[str, str]] = Counter()
        for (raw, place), times in self._counts.items():
            if raw in self._texts:
                merged[self._texts[raw], place] += times
        for (value, place), times in merged.items():
            tag, _, subfield = place.partition("$")
            self.places.append(UncheckedSubfield(value, tag, subfield, times))
        self.places.sort(key=lambda item: (-item.times, item))
        self._job.totals.elsewhere = list(_hints(self.places))

    def _search_early_batches(self) -> None:
        steps = Steps(sought=frozenset(self._texts), unchecked_places=self._steps.unchecked_places)
        sources = [fixed.source for fixed in self._inputs.values()]
        reader = Reader(self._job.policy, steps, sources)
        if self._early_batches <= _FEW_BATCHES:
            reader.options = Options()
        for file, result in reader.events(self._early_inputs(reader)):
            if result and result.sought:
                self._counts.update(result.sought.counts)
            elif file.failure and file.records:
                raise in_file(file.name, file.failure.message)

    def _early_inputs(self, reader: Reader) -> Iterator[tuple[Input, Iterator[Cut]]]:
        remaining = self._early_batches
        for fixed in self._inputs.values():
            count = min(fixed.batches, remaining)
            if not count:
                return
            remaining -= count
            file = Input(fixed.source)
            if fixed.form:
                file.form = fixed.form
                cuts = (Cut(batch, 0) for batch in fixed.kept)
                yield file, islice(cuts, count)
            else:
                yield file, islice(reader.cuts(file), count)


def _hints(places: list[UncheckedSubfield]) -> Iterator[Message]:
    """Yields messages on where the replaced codes also occur, the most frequent first."""
    for value, tag, subfield, times in places[:_MAX_HINTS]:
        yield say("fix.elsewhere", value=value, tag=tag, subfield=subfield, count=times)
    others = places[_MAX_HINTS:]
    if others:
        names = listed(list(dict.fromkeys(item.place for item in others)))
        yield say("fix.elsewhere-more", count=sum(item.times for item in others), places=names)
