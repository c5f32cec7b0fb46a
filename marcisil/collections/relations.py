"""Checks the relations between descriptions: whole and part, and which replaces which."""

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
    """A relation to `other`, stated by the description at index `by`, whose ISCI is `own`."""

    by: int
    own: ISCI
    relation: str
    other: ISCI
    value: str

    @property
    def edge(self) -> tuple[ISCI, ISCI]:
        """The relation as a graph edge: from the whole to the part, or from old to new."""
        return (
            (self.own, self.other)
            if self.relation in (HAS_PART, IS_REPLACED_BY)
            else (self.other, self.own)
        )


def faults(claims: list[Claim], titles: dict[ISCI, set[str]]) -> Iterator[tuple[Claim, Message]]:
    """Finds the relations that cannot be right: cycles, reused ISCIs and contradictions.

    `titles` maps the ISCI of each described collection to its titles.
    """
    parts = [claim for claim in claims if claim.relation in (HAS_PART, IS_PART_OF)]
    moves = [claim for claim in claims if claim.relation in (REPLACES, IS_REPLACED_BY)]
    yield from ((claim, say("isci-relation.cycle")) for claim in _in_cycles(parts))
    circular = set(_in_cycles(moves))
    yield from ((claim, say("isci-relation.circular")) for claim in moves if claim in circular)
    moves = [claim for claim in moves if claim not in circular]
    yield from _conflicting_successors(moves)
    listed = {(claim.own, claim.relation) for claim in moves}
    stated = {(claim.edge, claim.relation) for claim in moves}
    later = _graph(moves)
    for claim in moves:
        old, new = claim.edge
        if claim.relation == IS_REPLACED_BY:
            if (
                (new, REPLACES) in listed
                and (claim.edge, REPLACES) not in stated
                and len(later[old]) == 1
            ):
                yield claim, say("isci-relation.unlisted", other=str(new))
        # `isReplacedBy` is optional, so reuse is reported only if the titles differ.
        elif titles.get(old) and (old, IS_REPLACED_BY) not in listed:
            successors = [titles.get(successor, set()) for successor in later[old]]
            if all(successors) and not any(titles[old] & names for names in successors):
                yield claim, say("isci-relation.reused", title=min(titles[old]))


def unlisted_predecessors(
    claims: list[Claim], described: Container[ISCI]
) -> Iterator[tuple[ISCI, list[ISCI]]]:
    """Yields each successor's ISCI, with the collection's earlier ISCIs that it does not list."""
    moves = [claim for claim in claims if claim.relation in (REPLACES, IS_REPLACED_BY)]
    circular = set(_in_cycles(moves))
    earlier: _Graph = defaultdict(list)
    listed: _Graph = defaultdict(list)
    for claim in (claim for claim in moves if claim not in circular):
        old, new = claim.edge
        earlier[new].append(old)
        listed[new] += [old] * (claim.relation == REPLACES)
    for successor in [successor for successor in earlier if successor in described]:
        # Listing others but not the direct predecessor is a contradiction, which `faults` reports.
        known = {successor, *listed[successor], *(earlier[successor] if listed[successor] else ())}
        if missing := [old for old in _reachable(earlier, successor, set()) if old not in known]:
            yield successor, missing


def _graph(claims: list[Claim]) -> _Graph:
    graph: _Graph = defaultdict(list)
    for start, end in dict.fromkeys(claim.edge for claim in claims):
        graph[start].append(end)
    return graph


def _reachable(graph: _Graph, start: ISCI, seen: set[ISCI]) -> list[ISCI]:
    """Returns the nodes reachable from `start` that are not in `seen`, in depth-first postorder."""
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
    """Returns the claims within a strongly connected component, using Kosaraju's algorithm."""
    forward, seen = _graph(claims), set[ISCI]()
    backward: _Graph = defaultdict(list)
    for start, end in (claim.edge for claim in claims):
        backward[end].append(start)
    order = [node for start in list(forward) for node in _reachable(forward, start, seen)]
    seen = set()
    component = {
        node: start for start in reversed(order) for node in _reachable(backward, start, seen)
    }
    return [claim for claim in claims if component[claim.own] == component[claim.other]]


def _conflicting_successors(moves: list[Claim]) -> Iterator[tuple[Claim, Message]]:
    """Yields the claims that give one collection two unrelated successors.

    A collection may move many times in sequence, but never to two places at once.
    """
    later = _graph(moves)
    successors: dict[ISCI, dict[ISCI, Claim]] = defaultdict(dict)
    for claim in moves:
        successors[claim.edge[0]].setdefault(claim.edge[1], claim)
    for old, claims in successors.items():
        for one, other in combinations(list(claims)[:_MOST_COMPARED], 2):
            if other not in _reachable(later, one, set()) and one not in _reachable(
                later, other, set()
            ):
                yield (
                    claims[other],
                    say("isci-relation.rivals", old=str(old), one=str(one), other=str(other)),
                )
                break
