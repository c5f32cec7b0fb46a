"""The rows of the deciding screen: groups of spellings, and the holders that they may stand for.

The files are read once. Candidates are sought only for the rows that are shown, so that the first
rows come at once and each decision improves the next ones.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from threading import Thread
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.jobs.codes import CodeList, add_candidates, in_groups, may_be_a_name
from marcisil.jobs.holders import HolderFinder
from marcisil.maps.code_map import LOCAL, CodeMap
from marcisil.maps.codes import Code
from marcisil.maps.editor import KEEP
from marcisil.maps.table import folded, readings

# So many of the most frequent values are grouped before anything is shown, the rest meanwhile.
_GROUPED_AT_ONCE = 300
_SPELLINGS_ASKED, _OFFERED = 8, 3
# A candidate that fits worse than this is only noise; beside a clear suggestion, worse than that.
_WEAKEST_FIT, _WEAKEST_RIVAL = 0.45, 0.75


class Offer(NamedTuple):
    """A candidate as a row shows it."""

    code: str
    name: str | None
    why: Message


class Row(NamedTuple):
    """Spellings that are decided together. `members` and `kin` are indices in `Board.codes`."""

    members: list[int]
    occurrences: int
    # "open", "decided", "automatic" (it has a certain fix) or "sound" (it needs none).
    state: str
    target: str | None
    # The whole group, with the spellings that are in another state.
    kin: Sequence[int]


class Progress(NamedTuple):
    """How far the deciding has come. Values that need no decision are not counted."""

    values: int
    values_left: int
    occurrences: int
    occurrences_left: int


class Board:
    """The distinct values of the files, in groups."""

    def __init__(self, job: CodeList, decisions: Callable[[], CodeMap]) -> None:
        self.job, self.codes, self._decisions = job, job.distinct_values(), decisions
        self.finder, self._register = HolderFinder(job.policy), job.policy.register
        self._to_decide = [at for at, code in enumerate(self.codes) if self._needs_decision(code)]
        self._others = sorted(set(range(len(self.codes))).difference(self._to_decide))
        # Each group as one open row, and for each folded value the groups that have it.
        self._groups: tuple[list[Row], dict[str, list[int]]] = [], {}
        self._grouping: Thread | None = None
        self.is_dropped = False
        self._learnt: CodeMap | None = None
        self._learn()
        self._group(_GROUPED_AT_ONCE)

    def _needs_decision(self, code: Code) -> bool:
        if code.is_local and self._register.local_places:
            return not self._register.lists_locally(code.value)
        # No map has a row for an empty value.
        return code.is_open and bool(code.value.strip())

    def _learn(self) -> None:
        """Takes the decisions as evidence for the candidates."""
        if self._learnt is not (code_map := self._decisions()):
            self._learnt = code_map
            self.finder.learn(code_map)

    def _decision(self, code: Code) -> str | None:
        """Returns a value's new code, or `KEEP`, or None while it is undecided."""
        code_map = self._decisions()
        local = code_map.deciding(code.value, LOCAL) if code.is_local else None
        entry = local or code_map.deciding(code.value, "")
        return entry and (entry.target or KEEP)

    def undecided(self) -> list[str]:
        """Returns the values that still need a decision."""
        rows = (row for row in self._rows_to_decide() if row.state == "open")
        return list(dict.fromkeys(self.codes[at].value for row in rows for at in row.members))

    def _group(self, most: int) -> None:
        lang, copies = self.job.policy.lang, dict[int, Code]()
        for at in self._to_decide[:most]:
            if self.is_dropped:
                return
            add_candidates(copies.setdefault(at, replace(self.codes[at])), self.finder, lang)
        in_groups(list(copies.values()), lang)
        members: dict[int, list[int]] = {}
        for at, code in copies.items():
            members.setdefault(code.group, []).append(at)
        rows, having = list[Row](), dict[str, list[int]]()
        for group in (*members.values(), *([at] for at in self._to_decide[most:])):
            for key in {key for at in group for key in _keys_for(self.codes[at].value)}:
                having.setdefault(key, []).append(len(rows))
            rows.append(Row(group, sum(self.codes[at].count for at in group), "open", None, group))
        self._groups = rows, having

    def _rows_to_decide(self, apart: Collection[str] = ()) -> list[Row]:
        """Only the groups that a decision has touched are looked into."""
        rows, having = self._groups
        filled = (row.source for row in self._decisions().table.rows if row.is_filled)
        keys = *(folded(one) for source in filled for one in readings(source)), *apart
        touched = {number for key in keys for number in having.get(key, ())}
        parted = [
            row for number in sorted(touched) for row in self._parted(rows[number].members, apart)
        ]
        return [row for number, row in enumerate(rows) if number not in touched] + parted

    def group_the_rest(self) -> None:
        """Starts to group the rarer values, once. Until it is done each has a row of its own."""
        if not self._grouping and self._to_decide[_GROUPED_AT_ONCE:]:
            self._grouping = Thread(target=self._group, args=[len(self.codes)], daemon=True)
            self._grouping.start()

    @property
    def is_grouping(self) -> bool:
        """Whether some spellings may not have joined their groups yet."""
        return bool(self._grouping and self._grouping.is_alive())

    def progress(self) -> Progress:
        """Counts what is decided, and what is left."""
        rows = self._rows_to_decide()
        left = [row for row in rows if row.state == "open"]
        return Progress(
            len(self._to_decide),
            sum(len(row.members) for row in left),
            sum(row.occurrences for row in rows),
            sum(row.occurrences for row in left),
        )

    def rows(self, which: str, apart: Collection[str], sought: str = "") -> list[Row]:
        """The rows in one state, or "all", the most frequent first.

        The values in `apart` were taken out of their groups.
        """
        rows = self._rows_to_decide(apart)
        for at in self._others if which != "open" else ():
            code, target = self.codes[at], self._decision(self.codes[at])
            state = "decided" if target is not None else "automatic" if code.to else "sound"
            rows.append(Row([at], code.count, state, code.to if target is None else target, ()))
        rows = [row for row in rows if which in ("all", row.state)]
        if key := folded(sought):
            rows = [r for r in rows if any(key in folded(self.codes[m].value) for m in r.members)]
        return sorted(rows, key=lambda row: (-row.occurrences, row.members[0]))

    def _parted(self, group: list[int], apart: Collection[str]) -> Iterator[Row]:
        parts: dict[tuple[str | None, str | None], list[int]] = {}
        for at in group:
            value = self.codes[at].value
            alone = folded(value) if apart and folded(value) in apart else None
            parts.setdefault((self._decision(self.codes[at]), alone), []).append(at)
        for (target, alone), members in parts.items():
            count, state = sum(self.codes[at].count for at in members), "decided"
            yield Row(
                members, count, "open" if target is None else state, target, () if alone else group
            )

    def offers(self, row: Row) -> tuple[list[Offer], bool]:
        """An open row's candidates, and whether the first is clear enough to be suggested."""
        self._learn()
        suggested, others = dict[str, Message](), list[tuple[float, str, Message]]()
        for at in row.members[:_SPELLINGS_ASKED]:
            original = self.codes[at]
            if original.is_local:
                others += [(1, code, say("values.own-code")) for code in self._branches(original)]
                continue
            match = self.finder.match(original.value) if may_be_a_name(original) else None
            others += zip(match.scores, match.codes, match.reasons, strict=True) if match else ()
            add_candidates(code := replace(original), self.finder, self.job.policy.lang)
            if code.suggestion and code.suggestion in code.candidates:
                is_by_name = match and match.is_clear and match.codes[0] == code.suggestion
                other = say("why.beside" if original.why else "why.rule", name="")
                suggested.setdefault(
                    code.suggestion, match.reasons[0] if match and is_by_name else other
                )
        for other_code in (self.codes[at] for at in row.kin):
            if isil := self._decision(other_code):
                suggested.setdefault(isil, say("why.decision", text=other_code.value, name=""))
        is_clear, reasons = len(suggested) == 1, dict(suggested)
        for score, isil, why in sorted(others, key=lambda other: -other[0]):
            if score >= (_WEAKEST_RIVAL if is_clear else _WEAKEST_FIT):
                reasons.setdefault(isil, say("values.perhaps", reason=why))
        offers = [Offer(isil, self.name(isil), why) for isil, why in reasons.items()]
        return offers[:_OFFERED], is_clear

    def _branches(self, local: Code) -> set[str]:
        """The library's own codes whose code or name is spelt like a value."""
        return {
            code
            for listed in self._register.local_places.values()
            for code, name in listed.items()
            if folded(local.value) in (folded(code), folded(name))
        }

    def name(self, code: str) -> str | None:
        """The name of an ISIL's holder, or of a branch."""
        return self._register.name(code) or self._register.branch_name(code)


def _keys_for(value: str) -> list[str]:
    """Returns the folded forms of the rows that may decide a value. Excel drops first zeros."""
    key = folded(value)
    return [key, key.lstrip("0")] if len(key) == 8 and key.isdigit() else [key]
