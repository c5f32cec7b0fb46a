"""Groups a delivery's records by why they are held for review, or returned."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.delivery.verdicts import RETURN, REVIEW, Verdict

# The reason of a record that has no doubt and no fault, and is where a decision has put it.
_DECISION = "decision"


class Reason(NamedTuple):
    """The records that are held, or returned, for the same causes. `key` names it in a URL."""

    outcome: str
    key: str
    titles: list[Message]
    verdicts: list[Verdict]


def to_review(verdicts: Iterable[Verdict]) -> list[Reason]:
    """Groups records by all their doubts, so that a choice for a group overlooks no doubt."""
    groups: dict[tuple[str, ...], list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        names = {doubt.key.removeprefix("doubt.") for doubt in verdict.doubts}
        causes = tuple(sorted(names or {_DECISION}))
        # To apply a deletion is another choice than to apply an update.
        if verdict.row.is_deleted and "deletes-nothing" not in names:
            causes += ("deletion",)
        groups[causes].append(verdict)
    reasons = []
    for causes, group in groups.items():
        titles = [say(f"reason.{cause}") for cause in causes]
        reasons.append(Reason(REVIEW, ".".join(causes), titles, group))
    return _largest_first(reasons)


def _to_return(verdicts: Iterable[Verdict]) -> list[Reason]:
    """Groups records by rule. A record that breaks several rules is in each one's group."""
    groups: dict[str, list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        rules = [fault.rule for fault in verdict.faults] or [_DECISION]
        for rule in dict.fromkeys(rules):
            groups[rule].append(verdict)
    reasons = []
    for rule, group in groups.items():
        title = say("reason.returned") if rule == _DECISION else say(f"{rule}.title")
        reasons.append(Reason(RETURN, rule, [title], group))
    return reasons


def not_to_load(verdicts: Iterable[Verdict]) -> list[Reason]:
    """Returns the reasons of all the records that are held or returned, the largest first."""
    by_outcome = defaultdict(list)
    for verdict in verdicts:
        by_outcome[verdict.outcome].append(verdict)
    return _largest_first([*to_review(by_outcome[REVIEW]), *_to_return(by_outcome[RETURN])])


def _largest_first(reasons: list[Reason]) -> list[Reason]:
    return sorted(reasons, key=lambda reason: len(reason.verdicts), reverse=True)
