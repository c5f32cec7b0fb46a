"""Checks what descriptions say of one another: their parts, and what replaces what."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import combinations
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.identifiers.isci import ISCI

HAS_PART, IS_PART_OF = "dcterms:hasPart", "dcterms:isPartOf"
REPLACES, IS_REPLACED_BY = "dcterms:replaces", "dcterms:isReplacedBy"
RELATIONS = (
    HAS_PART,
    IS_PART_OF,
    REPLACES,
    IS_REPLACED_BY,
    "cld:associatedCollection",
    "dc:relation",
)
_MOST_COMPARED = 20

_Graph = dict[ISCI, list[ISCI]]


class Claim(NamedTuple):
    """The description at index `by`, of the collection `own`, names `other` in a relation."""

    by: int
    own: ISCI
    relation: str
    other: ISCI
    value: str

    @property
    def edge(self) -> tuple[ISCI, ISCI]:
        """From the whole to the part, or from the old to the new."""
        return (
            (self.own, self.other)
            if self.relation in (HAS_PART, IS_REPLACED_BY)
            else (self.other, self.own)
        )


def faults(claims: list[Claim], titles: dict[ISCI, set[str]]) -> Iterator[tuple[Claim, Message]]:
    """Finds the relations that cannot be right: cycles, reused ISCIs and contradictions.

    `titles` has each collection that is described.
    """
    parts = [claim for claim in claims if claim.relation in (HAS_PART, IS_PART_OF)]
    moves = [claim for claim in claims if claim.relation in (REPLACES, IS_REPLACED_BY)]
    yield from ((claim, say("isci-relation.cycle")) for claim in _in_cycles(parts))
    circular = set(_in_cycles(moves))
    yield from ((claim, say("isci-relation.circular")) for claim in moves if claim in circular)
    moves = [claim for claim in moves if claim not in circular]
    yield from _rival_heirs(moves)
    listed = {(claim.own, claim.relation) for claim in moves}
    said = {(claim.edge, claim.relation) for claim in moves}
    later = _graph(moves)
    for claim in moves:
        old, new = claim.edge
        if claim.relation == IS_REPLACED_BY:
            if (
                (new, REPLACES) in listed
                and (claim.edge, REPLACES) not in said
                and len(later[old]) == 1
            ):
                yield claim, say("isci-relation.unlisted", other=str(new))
        # An old description need not point on, so only another title shows another collection.
        elif titles.get(old) and (old, IS_REPLACED_BY) not in listed:
            heirs = [titles.get(heir, set()) for heir in later[old]]
            if all(heirs) and not any(titles[old] & names for names in heirs):
                yield claim, say("isci-relation.reused", title=min(titles[old]))


def unlisted_forerunners(
    claims: list[Claim], described: Container[ISCI]
) -> Iterator[tuple[ISCI, list[ISCI]]]:
    """Each heir, with the earlier ISCIs of its collection that it does not list."""
    moves = [claim for claim in claims if claim.relation in (REPLACES, IS_REPLACED_BY)]
    circular = set(_in_cycles(moves))
    earlier: _Graph = defaultdict(list)
    listed: _Graph = defaultdict(list)
    for claim in (claim for claim in moves if claim not in circular):
        old, new = claim.edge
        earlier[new].append(old)
        listed[new] += [old] * (claim.relation == REPLACES)
    for heir in [heir for heir in earlier if heir in described]:
        # Where it lists others but not its last forerunner, the descriptions contradict each other.
        known = {heir, *listed[heir], *(earlier[heir] if listed[heir] else ())}
        if missing := [old for old in _reached(earlier, heir, set()) if old not in known]:
            yield heir, missing


def _graph(claims: list[Claim]) -> _Graph:
    graph: _Graph = defaultdict(list)
    for start, end in dict.fromkeys(claim.edge for claim in claims):
        graph[start].append(end)
    return graph


def _reached(graph: _Graph, start: ISCI, seen: set[ISCI]) -> list[ISCI]:
    """What can be reached and was not yet seen, each after all that it leads to."""
    order, stack = [], [(start, iter(graph[start]))] if start not in seen else []
    seen.add(start)
    while stack:
        following = next((node for node in stack[-1][1] if node not in seen), None)
        if following is None:
            order.append(stack.pop()[0])
        else:
            seen.add(following)
            stack.append((following, iter(graph[following])))
    return order


def _in_cycles(claims: list[Claim]) -> list[Claim]:
    """The claims within one strongly connected component, by Kosaraju's two passes."""
    forward, seen = _graph(claims), set[ISCI]()
    backward: _Graph = defaultdict(list)
    for start, end in (claim.edge for claim in claims):
        backward[end].append(start)
    order = [node for start in list(forward) for node in _reached(forward, start, seen)]
    seen = set()
    component = {
        node: start for start in reversed(order) for node in _reached(backward, start, seen)
    }
    return [claim for claim in claims if component[claim.own] == component[claim.other]]


def _rival_heirs(moves: list[Claim]) -> Iterator[tuple[Claim, Message]]:
    """A collection may move on and on, but never to two places."""
    later = _graph(moves)
    heirs: dict[ISCI, dict[ISCI, Claim]] = defaultdict(dict)
    for claim in moves:
        heirs[claim.edge[0]].setdefault(claim.edge[1], claim)
    for old, claims in heirs.items():
        for one, other in combinations(list(claims)[:_MOST_COMPARED], 2):
            if other not in _reached(later, one, set()) and one not in _reached(
                later, other, set()
            ):
                yield (
                    claims[other],
                    say("isci-relation.rivals", old=str(old), one=str(one), other=str(other)),
                )
                break
