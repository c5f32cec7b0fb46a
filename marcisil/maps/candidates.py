"""Finds candidates for undecided values, from registers and earlier decisions, and groups them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.identifiers.common_codes import is_common
from marcisil.maps.code_map import LOCAL, CodeMap
from marcisil.maps.codes import Code
from marcisil.maps.targets import is_abroad
from marcisil.names.alignment import Confidence
from marcisil.names.groups import groups
from marcisil.names.index import (
    MOST_CANDIDATES,
    Candidate,
    KnownName,
    NameIndex,
    confidence,
    ranked,
)
from marcisil.names.parts import has_only_general_words
from marcisil.registers.own_table import valid_isil
from marcisil.registers.register import Register


class Match(NamedTuple):
    """The ISILs that a name may stand for, the best first, and the reason for each."""

    codes: list[str]
    reasons: list[Message]
    # How sure the first is, or None if it is not to be suggested.
    confidence: Confidence | None
    # How well each fits, from 0 to a little over 1.
    scores: Sequence[float] = ()

    @property
    def why(self) -> Message | None:
        """Returns the first candidate's reason, with a caveat unless it is clearly the best."""
        if not self.reasons:
            return None
        reason = self.reasons[0]
        if self.confidence:
            return reason
        if len(self.codes) > 1:
            return say("why.rivals", reason=reason)
        return say("why.unsure", reason=reason)


class HolderFinder:
    """Matches names to holders, for `codes`, `explain` and the web page."""

    def __init__(self, register: Register, code_map: CodeMap) -> None:
        self._register = register
        self._in_registers: dict[str, list[Candidate]] = {}
        self.learn(code_map)

    @cached_property
    def _index(self) -> NameIndex:
        holders = self._register.holders()
        known = [KnownName(code, name, "name", town) for code, (name, town) in holders.items()]
        for code, alias in self._register.aliases():
            _, town = holders.get(code, ("", ""))
            known.append(KnownName(code, alias, "alias", town))
        return NameIndex(known)

    def learn(self, code_map: CodeMap) -> None:
        """Uses a map's rows as evidence for matching, replacing those of any earlier map.

        Rows limited to a file or subfield are skipped: elsewhere the value may mean something else.
        """
        self._decisions = [
            (entry.source, str(entry.target))
            for entry in code_map.entries
            if entry.country != LOCAL and not (entry.limits.only_file or entry.limits.only_place)
        ]
        self._decided: NameIndex | None = None

    def match(self, text: str) -> Match:
        """Returns the candidates for one name."""
        if text not in self._in_registers:
            self._in_registers[text] = self._index.candidates(text)
        candidates = self._in_registers[text]
        if self._decisions:
            candidates = ranked(candidates + self._index_of_decisions().candidates(text))
        return Match(
            codes=[candidate.known.code for candidate in candidates],
            reasons=[self._reason(candidate) for candidate in candidates],
            confidence=confidence(candidates),
            scores=[candidate.score for candidate in candidates],
        )

    def _index_of_decisions(self) -> NameIndex:
        index = self._decided
        if index is None:
            index = NameIndex(KnownName(code, value, "decision") for value, code in self._decisions)
            self._decided = index
        return index

    def name(self, code: str) -> str:
        """Returns the name of a code's holder, or else the code itself."""
        return self._register.name(code) or code

    def _reason(self, candidate: Candidate) -> Message:
        code, text, source, _ = candidate.known
        if source == "name":
            return say(f"why.{candidate.how}", name=self.name(code))
        return say(f"why.{source}", text=text, name=self.name(code))

    def search(self, words: str) -> list[tuple[str, str]]:
        """Returns (code, holder) pairs: the candidates, then names that contain every word."""
        match = self.match(words)
        containing_words = self._register.search(words)
        if match.confidence:
            codes = match.codes[:1]
        elif containing_words:
            # A doubtful candidate would only be noise among these.
            codes = []
        else:
            codes = match.codes
        candidates = [(code, self._register.name(code) or "") for code in codes]
        return list(dict.fromkeys(candidates + containing_words))


def is_ambiguous(code: Code) -> bool:
    """Whether an undecided name may mean another library in each of its files."""
    return code.is_open and len(code.files) > 1 and has_only_general_words(code.value)


def may_be_a_name(code: Code) -> bool:
    """Whether a value is a name or an abbreviation, rather than a code with a known holder."""
    if code.kind == "name":
        return True
    return code.kind == "code" and not code.name and not is_common(code.value)


def add_candidates(code: Code, finder: HolderFinder, lang: str) -> None:
    """Adds candidates to an undecided value.

    A holder that matches the name takes priority over a code that occurs next to the value.
    """
    if not code.is_open:
        return
    guesses = []
    if code.suggestion and valid_isil(code.suggestion):
        guesses.append(code.suggestion)
    match = Match([], [], None)
    if may_be_a_name(code):
        match = finder.match(code.value)

    # A suggestion that comes from a rule has no reason yet.
    is_suggested_by_rule = bool(code.suggestion) and not code.why
    if is_suggested_by_rule:
        if guesses:
            code.why = say("why.rule", name=finder.name(guesses[0])).text(lang)
    elif match.why and (match.confidence or not guesses):
        guesses = []
        code.why = match.why.text(lang)
        code.suggestion = match.codes[0] if match.confidence else None
        code.confidence = match.confidence

    candidates = list(dict.fromkeys([*guesses, *code.candidates, *match.codes]))
    code.candidates = candidates[:MOST_CANDIDATES]
    if code.suggestion and is_abroad(code.suggestion, code.country):
        code.suggestion = None
        code.confidence = None


def _sure_target(code: Code) -> str | None:
    if code.to:
        return code.to
    if code.confidence == "high":
        return code.suggestion
    return None


def in_groups(codes: list[Code], lang: str, *, first: int = 1) -> list[Code]:
    """Returns the values with the spellings of each name grouped together.

    A value without candidates gets its group's code as a suggestion.
    """
    names: list[str | None] = []
    targets: list[str | None] = []
    for code in codes:
        if code.kind not in ("name", "code"):
            names.append(None)
            targets.append(None)
        else:
            names.append(code.value)
            targets.append(_sure_target(code) if code.value else "")
    members: dict[int, list[Code]] = {}
    for code, leader in zip(codes, groups(names, targets), strict=True):
        members.setdefault(leader, []).append(code)

    grouped_codes = []
    commonest_first = sorted(members.values(), key=_occurrences, reverse=True)
    for number, group in enumerate(commonest_first, first):
        for code in group:
            code.group = number
        _suggest_code_of_group(group, lang)
        grouped_codes += group
    return grouped_codes


def _occurrences(group: list[Code]) -> int:
    return sum(code.count for code in group)


def _suggest_code_of_group(group: list[Code], lang: str) -> None:
    """If a group's names lead to one ISIL only, suggests it for those that have no candidate."""
    spelling_by_isil: dict[str, Code] = {}
    for code in group:
        if code.kind != "name" or code.country or code.only_place:
            continue
        target = _sure_target(code)
        if target:
            spelling_by_isil[target] = code
    if len(spelling_by_isil) != 1:
        return
    isil, spelling = spelling_by_isil.popitem()
    for code in group:
        if code.is_open and not (code.candidates or code.suggestion):
            code.suggestion = isil
            code.candidates = [isil]
            code.confidence = "low"
            code.why = say("why.group", text=spelling.value, name=spelling.name or isil).text(lang)
