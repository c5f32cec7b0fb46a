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
        if not self.reasons or self.confidence:
            return next(iter(self.reasons), None)
        return say("why.rivals" if self.codes[1:] else "why.unsure", reason=self.reasons[0])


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
            known.append(KnownName(code, alias, "alias", holders.get(code, ("", ""))[1]))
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
        found = self._in_registers[text]
        if self._decisions:
            decided = self._decided = self._decided or NameIndex(
                KnownName(code, value, "decision") for value, code in self._decisions
            )
            found = ranked([*found, *decided.candidates(text)])
        codes, scores = [one.known.code for one in found], [one.score for one in found]
        return Match(codes, list(map(self._reason, found)), confidence(found), scores)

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
        match, having = self.match(words), self._register.search(words)
        # If some names contain the words, a doubtful candidate would only be noise.
        codes = match.codes[:1] if match.confidence else [] if having else match.codes
        return list(dict.fromkeys([*((c, self._register.name(c) or "") for c in codes), *having]))


def is_ambiguous(code: Code) -> bool:
    """Whether an undecided name may mean another library in each of its files."""
    return code.is_open and len(code.files) > 1 and has_only_general_words(code.value)


def may_be_a_name(code: Code) -> bool:
    """Whether a value is a name or an abbreviation, rather than a code with a known holder."""
    return code.kind == "name" or (
        code.kind == "code" and not code.name and not is_common(code.value)
    )


def add_candidates(code: Code, finder: HolderFinder, lang: str) -> None:
    """Adds candidates to an undecided value.

    A holder that matches the name takes priority over a code that occurs next to the value.
    """
    if not code.is_open:
        return
    guess = [code.suggestion] if code.suggestion and valid_isil(code.suggestion) else []
    match = finder.match(code.value) if may_be_a_name(code) else Match([], [], None)
    is_rules_guess = code.suggestion and not code.why
    if match.why and not is_rules_guess and (match.confidence or not guess):
        code.why, guess = match.why.text(lang), []
        code.suggestion = match.codes[0] if match.confidence else None
        code.confidence = match.confidence
    elif guess and is_rules_guess:
        code.why = say("why.rule", name=finder.name(guess[0])).text(lang)
    code.candidates = list(dict.fromkeys([*guess, *code.candidates, *match.codes]))[
        :MOST_CANDIDATES
    ]
    if code.suggestion and is_abroad(code.suggestion, code.country):
        code.suggestion = None
        code.confidence = None


def _sure_target(code: Code) -> str | None:
    return code.to or (code.suggestion if code.confidence == "high" else None)


def in_groups(codes: list[Code], lang: str, *, first: int = 1) -> list[Code]:
    """Returns the values with the spellings of each name grouped together.

    A value without candidates gets its group's code as a suggestion.
    """
    names = [code.value if code.kind in ("name", "code") else None for code in codes]
    targets = [name and _sure_target(code) for name, code in zip(names, codes, strict=True)]
    members: dict[int, list[Code]] = {}
    for code, leader in zip(codes, groups(names, targets), strict=True):
        members.setdefault(leader, []).append(code)
    ordered = sorted(members.values(), key=lambda group: -sum(code.count for code in group))
    for number, group in enumerate(ordered, first):
        general = (c for c in group if c.kind == "name" and not (c.country or c.only_place))
        known = {isil: c for c in general if (isil := _sure_target(c))}
        for code in group:
            code.group = number
            if len(known) == 1 and code.is_open and not (code.candidates or code.suggestion):
                [(isil, other)] = known.items()
                code.suggestion, code.candidates, code.confidence = isil, [isil], "low"
                code.why = say("why.group", text=other.value, name=other.name or isil).text(lang)
    return [code for group in ordered for code in group]
