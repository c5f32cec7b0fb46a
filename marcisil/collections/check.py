"""Lints descriptions, first individually and then against each other."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from marcisil.collections import reader, relations
from marcisil.collections.description import IDENTIFIER, TITLE, Description
from marcisil.collections.relations import RELATIONS, REPLACES, Claim
from marcisil.common.data import load
from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.files.sources import Source
from marcisil.formats.registry import NoRecordsError
from marcisil.identifiers import isci
from marcisil.identifiers.isci import ISCI
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.judge import Verdict, judge
from marcisil.lint.policy import Policy
from marcisil.lint.rules.descriptions import (
    element_missing,
    isci_duplicate,
    isci_prefix,
    language_missing,
    lineage_missing,
    wrong_relation,
)
from marcisil.lint.rules.records import record_damaged
from marcisil.lint.suggestions import Suggester
from marcisil.lint.summary import Totals
from marcisil.lint.value import ParsedValue, Place
from marcisil.observers.totals import require_some
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult


def read_all(sources: Sequence[Source], totals: Totals) -> list[Description]:
    """Reads the descriptions in all the files, and counts those that cannot be read."""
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
    return descriptions


class DescriptionCheck(Observer):
    """Reads and checks the descriptions in a job's inputs, which hold no records to scan."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def late_results(self) -> Iterator[BatchResult]:
        job = self._job
        job.policy.known_values = None  # every new collection has a new ISCI
        checker = Checker(read_all(job.sources, job.totals), job.policy, job.totals)
        for findings in checker.findings():
            yield BatchResult(findings)
        yield BatchResult(Findings(), ids=list(checker.names.values()))


def judged(value: str, policy: Policy, element: str = IDENTIFIER) -> Verdict:
    """Returns the verdict on a value that must be an ISCI."""
    return judge(ParsedValue(value, Place(element, source_code="isci"), policy))


def corrected(verdict: Verdict) -> str:
    """Returns the corrected value if the correction is certain, or else the value as written."""
    is_fixed = verdict.correction and verdict.correction.fixable
    return (verdict.after if verdict.after and is_fixed else verdict).value.as_written


class Checker:
    """Runs the rules on a set of descriptions.

    `needs` names the lists of elements, in `collections.toml`, whose absence is reported.
    """

    def __init__(
        self,
        descriptions: Sequence[Description],
        policy: Policy,
        totals: Totals,
        needs: Sequence[str] = ("mandatory", "online", "recommended"),
    ) -> None:
        self._descriptions, self._policy, self._severities = descriptions, policy, policy.severities
        self._totals, self._needs = totals, needs
        self._faults: dict[int, list[Fault]] = defaultdict(list)
        self.names: dict[int, str] = {}
        # For each ISCI, the index of the first description that has it.
        self._first_with_isci: dict[ISCI, int] = {}
        self._claims: list[Claim] = []
        self._suggester = Suggester(policy.register)

    def findings(self) -> Iterator[Findings]:
        """Yields each file's findings."""
        for at, description in enumerate(self._descriptions):
            if description.damage:
                self._add(at, record_damaged(self._severities, description.damage))
            else:
                self._relations(at, self._identifiers(at))
                self._elements(at)
                self._languages(at)
        titles = {
            code: {
                " ".join(title.casefold().split())
                for title in self._descriptions[at].values.get(TITLE, ())
            }
            for code, at in self._first_with_isci.items()
        }
        for claim, message in relations.faults(self._claims, titles):
            self._add(
                claim.by, wrong_relation(self._severities, message, claim.relation, claim.value)
            )
        for successor, earlier in relations.unlisted_predecessors(
            self._claims, self._first_with_isci
        ):
            self._add(self._first_with_isci[successor], lineage_missing(self._severities, earlier))
        for file, indices in groupby(sorted(self._faults), lambda at: self._descriptions[at].file):
            findings = Findings(file)
            for at in indices:
                for fault in self._faults[at]:
                    findings.add(self._descriptions[at].number, self.names.get(at), fault)
            yield findings

    def _add(self, at: int, fault: Fault | None) -> None:
        if fault:
            self._faults[at].append(fault)

    def _isci_values(self, at: int, element: str) -> Iterator[tuple[str, Verdict]]:
        """Yields each value intended as an ISCI, with its verdict.

        URLs, shelfmarks and titles are skipped. The identifier that a collection replaces may be a
        local one of any form, such as `[MS]12`.
        """
        description = self._descriptions[at]
        for value in description.values.get(element, ()):
            if value in description.stated or isci.is_meant(value, is_expected=element != REPLACES):
                verdict = judged(value, self._policy, element)
                self._totals.kinds[verdict.value.kind] += 1
                self._totals.undecided += verdict.value.is_undecided
                self._totals.verified += verdict.value.is_verified
                yield value, verdict

    def _identifiers(self, at: int) -> ISCI | None:
        own = None
        for value, verdict in self._isci_values(at, IDENTIFIER):
            self.names.setdefault(at, value)
            if fault := verdict.finding():
                # No command rewrites a description, so a fix is only a suggestion here.
                fault = fault._replace(fix=None, guess=fault.suggestion, withheld_because=None)
                self._faults[at].append(self._suggester.completed(fault))
            code = isci.parsed(corrected(verdict))
            if code is None or code == own:
                continue
            first = self._descriptions[self._first_with_isci.setdefault(code, at)]
            earlier = None if first is self._descriptions[at] else (first.file, first.number)
            severities = self._severities
            fault = (
                isci_duplicate(severities, own, earlier)
                if own or earlier
                else isci_prefix(severities, code)
            )
            self._add(at, fault and fault._replace(tag=IDENTIFIER, value=value))
            own = own or code
        return own

    def _relations(self, at: int, own: ISCI | None) -> None:
        for relation in RELATIONS:
            for value, verdict in self._isci_values(at, relation):
                other = isci.parsed(value)
                if other is None:
                    fault, base = verdict.finding(), verdict.value.text
                    why = fault.message if fault else say("isci-syntax.base", base=base)
                    message = say("isci-relation.malformed", why=why)
                    self._add(at, wrong_relation(self._severities, message, relation, value))
                elif own:
                    self._claims.append(Claim(at, own, relation, other, value))

    def _languages(self, at: int) -> None:
        description = self._descriptions[at]
        unmarked = [
            name
            for name in load("collections")["elements"]["text"]
            if any((name, v) not in description.languages for v in description.values.get(name, ()))
        ]
        self._add(at, language_missing(self._severities, unmarked))

    def _elements(self, at: int) -> None:
        values = self._descriptions[at].values
        for need in self._needs:
            for element in load("collections")["elements"][need]:
                if at not in self.names if element == IDENTIFIER else element not in values:
                    kind = "isci" if element == IDENTIFIER else need
                    self._add(at, element_missing(self._severities, element, kind))
