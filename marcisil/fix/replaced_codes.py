"""Counts where a rewritten code also occurs as the whole value of an unchecked subfield.

Which codes are rewritten is known only at the end. So each batch looks for those known so far, and
the batches that came too early are read once more.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from marcisil.common.errors import in_file
from marcisil.common.messages import Message, listed, say
from marcisil.files.sources import Source
from marcisil.fix.changes import CODES, Changes, step_of
from marcisil.lint.policy import Policy
from marcisil.options import Options
from marcisil.run.driver import search_again
from marcisil.run.inputs import Input, Step
from marcisil.run.runner import Work
from marcisil.scan.unchecked import LONGEST

_MOST_SOUGHT, _MOST_HINTS = 5000, 10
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


class Rereadable(Protocol):
    """An input that has been fixed."""

    source: Source
    batches: int

    def read_again(self) -> Iterator[Work]:
        """Yields its batches once more."""


class _EarlyBatches(Input):
    """The first batches of an input."""

    def __init__(self, file: Rereadable, count: int, policy: Policy) -> None:
        super().__init__(file.source, policy)
        self._works = islice(file.read_again(), count)

    def steps(self) -> Iterator[Step]:
        yield from (Step(self, work, 0) for work in self._works)
        yield Step(self, None, 0)


class UncheckedCounts:
    """Counts, over a whole run, where rewritten codes occur in unchecked subfields.

    `early` is how many batches, from the first, were read before `sought` was complete.
    """

    def __init__(self) -> None:
        self.sought: frozenset[bytes] = frozenset()
        self.early = 0
        self.counts: Counter[tuple[bytes, str]] = Counter()
        self._texts: dict[bytes, str] = {}
        self._batches = 0

    def add(self, changes: Changes, searched: object, counts: Counter[tuple[bytes, str]]) -> None:
        """Adds a batch's changes, and its counts of the codes that it `searched` for."""
        for rewrite in changes.rewrites:
            old = rewrite.patch.old.strip()
            if (
                step_of(rewrite.rule) == CODES
                and old != rewrite.patch.new
                and 0 < len(old) <= LONGEST
                and len(self._texts) < _MOST_SOUGHT
            ):
                self._texts.setdefault(old, rewrite.old.strip())
        if len(self._texts) > len(self.sought):
            self.sought = frozenset(self._texts)
        self._batches += 1
        if searched is self.sought:
            self.counts.update(counts)
        else:
            self.early = self._batches
            self.counts.clear()

    def found(self, policy: Policy, files: Sequence[Rereadable]) -> list[UncheckedSubfield]:
        """Searches the early batches again, and returns the places, the most frequent first."""
        early, left = list[_EarlyBatches](), self.early
        for file in files:
            if count := min(file.batches, left):
                early.append(_EarlyBatches(file, count, policy))
                left -= count
        if early:
            options, inputs = (
                policy.options if self.early > _FEW_BATCHES else Options(),
                iter(early),
            )
            sources = [file.source for file in early]
            again = search_again(sources, policy, self.sought, lambda *_: next(inputs), options)
            if again.unreadable:
                raise in_file(*again.unreadable[0])
            self.counts.update(again.survey.sought)
        merged: Counter[tuple[str, str]] = Counter()
        for (raw, place), times in self.counts.items():
            merged[self._texts[raw], place] += times
        places = [
            UncheckedSubfield(value, place[:3], place[-1], times)
            for (value, place), times in merged.items()
        ]
        return sorted(places, key=lambda item: (-item.times, item))


def hints(found: list[UncheckedSubfield]) -> Iterator[Message]:
    """Yields messages on where the replaced codes also occur, the most frequent first."""
    for value, tag, subfield, times in found[:_MOST_HINTS]:
        yield say("fix.elsewhere", value=value, tag=tag, subfield=subfield, count=times)
    if others := found[_MOST_HINTS:]:
        places = listed(list(dict.fromkeys(item.place for item in others)))
        yield say("fix.elsewhere-more", count=sum(item.times for item in others), places=places)
