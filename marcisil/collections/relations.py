"""Checks the relations between descriptions: whole and part, and which replaces which."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import combinations
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.identifiers.isci import ISCI

HAS_PART = "dcterms:hasPart"
IS_PART_OF = "dcterms:isPartOf"
REPLACES = "dcterms:replaces"
IS_REPLACED_BY = "dcterms:isReplacedBy"
RELATIONS = (
    HAS_PART,
    IS_PART_OF,
    REPLACES,
    IS_REPLACED_BY,
    "cld:associatedCollection",
    "dc:relation",
)
# A collection's successors are compared in pairs, which would be slow for a long list.
_MOST_COMPARED = 20

_Graph = dict[ISCI, list[ISCI]]


class Claim(NamedTuple):
    """A relation that one description states, from its own ISCI to another."""

    description_index: int
    own_isci: ISCI
    relation: str
    other_isci: ISCI
    value: str

    @property
    def edge(self) -> tuple[ISCI, ISCI]:
        """The relation as a graph edge: from the whole to the part, or from old to new."""
        if self.relation in (HAS_PART, IS_REPLACED_BY):
            return self.own_isci, self.other_isci
        return self.other_isci, self.own_isci


def faults(claims: list[Claim], titles: dict[ISCI, set[str]]) -> Iterator[tuple[Claim, Message]]:
    """Finds the relations that cannot be right: cycles, reused ISCIs and contradictions.

    `titles` maps the ISCI of each described collection to its titles.
    """
    parts = [claim for claim in claims if claim.relation in (HAS_PART, IS_PART_OF)]
    for claim in _in_cycles(parts):
        yield claim, say("isci-relation.cycle")
    circular, moves = _circular_and_other_moves(claims)
    for claim in circular:
        yield claim, say("isci-relation.circular")
    yield from _conflicting_successors(moves)
    yield from _one_sided_moves(moves, titles)


def _circular_and_other_moves(claims: list[Claim]) -> tuple[list[Claim], list[Claim]]:
    """Returns the claims that one ISCI replaces another: those in a cycle, and the rest."""
    moves = [claim for claim in claims if claim.relation in (REPLACES, IS_REPLACED_BY)]
    circular = _in_cycles(moves)
    excluded = set(circular)
    return circular, [claim for claim in moves if claim not in excluded]


def _one_sided_moves(
    moves: list[Claim], titles: dict[ISCI, set[str]]
) -> Iterator[tuple[Claim, Message]]:
    """Yields the moves that the description at the other end contradicts."""
    lists_predecessors = {claim.own_isci for claim in moves if claim.relation == REPLACES}
    lists_successors = {claim.own_isci for claim in moves if claim.relation == IS_REPLACED_BY}
    stated_by_successor = {claim.edge for claim in moves if claim.relation == REPLACES}
    successors = _graph(moves)
    for claim in moves:
        old, new = claim.edge
        if claim.relation == IS_REPLACED_BY:
            lists_only_others = new in lists_predecessors and claim.edge not in stated_by_successor
            if lists_only_others and len(successors[old]) == 1:
                yield claim, say("isci-relation.unlisted", other=str(new))
        elif titles.get(old) and old not in lists_successors:
            # `isReplacedBy` is optional, so reuse is reported only if the titles differ.
            new_titles = [titles.get(successor, set()) for successor in successors[old]]
            shares_title = any(titles[old] & names for names in new_titles)
            if all(new_titles) and not shares_title:
                yield claim, say("isci-relation.reused", title=min(titles[old]))


def unlisted_predecessors(
    claims: list[Claim], described: Container[ISCI]
) -> Iterator[tuple[ISCI, list[ISCI]]]:
    """Yields each successor's ISCI, with the collection's earlier ISCIs that it does not list."""
    _, moves = _circular_and_other_moves(claims)
    predecessors: _Graph = defaultdict(list)
    listed: _Graph = defaultdict(list)
    for claim in moves:
        old, new = claim.edge
        predecessors[new].append(old)
        if claim.relation == REPLACES:
            listed[new].append(old)
    successors = [successor for successor in predecessors if successor in described]
    for successor in successors:
        accounted_for = {successor, *listed[successor]}
        if listed[successor]:
            # Listing others but not the direct predecessor is reported by `faults`.
            accounted_for.update(predecessors[successor])
        lineage = _reachable(predecessors, successor, set())
        missing = [old for old in lineage if old not in accounted_for]
        if missing:
            yield successor, missing


def _graph(claims: list[Claim]) -> _Graph:
    graph: _Graph = defaultdict(list)
    for start, end in dict.fromkeys(claim.edge for claim in claims):
        graph[start].append(end)
    return graph


def _reachable(graph: _Graph, start: ISCI, seen: set[ISCI]) -> list[ISCI]:
    """Returns the nodes reachable from `start` that are not in `seen`, in depth-first postorder."""
    if start in seen:
        return []
    seen.add(start)
    order = []
    stack = [(start, iter(graph[start]))]
    while stack:
        current, neighbours = stack[-1]
        following = next((node for node in neighbours if node not in seen), None)
        if following is None:
            stack.pop()
            order.append(current)
        else:
            seen.add(following)
            stack.append((following, iter(graph[following])))
    return order


def _in_cycles(claims: list[Claim]) -> list[Claim]:
    """Returns the claims within a strongly connected component, using Kosaraju's algorithm."""
    forward = _graph(claims)
    backward: _Graph = defaultdict(list)
    for claim in claims:
        start, end = claim.edge
        backward[end].append(start)

    order = []
    seen: set[ISCI] = set()
    for start in list(forward):
        order += _reachable(forward, start, seen)

    # Each component is named after the node from which it was reached.
    component = {}
    seen = set()
    for start in reversed(order):
        for node in _reachable(backward, start, seen):
            component[node] = start
    return [claim for claim in claims if component[claim.own_isci] == component[claim.other_isci]]


def _conflicting_successors(moves: list[Claim]) -> Iterator[tuple[Claim, Message]]:
    """Yields the claims that give one collection two unrelated successors.

    A collection may move many times in sequence, but never to two places at once.
    """
    later = _graph(moves)
    successors: dict[ISCI, dict[ISCI, Claim]] = defaultdict(dict)
    for claim in moves:
        old, new = claim.edge
        successors[old].setdefault(new, claim)
    for old, claims in successors.items():
        compared = list(claims)[:_MOST_COMPARED]
        for first, second in combinations(compared, 2):
            if _leads_to(later, first, second) or _leads_to(later, second, first):
                continue
            message = say("isci-relation.rivals", old=str(old), one=str(first), other=str(second))
            yield claims[second], message
            break


def _leads_to(graph: _Graph, start: ISCI, end: ISCI) -> bool:
    return end in _reachable(graph, start, set())
