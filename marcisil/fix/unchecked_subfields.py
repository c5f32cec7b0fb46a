"""Counts where a rewritten code also stands as the whole value of a subfield that is not checked.

Which codes are rewritten is known only at the end. So each batch looks for those known so far, and
the batches that came too early are read once more.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from marcisil.common.errors import UnreadableError, in_file
from marcisil.common.messages import Message, listed, say
from marcisil.fix.changes import CODES, Changes, step_of
from marcisil.options import Options
from marcisil.run.bundles import bundled
from marcisil.run.inputs import Step
from marcisil.run.runner import Runner
from marcisil.scan.linter import Linter
from marcisil.scan.sought_values import LONGEST, Recount, ValueInPlace

_MOST_SOUGHT, _MOST_HINTS = 5000, 10


class UncheckedSubfield(NamedTuple):
    """A rewritten code that also stands in a subfield that is not checked."""

    value: str
    tag: str
    subfield: str
    times: int

    @property
    def place(self) -> str:
        """The place as `--also` takes it."""
        return f"{self.tag}${self.subfield}"


class UncheckedCounts:
    """Counts, over a whole run, where rewritten codes stand unchecked.

    `early` is how many batches, from the first, were read before `sought` was complete.
    """

    def __init__(self) -> None:
        self.sought: frozenset[bytes] = frozenset()
        self.early = 0
        self.counts: Counter[ValueInPlace] = Counter()
        self._texts: dict[bytes, str] = {}
        self._batches = 0

    def add(self, changes: Changes, searched: object, counts: Counter[ValueInPlace]) -> None:
        """Takes a batch's changes, and its counts of the codes that it `searched` for."""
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

    def found(self, linter: Linter, again: Iterable[Step]) -> list[UncheckedSubfield]:
        """Counts the early batches `again`, and gives the places, the most frequent first."""
        options = linter.policy.options if self.early > 16 else Options()
        with Runner(Recount(linter, self.sought), options) as runner:
            for bundle, counts in runner.run(bundled(islice(again, self.early), is_allowed=True)):
                if isinstance(counts, UnreadableError):
                    raise in_file(bundle.steps[0].file.source.name, counts.message)
                self.counts.update(counts)
        merged: Counter[tuple[str, str, str]] = Counter()
        for (raw, tag, code), times in self.counts.items():
            merged[self._texts[raw], tag, code] += times
        places = [UncheckedSubfield(*key, times) for key, times in merged.items()]
        return sorted(places, key=lambda item: (-item.times, item))


def hints(found: list[UncheckedSubfield]) -> Iterator[Message]:
    """Says where the replaced codes also occur, the most frequent first."""
    for value, tag, subfield, times in found[:_MOST_HINTS]:
        yield say("fix.elsewhere", value=value, tag=tag, subfield=subfield, count=times)
    if others := found[_MOST_HINTS:]:
        places = listed(list(dict.fromkeys(item.place for item in others)))
        yield say("fix.elsewhere-more", count=sum(item.times for item in others), places=places)
