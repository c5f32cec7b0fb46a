"""Lints descriptions: each by itself, and then all of them together."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from marcisil.collections import reader, relations
from marcisil.collections.description import IDENTIFIER, TITLE, Description
from marcisil.collections.relations import RELATIONS, Claim
from marcisil.common.data import load
from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.formats.registry import NoRecordsError
from marcisil.identifiers import isci
from marcisil.identifiers.isci import ISCI
from marcisil.lint.findings import Findings, Problem
from marcisil.lint.policy import Policy
from marcisil.lint.run.inputs import require_some
from marcisil.lint.summary import Totals
from marcisil.lint.values.faults import Setting
from marcisil.lint.values.judge import Verdict, is_isci
from marcisil.lint.values.suggestions import Suggester

# A code in brackets, even with one of them lost, unlike a title that a cataloguer has supplied.
_BRACKETED = re.compile(r"\[?[A-Za-z]{1,4}-[^\s\]]*\]|\[[A-Za-z0-9_ -]*\](?=\w)")
_AS_ISCI = Setting(stated="isci")


def check_files(
    sources: Sequence[Source], policy: Policy, totals: Totals, sift: Callable[[Findings], Findings]
) -> Iterator[Findings]:
    descriptions: list[Description] = []
    for source in sources:
        try:
            descriptions += reader.read(source)
            totals.files += 1
        except UnreadableError as error:
            is_foreign = source.found and isinstance(error, NoRecordsError)
            (totals.skipped if is_foreign else totals.unreadable).append(
                (source.name, error.message)
            )
    require_some(totals)
    totals.records = len(descriptions)
    totals.damaged = sum(description.damage is not None for description in descriptions)
    for findings in map(sift, Checker(descriptions, policy, totals).findings()):
        totals.count(findings)
        yield findings


def _parsed(value: str) -> ISCI | None:
    try:
        return isci.parse(value)
    except ValueError:
        return None


class Checker:
    """`needs` names the lists of elements, in `collections.toml`, whose absence is reported."""

    def __init__(
        self,
        descriptions: Sequence[Description],
        policy: Policy,
        totals: Totals,
        needs: Sequence[str] = ("mandatory", "online", "recommended"),
    ) -> None:
        self._descriptions, self._policy, self._totals, self._needs = (
            descriptions,
            policy,
            totals,
            needs,
        )
        self._problems: dict[int, list[Problem]] = defaultdict(list)
        self._names: dict[int, str] = {}
        self._holders: dict[ISCI, Description] = {}
        self._claims: list[Claim] = []
        self._suggester = Suggester(policy.register)

    def findings(self) -> Iterator[Findings]:
        for at, description in enumerate(self._descriptions):
            if description.damage:
                self._add(at, "record-damaged", description.damage)
            else:
                self._relations(at, self._identifiers(at))
                self._elements(at)
        titles = {
            code: {" ".join(title.casefold().split()) for title in holder.values.get(TITLE, ())}
            for code, holder in self._holders.items()
        }
        for claim, message in relations.faults(self._claims, titles):
            self._add(claim.by, "isci-relation", message, claim.relation, claim.value)
        for file, indices in groupby(
            sorted(self._problems), lambda at: self._descriptions[at].file
        ):
            findings = Findings(file)
            for at in indices:
                for problem in self._problems[at]:
                    findings.add(self._descriptions[at].number, self._names.get(at), problem)
            yield findings

    def _add(
        self,
        at: int,
        rule: str,
        message: Message,
        element: str | None = None,
        value: str | None = None,
        usual: str | None = None,
    ) -> None:
        if severity := self._policy.severities.of(rule, usual):
            self._problems[at].append(Problem(rule, severity, message, element, None, value))

    def _meant(self, at: int, element: str) -> Iterator[tuple[str, Verdict]]:
        """The values that are meant as ISCIs. A URL, a shelfmark or a title is not."""
        description = self._descriptions[at]
        for value in description.values.get(element, ()):
            if _BRACKETED.match(value) or value in description.stated or is_isci(value):
                verdict = self._policy.judge.verdict(value, _AS_ISCI)
                self._totals.kinds[verdict.kind] += 1
                yield value, verdict

    def _identifiers(self, at: int) -> ISCI | None:
        own = None
        for value, verdict in self._meant(at, IDENTIFIER):
            self._names.setdefault(at, value)
            if verdict.rule:
                name = self._policy.register.name(verdict.isil)
                problem = Problem(
                    verdict.rule,
                    verdict.severity,
                    verdict.message,
                    IDENTIFIER,
                    None,
                    value,
                    verdict.fix,
                )
                self._problems[at].append(
                    self._suggester.completed(problem._replace(name=name, slip=verdict.slip))
                )
            code = _parsed(verdict.fix if verdict.fix and not verdict.held else value)
            if code is None or code == own:
                continue
            first = self._holders.setdefault(code, self._descriptions[at])
            if own:
                self._add(
                    at,
                    "isci-duplicate",
                    say("isci-duplicate.two", other=str(own)),
                    IDENTIFIER,
                    value,
                )
            elif first is not self._descriptions[at]:
                shared = say("isci-duplicate.shared", file=first.file, number=first.number)
                self._add(at, "isci-duplicate", shared, IDENTIFIER, value)
            elif code.isil.country is None:
                self._add(
                    at,
                    "isci-prefix",
                    say("isci-prefix.message", prefix=code.isil.prefix),
                    IDENTIFIER,
                    value,
                )
            own = own or code
        return own

    def _relations(self, at: int, own: ISCI | None) -> None:
        for relation in RELATIONS:
            for value, verdict in self._meant(at, relation):
                other = _parsed(value)
                if other is None:
                    why = (
                        verdict.message
                        if verdict.rule
                        else say("isci-syntax.base", base=isci.split(value).base)
                    )
                    self._add(
                        at,
                        "isci-relation",
                        say("isci-relation.malformed", why=why),
                        relation,
                        value,
                    )
                elif own:
                    self._claims.append(Claim(at, own, relation, other, value))

    def _elements(self, at: int) -> None:
        values = self._descriptions[at].values
        for need in self._needs:
            for element in load("collections")["elements"][need]:
                if at not in self._names if element == IDENTIFIER else element not in values:
                    message = say(
                        f"isci-metadata.{'isci' if element == IDENTIFIER else need}",
                        element=element,
                    )
                    self._add(
                        at,
                        "isci-metadata",
                        message,
                        element,
                        usual=None if need == "mandatory" else "note",
                    )
