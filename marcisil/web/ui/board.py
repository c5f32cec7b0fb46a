"""The rows of the deciding screen: groups of spellings, and the holders that they may refer to.

The files are read once. Candidates are looked up only for the rows that are shown, so that the
first rows appear at once and each decision improves the next ones.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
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
from marcisil.maps.code_map import LOCAL, CodeMap, MapEntry
from marcisil.maps.codes import Code
from marcisil.maps.editor import KEEP
from marcisil.maps.limits import short_names
from marcisil.maps.table import folded, keys_matched_by, match_key, readings
from marcisil.maps.targets import is_abroad
from marcisil.run.job import Job
from marcisil.web.ui.occurrences import Occurrences
from marcisil.web.ui.projects import About

# How many of the most frequent values are grouped up front. A thread groups the rest.
_GROUPED_AT_ONCE = 300
# How many of a row's spellings are looked up. Each takes a search of the register.
_MOST_SPELLINGS = 8
# How many candidates fit in a row.
_MOST_OFFERS = 3
# The lowest score at which a candidate is more than noise: normally, and beside a clear suggestion.
_MIN_SCORE = 0.45
_MIN_RIVAL_SCORE = 0.75
_EXACT_SCORE = 1.0


class Offer(NamedTuple):
    """A candidate as a row shows it."""

    code: str
    name: str | None
    why: Message


class _Candidate(NamedTuple):
    """A holder whose name resembles a value."""

    score: float
    code: str
    why: Message


class _GroupPart(NamedTuple):
    """What the spellings that stay in one row have in common when their group is split."""

    file: str
    target: str | None
    # The match key of a spelling that was taken out of the group.
    apart_key: str | None
    country: str
    places: str


class BoardRow(NamedTuple):
    """Spellings that are decided together, as indices in `Board.codes`."""

    members: list[int]
    occurrences: int
    # "open", "decided", "automatic" (it has a certain fix) or "sound" (it needs none).
    state: str
    target: str | None
    # The whole group, with the spellings that are in another state.
    whole_group: Sequence[int]
    # The one input for which the row is decided, if its spellings are decided for each.
    file: str = ""


class Progress(NamedTuple):
    """Counts of all and of undecided values. Values that need no decision are not counted."""

    values: int
    values_left: int
    occurrences: int
    occurrences_left: int


def _typed_places(place: str) -> list[str]:
    """Returns the names by which a map's `only_place` matches a subfield.

    >>> _typed_places("880/852 $a"), _typed_places("003"), _typed_places("")
    (['880$a', '852$a'], ['003'], [])
    """
    tags, _, subfield = place.partition(" ")
    return [tag + subfield for tag in tags.split("/") if tag]


class Board:
    """The distinct values of the files, in groups."""

    def __init__(
        self,
        job: Job,
        codes: list[Code],
        occurrences: Occurrences,
        decisions: Callable[[], CodeMap],
    ) -> None:
        # Each input's name in `only_file`. The temporary folder must not become a part of that.
        full_names = [source.name for source in job.sources]
        self.only_file = {
            name: min(short, name, key=len) for name, short in short_names(full_names).items()
        }
        self.job = job
        self.codes = list(codes)
        self._decisions = decisions
        self._register = job.policy.register
        self.finder = HolderFinder(self._register, job.policy.code_map)
        self._to_decide: list[int] = []
        self._settled: list[int] = []
        # The values by their folded form. A map's row matches some of those that have its own.
        self._indices_by_key: dict[str, list[int]] = {}
        for index, code in enumerate(codes):
            self._indices_by_key.setdefault(folded(code.value), []).append(index)
            if self._needs_decision(code):
                self._to_decide.append(index)
            else:
                self._settled.append(index)
        # For each value, its copies for the countries that its fields state, and those for each
        # country's subfields. A copy gets a row only where the map treats it differently.
        self._country_copies: dict[tuple[int, str], int] = {}
        self._place_copies: dict[int, range] = {}
        for index, code in enumerate(codes):
            for copy in code.by_country():
                self._country_copies[index, copy.country] = len(self.codes)
                self.codes.append(copy)
            start = len(self.codes)
            self.codes += occurrences.by_place(code)
            self._place_copies[index] = range(start, len(self.codes))
        # Each group as one open row, and for each value the number of its group. They are one
        # attribute so that the grouping thread replaces both at once.
        self._groups: tuple[list[BoardRow], dict[int, int]] = ([], {})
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
        code_map = self._decisions()
        if code_map is not self._learnt:
            self._learnt = code_map
            self.finder.learn(code_map)

    def decision(self, code: Code, file: str = "", code_map: CodeMap | None = None) -> str | None:
        """Returns a value's new code, or `KEEP`, or None while it is undecided."""
        entry = self.map_entry(code, file, code_map)
        if not entry:
            return None
        return entry.target or KEEP

    def map_entry(self, code: Code, file: str, code_map: CodeMap | None = None) -> MapEntry | None:
        """Returns the map's row that decides a value, in its country and its subfield."""
        code_map = code_map or self._decisions()
        if file:
            code_map = code_map.for_file(code_map.scopes_of(file))
        places = _typed_places(code.only_place)
        entry = None
        if code.is_local:
            entry = code_map.deciding(code.value, LOCAL, places)
        return entry or code_map.deciding(code.value, code.country, places)

    def _indices_of(self, keys: Collection[str]) -> Iterator[int]:
        """Yields the indices of the values that have those folded forms."""
        for key in keys:
            yield from self._indices_by_key.get(key, ())

    def _spellings(self, row: BoardRow) -> list[Code]:
        return [self.codes[index] for index in row.members]

    def also_matched(self, values: Collection[str]) -> list[Code]:
        """Returns the other values that rows for these would match too, such as another case."""
        keys = keys_matched_by(values)
        matched = []
        for index in self._indices_of({folded(key) for key in keys}):
            code = self.codes[index]
            if code.value not in values and match_key(code.value) in keys:
                matched.append(code)
        return matched

    def places(self, row: BoardRow) -> list[str]:
        """Returns the subfields in which a row's spellings occur, with the row's country."""
        spellings = self._spellings(row)
        places: dict[str, None] = {}
        for code in spellings:
            target = self.decision(code, row.file)
            for place in code.places:
                # A subfield that the map treats differently has a row of its own.
                if self.decision(replace(code, only_place=place), row.file) == target:
                    places[place] = None
        country = spellings[0].country
        if country:
            return [f"{place} ({country})" for place in places]
        return list(places)

    def files(self, row: BoardRow) -> list[str]:
        """Returns the inputs in which a row's spellings occur."""
        files: set[str] = set()
        for code in self._spellings(row):
            files.update(code.files)
        return sorted(files)

    def can_split(self, row: BoardRow) -> bool:
        """Returns whether a row's spellings are ones that a map tells apart."""
        keys = {match_key(code.value) for code in self._spellings(row)}
        return len(keys) > 1

    def spelt_like(self, keys: Collection[str]) -> list[str]:
        """Returns the values that have those folded forms."""
        return [self.codes[index].value for index in self._indices_of(keys)]

    def is_ambiguous(self, row: BoardRow) -> bool:
        """Returns whether a row may mean a different library in each of its files."""
        if row.file:
            return False
        return any(is_ambiguous(code) for code in self._spellings(row))

    def undecided(self, about: About) -> list[str]:
        """Returns the values that still need a decision."""
        open_rows = [row for row in self._rows_to_decide(about) if row.state == "open"]
        return self._distinct_values(open_rows)

    def _distinct_values(self, rows: list[BoardRow]) -> list[str]:
        values = []
        for row in rows:
            for index in row.members:
                values.append(self.codes[index].value)
        return list(dict.fromkeys(values))

    def _group(self, limit: int) -> None:
        """Groups the `limit` most frequent values. Each of the others is a group by itself."""
        lang = self.job.policy.lang
        # Grouping changes a `Code`, and may run in a thread, so it works on copies.
        copies: dict[int, Code] = {}
        for index in self._to_decide[:limit]:
            if self.is_dropped:
                return
            copies[index] = replace(self.codes[index])
            add_candidates(copies[index], self.finder, lang)
        in_groups(list(copies.values()), lang)

        members: dict[int, list[int]] = {}
        for index, code in copies.items():
            members.setdefault(code.group, []).append(index)
        groups = list(members.values())
        groups += [[index] for index in self._to_decide[limit:]]

        rows: list[BoardRow] = []
        group_of: dict[int, int] = {}
        for number, group in enumerate(groups):
            group_of |= dict.fromkeys(group, number)
            occurrences = sum(self.codes[index].count for index in group)
            rows.append(BoardRow(group, occurrences, "open", target=None, whole_group=group))
        self._groups = (rows, group_of)

    def _rows_to_decide(self, about: About) -> list[BoardRow]:
        """Returns the rows of the values that need a decision, whether it is made or not.

        Only the groups that a decision affects are examined and split.
        """
        groups, group_of = self._groups
        apart = set(about.apart)
        by_file = set(about.by_file)
        decided: set[str] = set()
        # Fetching the map looks at the disk, so it is done once for all the rows.
        code_map = self._decisions()
        for map_row in code_map.table.rows:
            if not map_row.is_filled:
                continue
            decided.update(folded(reading) for reading in readings(map_row.source))
            if map_row.limits.only_file:
                by_file.add(folded(map_row.source))

        indices = self._indices_of(decided | apart | by_file)
        affected = {group_of[index] for index in indices if index in group_of}
        rows = [row for number, row in enumerate(groups) if number not in affected]
        for number in sorted(affected):
            rows += self._split(groups[number].members, apart, by_file, code_map)
        return rows

    def group_the_rest(self) -> None:
        """Starts to group the rarer values, once. Until it is done each has a row of its own."""
        if self._grouping or len(self._to_decide) <= _GROUPED_AT_ONCE:
            return
        self._grouping = Thread(target=self._group, args=[len(self.codes)], daemon=True)
        self._grouping.start()

    @property
    def is_grouping(self) -> bool:
        """Whether some spellings may not have joined their groups yet."""
        return bool(self._grouping and self._grouping.is_alive())

    def progress(self, about: About) -> Progress:
        """Counts what is decided, and what is left."""
        rows = self._rows_to_decide(about)
        open_rows = [row for row in rows if row.state == "open"]
        return Progress(
            values=len(self._to_decide),
            values_left=len(self._distinct_values(open_rows)),
            occurrences=sum(row.occurrences for row in rows),
            occurrences_left=sum(row.occurrences for row in open_rows),
        )

    def rows(self, state: str, about: About, sought: str = "") -> list[BoardRow]:
        """Returns the rows in one state, or "all", the most frequent first."""
        rows = self._rows_to_decide(about)
        if state != "open":
            code_map = self._decisions()
            for index in self._settled:
                rows += self._settled_rows(index, code_map)
        if state != "all":
            rows = [row for row in rows if row.state == state]
        folded_text = folded(sought)
        if folded_text:
            rows = [row for row in rows if self._contains(row, folded_text)]
        return sorted(rows, key=lambda row: (-row.occurrences, row.members[0]))

    def _contains(self, row: BoardRow, folded_text: str) -> bool:
        return any(folded_text in folded(self.codes[index].value) for index in row.members)

    def _settled_rows(self, index: int, code_map: CodeMap) -> Iterator[BoardRow]:
        """Yields the rows of a value that needs no decision, though it may have one."""
        code = self.codes[index]
        for member, count, target in self._parts(index, "", code_map):
            if target is not None:
                yield BoardRow([member], count, "decided", target, ())
            elif code.to:
                yield BoardRow([member], count, "automatic", code.to, ())
            else:
                yield BoardRow([member], count, "sound", None, ())

    def _parts(
        self, index: int, file: str, code_map: CodeMap
    ) -> Iterator[tuple[int, int, str | None]]:
        """Splits a value's occurrences where their country or subfield changes the map's decision.

        Yields each part's index, count and decision.
        """
        counts: Counter[int] = Counter()
        for in_place in self._place_copies[index]:
            copy = self.codes[in_place]
            count = copy.count
            if file:
                count = copy.files.get(file, 0)
            if count:
                counts[self._standing_for(index, in_place, file, code_map)] += count
        for member, count in counts.items():
            yield member, count, self.decision(self.codes[member], file, code_map)

    def _standing_for(self, index: int, in_place: int, file: str, code_map: CodeMap) -> int:
        """Returns the value, or else its narrowest copy that the map treats differently."""
        in_country = self._country_copies.get((index, self.codes[in_place].country), index)
        for narrow, wide in ((in_place, in_country), (in_country, index)):
            for_narrow = self.decision(self.codes[narrow], file, code_map)
            if for_narrow != self.decision(self.codes[wide], file, code_map):
                return narrow
        return index

    def _split(
        self, group: list[int], apart: set[str], by_file: set[str], code_map: CodeMap
    ) -> Iterator[BoardRow]:
        """Splits a group by decision, file, country and subfield, and by the values taken out."""
        parts: dict[_GroupPart, dict[int, int]] = {}
        for index in group:
            code = self.codes[index]
            key = folded(code.value)
            files = [""]
            if key in by_file:
                files = list(code.files)
            apart_key = None
            if key in apart:
                apart_key = match_key(code.value)
            for file in files:
                for member, share, target in self._parts(index, file, code_map):
                    copy = self.codes[member]
                    places = self._places_decided_with(copy, file, code_map)
                    part = _GroupPart(file, target, apart_key, copy.country, places)
                    parts.setdefault(part, {})[member] = share

        for part, counts in parts.items():
            state = "open" if part.target is None else "decided"
            whole_group = () if part.apart_key else group
            yield BoardRow(
                list(counts), sum(counts.values()), state, part.target, whole_group, part.file
            )

    def _places_decided_with(self, code: Code, file: str, code_map: CodeMap) -> str:
        """Returns the `only_place` of a copy's row in the map, which may list several subfields."""
        if not code.only_place:
            return ""
        entry = self.map_entry(code, file, code_map)
        if entry and entry.limits.only_place:
            return entry.limits.only_place
        return code.only_place

    def offers(self, row: BoardRow) -> tuple[list[Offer], str]:
        """Returns an open row's candidates, and the first one's confidence if it is suggested."""
        self._learn()
        suggested, candidates, confidence = self._look_up(row)
        for isil, why in self._decisions_in_group(row):
            suggested.setdefault(isil, why)
        reasons = {isil: why for isil, why in suggested.items() if not self._is_abroad(isil, row)}

        is_clear = len(reasons) == 1 and not self.is_ambiguous(row)
        if is_clear:
            min_score = _MIN_RIVAL_SCORE
        else:
            min_score = _MIN_SCORE
            confidence = ""
        for candidate in sorted(candidates, key=lambda candidate: -candidate.score):
            if candidate.score >= min_score:
                reasons.setdefault(candidate.code, say("values.perhaps", reason=candidate.why))
        offers = [Offer(isil, self.name(isil), why) for isil, why in reasons.items()]
        return offers[:_MOST_OFFERS], confidence

    def _look_up(self, row: BoardRow) -> tuple[dict[str, Message], list[_Candidate], str]:
        """Looks a row's spellings up in the register.

        Returns the suggested codes with their reasons, all candidates, and the best confidence.
        """
        suggested: dict[str, Message] = {}
        candidates: list[_Candidate] = []
        confidence = "low"
        for index in row.members[:_MOST_SPELLINGS]:
            original = self.codes[index]
            if original.is_local:
                for branch in self._branches(original):
                    candidates.append(_Candidate(_EXACT_SCORE, branch, say("values.own-code")))
                continue
            match = None
            if may_be_a_name(original):
                match = self.finder.match(original.value)
            if match:
                for score, isil, why in zip(match.scores, match.codes, match.reasons, strict=True):
                    candidates.append(_Candidate(score, isil, why))

            code = replace(original)
            add_candidates(code, self.finder, self.job.policy.lang)
            if not code.suggestion or code.suggestion not in code.candidates:
                continue
            if code.confidence == "high":
                confidence = "high"
            if match and match.confidence and match.codes[0] == code.suggestion:
                reason = match.reasons[0]
            elif original.why:
                reason = say("why.beside", name="")
            else:
                reason = say("why.rule", name="")
            suggested.setdefault(code.suggestion, reason)
        return suggested, candidates, confidence

    def _decisions_in_group(self, row: BoardRow) -> Iterator[tuple[str, Message]]:
        """Yields the codes that the other spellings of a row's group were given, with reasons."""
        for index in row.whole_group:
            code = self.codes[index]
            if row.file and row.file not in code.files:
                continue
            target = self.decision(code, row.file)
            if target:
                yield target, say("why.decision", text=code.value, name="")

    def _is_abroad(self, isil: str, row: BoardRow) -> bool:
        """Returns whether an ISIL is from another country than one that a row's fields state."""
        countries = {code.country or code.only_country for code in self._spellings(row)}
        return any(is_abroad(isil, country) for country in countries)

    def _branches(self, local: Code) -> set[str]:
        """Returns the library's own codes whose code or name is spelt like the value."""
        spelling = folded(local.value)
        branches = set()
        for listed in self._register.local_places.values():
            for code, name in listed.items():
                if spelling in (folded(code), folded(name)):
                    branches.add(code)
        return branches

    def name(self, code: str) -> str | None:
        """Returns the name of an ISIL's holder, or of a branch."""
        return self._register.name(code) or self._register.branch_name(code)
