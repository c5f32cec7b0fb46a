"""Decides which of a night's changes are harm, and says each in one sentence."""

from collections.abc import Iterator
from typing import NamedTuple

from marcisil.audit.changes import (
    ADDED,
    AGENCY_CHANGED,
    DELETED,
    FIELD_LOST,
    GONE,
    HOLDER_CHANGED,
    RETITLED,
    Change,
    Changes,
)
from marcisil.audit.limits import Limits, is_over
from marcisil.audit.organisations import Organisations
from marcisil.catalogue.difference import Fingerprints
from marcisil.common.messages import Message, listed, say

_MOST_NAMED = 3
# The report has a line for this many tags or holders. `changes.csv` has them all.
_MOST_DETAILED = 100


class Harm(NamedTuple):
    """One kind of harm: its sentence, a line for each tag or holder, and some of its records."""

    sentence: Message
    details: list[Message]
    examples: list[Change]
    # The holders that it names.
    holders: frozenset[str] = frozenset()


class SinceAccept(NamedTuple):
    """Since `--accept`: the most records, and how many have vanished and been retitled."""

    records: int
    vanished: int
    retitled: int


class Judge:
    """Holds a night's counted changes against the limits. `old` is the norm's records."""

    def __init__(
        self, changes: Changes, old: Fingerprints, limits: Limits, organisations: Organisations
    ) -> None:
        self._changes = changes
        self._old = old
        self._limits = limits
        self._organisations = organisations

    def harms(self, since: SinceAccept) -> list[Harm]:
        """Returns the harms, the gravest first."""
        return [
            *self._vanished(since),
            *self._retitled(since),
            *self._holders(),
            *self._fields(),
            *self._agencies(),
        ]

    def _examples(self, change: str, subject: str = "") -> list[Change]:
        return self._changes.examples.get((change, subject), [])

    def _vanished(self, since: SinceAccept) -> Iterator[Harm]:
        counts = self._changes.counts
        limits = self._limits
        count = counts[GONE] + counts[DELETED]
        whole = self._old.followed
        examples = self._examples(GONE) + self._examples(DELETED)
        if limits.is_passed(count, whole, limits.gone_percent):
            key = "harm.gone"
            if not counts[GONE]:
                key = "harm.deleted"
            elif counts[DELETED]:
                key = "harm.gone-or-deleted"
            elif counts[ADDED] >= count:
                key = "harm.replaced"
            yield Harm(say(key, count=count, whole=whole, added=counts[ADDED]), [], examples)
        elif count and is_over(since.vanished, since.records, limits.gone_since_accept_percent):
            sentence = say("harm.gone-slowly", count=since.vanished, whole=since.records)
            yield Harm(sentence, [], examples)

    def _retitled(self, since: SinceAccept) -> Iterator[Harm]:
        limits = self._limits
        count = self._changes.counts[RETITLED]
        examples = self._examples(RETITLED)
        if limits.is_passed(count, self._old.followed, limits.retitled_percent):
            yield Harm(say("harm.retitled", count=count), [], examples)
        elif count and is_over(since.retitled, since.records, limits.retitled_since_accept_percent):
            yield Harm(say("harm.retitled-slowly", count=since.retitled), [], examples)

    def _holders(self) -> Iterator[Harm]:
        changes = self._changes
        limits = self._limits
        # Adding counters leaves out the holders that have gained more records than vanished.
        losses = changes.lost_holders + (+changes.vanished_holders)
        harmed = {}
        for holder, count in losses.most_common():
            if count < min(limits.holder_fewest, limits.fewest):
                break
            had = self._old.having_holder(holder)
            has_lost_all = count >= had and count >= limits.holder_fewest
            if has_lost_all or limits.is_passed(count, had, limits.holder_percent):
                label = self._organisations.label(holder)
                harmed[holder] = say("harm.holder", library=label, count=count, whole=had)
        if not harmed:
            return
        sentence = next(iter(harmed.values()))
        details = []
        if len(harmed) > 1:
            labels = [
                self._organisations.label(holder) for holder in list(harmed)[: _MOST_NAMED + 1]
            ]
            total = sum(losses[holder] for holder in harmed)
            names = listed(labels, _MOST_NAMED)
            sentence = say("harm.holders", count=len(harmed), holdings=total, libraries=names)
            details = list(harmed.values())[:_MOST_DETAILED]
        examples = []
        for holder in list(harmed)[:_MOST_NAMED]:
            for change in (HOLDER_CHANGED, GONE, DELETED):
                examples += self._examples(change, holder)
        yield Harm(sentence, details, list(dict.fromkeys(examples)), frozenset(harmed))

    def _fields(self) -> Iterator[Harm]:
        changes = self._changes
        harmed = {}
        for tag, count in changes.lost_tags.most_common():
            had = self._old.having_tag(tag) - changes.vanished_tags[tag]
            if self._limits.is_passed(count, had, self._limits.field_percent):
                harmed[tag] = say("harm.field", tag=tag, count=count, whole=had)
        if not harmed:
            return
        sentence = next(iter(harmed.values()))
        details = []
        if len(harmed) > 1:
            most = max(changes.lost_tags[tag] for tag in harmed)
            sentence = say("harm.fields", count=most, tags=listed(sorted(harmed), 2 * _MOST_NAMED))
            details = list(harmed.values())[:_MOST_DETAILED]
        examples = []
        for tag in list(harmed)[:_MOST_NAMED]:
            examples += self._examples(FIELD_LOST, tag)
        yield Harm(sentence, details, list(dict.fromkeys(examples)))

    def _agencies(self) -> Iterator[Harm]:
        count = self._changes.counts[AGENCY_CHANGED]
        if self._limits.is_passed(count, self._old.followed, self._limits.agency_percent):
            yield Harm(say("harm.agency", count=count), [], self._examples(AGENCY_CHANGED))
