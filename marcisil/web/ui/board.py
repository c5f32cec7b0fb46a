"""The rows of the deciding screen: groups of spellings, and the holders that they may refer to.

The files are read once. Candidates are looked up only for the rows that are shown, so that the
first rows appear at once and each decision improves the next ones.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from threading import Thread
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.maps.candidates import (
    HolderFinder,
    add_candidates,
    in_groups,
    is_ambiguous,
    may_be_a_name,
)
from marcisil.maps.code_map import LOCAL, CodeMap
from marcisil.maps.codes import Code
from marcisil.maps.editor import KEEP
from marcisil.maps.limits import short_names
from marcisil.maps.table import folded, keys_matched_by, match_key, readings
from marcisil.maps.targets import is_abroad
from marcisil.run.job import Job
from marcisil.web.ui.projects import About

# How many of the most frequent values are grouped up front. A thread groups the rest.
_GROUPED_AT_ONCE = 300
_MOST_SPELLINGS, _MOST_OFFERS = 8, 3
# The lowest score at which a candidate is more than noise: normally, and beside a clear suggestion.
_MIN_SCORE, _MIN_RIVAL_SCORE = 0.45, 0.75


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
    # The one input for which the row is decided, if its spellings are decided for each.
    file: str = ""


class Progress(NamedTuple):
    """Counts of all and of undecided values. Values that need no decision are not counted."""

    values: int
    values_left: int
    occurrences: int
    occurrences_left: int


class Board:
    """The distinct values of the files, in groups."""

    def __init__(self, job: Job, codes: list[Code], decisions: Callable[[], CodeMap]) -> None:
        # Each input's name in `only_file`. The temporary folder must not become a part of that.
        self.only_file = {
            name: min(short, name, key=len)
            for name, short in short_names(source.name for source in job.sources).items()
        }
        self.job = job
        self.codes = list(codes)
        self._decisions = decisions
        self._register = job.policy.register
        self.finder = HolderFinder(self._register, job.policy.code_map)
        self._to_decide = [at for at, code in enumerate(self.codes) if self._needs_decision(code)]
        self._others = sorted(set(range(len(self.codes))).difference(self._to_decide))
        # Each group as one open row, and for each value the number of its group.
        self._groups: tuple[list[Row], dict[int, int]] = [], {}
        # The values by their folded form. A map's row matches some of those that have its own.
        self._indices_by_key: dict[str, list[int]] = {}
        for at, code in enumerate(self.codes):
            self._indices_by_key.setdefault(folded(code.value), []).append(at)
        # For each value, its copies for the countries that its fields state. A copy gets a row
        # only where the map treats that country differently.
        self._country_copies: dict[int, range] = {}
        for at, code in enumerate(list(self.codes)):
            start = len(self.codes)
            self.codes += code.by_country()
            self._country_copies[at] = range(start, len(self.codes))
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
        """Passes the current decisions to the finder, as evidence for ranking candidates."""
        if self._learnt is not (code_map := self._decisions()):
            self._learnt = code_map
            self.finder.learn(code_map)

    def decision(self, code: Code, file: str = "", code_map: CodeMap | None = None) -> str | None:
        """Returns a value's new code, or `KEEP`, or None while it is undecided."""
        code_map = code_map or self._decisions()
        code_map = code_map.for_file(code_map.scopes_of(file)) if file else code_map
        local = code_map.deciding(code.value, LOCAL) if code.is_local else None
        entry = local or code_map.deciding(code.value, code.country)
        return entry and (entry.target or KEEP)

    def also_matched(self, values: Collection[str]) -> list[Code]:
        """Returns the other values that rows for these would match too, such as another case."""
        keys = keys_matched_by(values)
        similar = {folded(key) for key in keys}
        found = (self.codes[at] for key in similar for at in self._indices_by_key.get(key, ()))
        return [c for c in found if c.value not in values and match_key(c.value) in keys]

    def places(self, row: Row) -> list[str]:
        """Returns the subfields in which a row's spellings occur, with the row's country."""
        places = dict.fromkeys(place for at in row.members for place in self.codes[at].places)
        country = self.codes[row.members[0]].country
        if country:
            return [f"{place} ({country})" for place in places]
        return list(places)

    def files(self, row: Row) -> list[str]:
        """Returns the inputs in which a row's spellings occur."""
        return sorted({file for at in row.members for file in self.codes[at].files})

    def can_split(self, row: Row) -> bool:
        """Returns whether a row's spellings are ones that a map tells apart."""
        return len({match_key(self.codes[at].value) for at in row.members}) > 1

    def spelt_like(self, keys: Collection[str]) -> list[str]:
        """Returns the values that have those folded forms."""
        values = (self.codes[at].value for key in keys for at in self._indices_by_key.get(key, ()))
        return [value for value in values if folded(value) in keys]

    def is_ambiguous(self, row: Row) -> bool:
        """Returns whether a row may mean a different library in each of its files."""
        return not row.file and any(is_ambiguous(self.codes[at]) for at in row.members)

    def undecided(self, about: About) -> list[str]:
        """Returns the values that still need a decision."""
        rows = (row for row in self._rows_to_decide(about) if row.state == "open")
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
        rows, group_of = list[Row](), dict[int, int]()
        for group in (*members.values(), *([at] for at in self._to_decide[most:])):
            group_of |= dict.fromkeys(group, len(rows))
            rows.append(Row(group, sum(self.codes[at].count for at in group), "open", None, group))
        self._groups = rows, group_of

    def _rows_to_decide(self, about: About) -> list[Row]:
        """Returns the rows of the values that need a decision, whether it is made or not.

        Only the groups that a decision affects are examined and split.
        """
        rows, group_of = self._groups
        filled = [row for row in self._decisions().table.rows if row.is_filled]
        apart, by_file = set(about.apart), set(about.by_file)
        by_file |= {folded(row.source) for row in filled if row.limits.only_file}
        keys = *(folded(one) for row in filled for one in readings(row.source)), *apart, *by_file
        values = (at for key in keys for at in self._indices_by_key.get(key, ()))
        touched = {group_of[at] for at in values if at in group_of}
        split = (self._split(rows[number].members, apart, by_file) for number in sorted(touched))
        untouched = (row for number, row in enumerate(rows) if number not in touched)
        return [*untouched, *chain.from_iterable(split)]

    def group_the_rest(self) -> None:
        """Starts to group the rarer values, once. Until it is done each has a row of its own."""
        if not self._grouping and self._to_decide[_GROUPED_AT_ONCE:]:
            self._grouping = Thread(target=self._group, args=[len(self.codes)], daemon=True)
            self._grouping.start()

    @property
    def is_grouping(self) -> bool:
        """Whether some spellings may not have joined their groups yet."""
        return bool(self._grouping and self._grouping.is_alive())

    def progress(self, about: About) -> Progress:
        """Counts what is decided, and what is left."""
        rows = self._rows_to_decide(about)
        left = [row for row in rows if row.state == "open"]
        return Progress(
            len(self._to_decide),
            len({self.codes[at].value for row in left for at in row.members}),
            sum(row.occurrences for row in rows),
            sum(row.occurrences for row in left),
        )

    def rows(self, which: str, about: About, sought: str = "") -> list[Row]:
        """Returns the rows in one state, or "all", the most frequent first."""
        rows = self._rows_to_decide(about)
        for at in self._others if which != "open" else ():
            rows += self._settled_rows(at)
        rows = [row for row in rows if which in ("all", row.state)]
        if key := folded(sought):
            rows = [r for r in rows if any(key in folded(self.codes[m].value) for m in r.members)]
        return sorted(rows, key=lambda row: (-row.occurrences, row.members[0]))

    def _settled_rows(self, index: int) -> Iterator[Row]:
        """Yields the rows of a value that needs no decision, though it may have one."""
        code = self.codes[index]
        for member, count, target in self._by_country(index, "", code.count):
            if target is not None:
                yield Row([member], count, "decided", target, ())
            elif code.to:
                yield Row([member], count, "automatic", code.to, ())
            else:
                yield Row([member], count, "sound", None, ())

    def _by_country(
        self, index: int, file: str, count: int
    ) -> Iterator[tuple[int, int, str | None]]:
        """Splits a value's occurrences where their stated country changes the map's decision.

        Yields each part's index, count and decision.
        """
        general = self.decision(self.codes[index], file)
        for member in self._country_copies[index]:
            copy = self.codes[member]
            in_country = copy.count
            if file:
                in_country = copy.files.get(file, 0)
            target = self.decision(copy, file)
            if in_country and target != general:
                count -= in_country
                yield member, in_country, target
        if count:
            yield index, count, general

    def _split(self, group: list[int], apart: set[str], by_file: set[str]) -> Iterator[Row]:
        """Splits a group by decision, file and country, and separates the values taken out."""
        parts: dict[tuple[str, str | None, str | None, str], dict[int, int]] = {}
        for at in group:
            code, key = self.codes[at], folded(self.codes[at].value)
            for file, count in (code.files if key in by_file else {"": code.count}).items():
                alone = match_key(code.value) if key in apart else None
                for member, share, target in self._by_country(at, file, count):
                    part = file, target, alone, self.codes[member].country
                    parts.setdefault(part, {})[member] = share
        for (file, target, alone, _), counts in parts.items():
            state, kin = "open" if target is None else "decided", () if alone else group
            yield Row(list(counts), sum(counts.values()), state, target, kin, file)

    def offers(self, row: Row) -> tuple[list[Offer], str]:
        """Returns an open row's candidates, and the first one's confidence if it is suggested."""
        self._learn()
        suggested, others = dict[str, Message](), list[tuple[float, str, Message]]()
        confidence = "low"
        for at in row.members[:_MOST_SPELLINGS]:
            original = self.codes[at]
            if original.is_local:
                others += [(1, code, say("values.own-code")) for code in self._branches(original)]
                continue
            match = self.finder.match(original.value) if may_be_a_name(original) else None
            others += zip(match.scores, match.codes, match.reasons, strict=True) if match else ()
            add_candidates(code := replace(original), self.finder, self.job.policy.lang)
            if code.suggestion and code.suggestion in code.candidates:
                confidence = "high" if code.confidence == "high" else confidence
                is_by_name = match and match.confidence and match.codes[0] == code.suggestion
                other = say("why.beside" if original.why else "why.rule", name="")
                suggested.setdefault(
                    code.suggestion, match.reasons[0] if match and is_by_name else other
                )
        for other_code in (self.codes[at] for at in row.kin):
            if (
                isil := self.decision(other_code, row.file)
                if row.file in ("", *other_code.files)
                else None
            ):
                suggested.setdefault(isil, say("why.decision", text=other_code.value, name=""))
        stated = {self.codes[at].country or self.codes[at].only_country for at in row.members}
        for isil in list(suggested):
            if any(is_abroad(isil, country) for country in stated):
                del suggested[isil]
        is_clear, reasons = len(suggested) == 1 and not self.is_ambiguous(row), dict(suggested)
        for score, isil, why in sorted(others, key=lambda other: -other[0]):
            if score >= (_MIN_RIVAL_SCORE if is_clear else _MIN_SCORE):
                reasons.setdefault(isil, say("values.perhaps", reason=why))
        offers = [Offer(isil, self.name(isil), why) for isil, why in reasons.items()]
        return offers[:_MOST_OFFERS], confidence if is_clear else ""

    def _branches(self, local: Code) -> set[str]:
        """Returns the library's own codes whose code or name is spelt like the value."""
        return {
            code
            for listed in self._register.local_places.values()
            for code, name in listed.items()
            if folded(local.value) in (folded(code), folded(name))
        }

    def name(self, code: str) -> str | None:
        """Returns the name of an ISIL's holder, or of a branch."""
        return self._register.name(code) or self._register.branch_name(code)
