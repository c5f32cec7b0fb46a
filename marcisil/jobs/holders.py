"""Finds the holders that a name may stand for, from a run's registers and the user's decisions."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.lint.policy import Policy
from marcisil.maps.code_map import LOCAL, CodeMap
from marcisil.names.alignment import Confidence
from marcisil.names.index import Candidate, KnownName, NameIndex, confidence, ranked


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
        """The first candidate's reason, with a doubt unless it is clearly the best."""
        if not self.reasons or self.confidence:
            return next(iter(self.reasons), None)
        return say("why.rivals" if self.codes[1:] else "why.unsure", reason=self.reasons[0])


class HolderFinder:
    """The one matcher of `codes`, `explain` and the page."""

    def __init__(self, policy: Policy) -> None:
        self._register = policy.register
        self._in_registers: dict[str, list[Candidate]] = {}
        self.learn(policy.code_map)

    @cached_property
    def _index(self) -> NameIndex:
        holders = self._register.holders()
        known = [KnownName(code, name, "name", town) for code, (name, town) in holders.items()]
        for code, alias in self._register.aliases():
            known.append(KnownName(code, alias, "alias", holders.get(code, ("", ""))[1]))
        return NameIndex(known)

    def learn(self, code_map: CodeMap) -> None:
        """Takes a map's rows as evidence, in place of any earlier ones.

        A row for one file or subfield shows that the value may mean something else elsewhere.
        """
        self._decisions = [
            (entry.source, str(entry.target))
            for entry in code_map.entries
            if entry.country != LOCAL and not (entry.limits.only_file or entry.limits.only_place)
        ]
        self._decided: NameIndex | None = None

    def match(self, text: str) -> Match:
        """Gives the candidates for one name."""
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
        """The name of a code's holder, or else the code."""
        return self._register.name(code) or code

    def _reason(self, candidate: Candidate) -> Message:
        code, text, source, _ = candidate.known
        if source == "name":
            return say(f"why.{candidate.how}", name=self.name(code))
        return say(f"why.{source}", text=text, name=self.name(code))

    def search(self, words: str) -> list[tuple[str, str]]:
        """Gives codes with their holders: the candidates, and then names that hold every word."""
        match, having = self.match(words), self._register.search(words)
        # Beside names that do hold the words, a doubtful candidate would only be noise.
        codes = match.codes[:1] if match.confidence else [] if having else match.codes
        return list(dict.fromkeys([*((c, self._register.name(c) or "") for c in codes), *having]))
