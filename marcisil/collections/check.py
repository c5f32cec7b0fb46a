"""Lints descriptions, first individually and then against each other."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from marcisil.collections import reader, relations
from marcisil.collections.description import IDENTIFIER, TITLE, Description
from marcisil.collections.relations import RELATIONS, REPLACES, Claim
from marcisil.common.data import load
from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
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
            if is_foreign:
                totals.skipped.append((source.name, error.message))
            else:
                totals.unreadable.append((source.name, error.message))
    require_some(totals)
    totals.records = len(descriptions)
    totals.damaged = sum(1 for description in descriptions if description.damage is not None)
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
    is_certain = verdict.correction and verdict.correction.fixable
    if is_certain and verdict.after:
        return verdict.after.value.as_written
    return verdict.value.as_written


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
        self._descriptions = descriptions
        self._policy = policy
        self._severities = policy.severities
        self._totals = totals
        self._needs = needs
        # By a description's index: its faults, and its first identifier that is meant as an ISCI.
        self._faults: dict[int, list[Fault]] = defaultdict(list)
        self.names: dict[int, str] = {}
        # For each ISCI, the index of the first description that has it.
        self._first_with_isci: dict[ISCI, int] = {}
        self._claims: list[Claim] = []
        self._suggester = Suggester(policy.register)

    def findings(self) -> Iterator[Findings]:
        """Yields each file's findings."""
        for index, description in enumerate(self._descriptions):
            if description.damage:
                self._add(index, record_damaged(self._severities, description.damage))
                continue
            own_isci = self._check_identifiers(index)
            self._collect_relations(index, own_isci)
            self._check_elements(index)
            self._check_languages(index)
        self._compare_relations()
        yield from self._findings_by_file()

    def _compare_relations(self) -> None:
        """Checks what the descriptions say about each other."""
        titles = {code: self._folded_titles(index) for code, index in self._first_with_isci.items()}
        for claim, message in relations.faults(self._claims, titles):
            fault = wrong_relation(self._severities, message, claim.relation, claim.value)
            self._add(claim.description_index, fault)
        unlisted = relations.unlisted_predecessors(self._claims, self._first_with_isci)
        for successor, predecessors in unlisted:
            fault = lineage_missing(self._severities, predecessors)
            self._add(self._first_with_isci[successor], fault)

    def _folded_titles(self, index: int) -> set[str]:
        """Returns a description's titles, without differences of case or spacing."""
        titles = self._descriptions[index].values.get(TITLE, ())
        return {" ".join(title.casefold().split()) for title in titles}

    def _findings_by_file(self) -> Iterator[Findings]:
        faulty = sorted(self._faults)
        for file, indices in groupby(faulty, lambda index: self._descriptions[index].file):
            findings = Findings(file)
            for index in indices:
                number = self._descriptions[index].number
                for fault in self._faults[index]:
                    findings.add(number, self.names.get(index), fault)
            yield findings

    def _add(self, index: int, fault: Fault | None) -> None:
        if fault:
            self._faults[index].append(fault)

    def _isci_values(self, index: int, element: str) -> Iterator[tuple[str, Verdict]]:
        """Yields each value intended as an ISCI, with its verdict.

        URLs, shelfmarks and titles are skipped. The identifier that a collection replaces may be a
        local one of any form, such as `[MS]12`.
        """
        description = self._descriptions[index]
        for value in description.values.get(element, ()):
            is_stated = value in description.stated
            if not is_stated and not isci.is_meant(value, is_expected=element != REPLACES):
                continue
            verdict = judged(value, self._policy, element)
            self._totals.kinds[verdict.value.kind] += 1
            if verdict.is_undecided:
                self._totals.undecided += 1
            if verdict.value.is_verified:
                self._totals.verified += 1
            yield value, verdict

    def _check_identifiers(self, index: int) -> ISCI | None:
        """Checks a description's identifiers, and returns the first ISCI among them."""
        own_isci = None
        for value, verdict in self._isci_values(index, IDENTIFIER):
            self.names.setdefault(index, value)
            fault = verdict.finding()
            if fault:
                # No command rewrites a description, so a fix is only a suggestion here.
                fault = fault._replace(fix=None, guess=fault.suggestion, withheld_because=None)
                self._faults[index].append(self._suggester.completed(fault))
            code = isci.parsed(corrected(verdict))
            if code is None or code == own_isci:
                continue
            earlier_use = self._note_use(code, index)
            if own_isci or earlier_use:
                fault = isci_duplicate(self._severities, own_isci, earlier_use)
            else:
                fault = isci_prefix(self._severities, code)
            if fault:
                self._add(index, fault._replace(tag=IDENTIFIER, value=value))
            own_isci = own_isci or code
        return own_isci

    def _note_use(self, code: ISCI, index: int) -> tuple[str, int] | None:
        """Notes that a description has an ISCI. Returns where an earlier one has it, if any."""
        first_index = self._first_with_isci.setdefault(code, index)
        first = self._descriptions[first_index]
        if first is self._descriptions[index]:
            return None
        return first.file, first.number

    def _collect_relations(self, index: int, own_isci: ISCI | None) -> None:
        """Keeps a description's relations for comparison, and reports those that are malformed."""
        for relation in RELATIONS:
            for value, verdict in self._isci_values(index, relation):
                other_isci = isci.parsed(value)
                if other_isci is None:
                    message = say("isci-relation.malformed", why=_why_malformed(verdict))
                    self._add(index, wrong_relation(self._severities, message, relation, value))
                elif own_isci:
                    self._claims.append(Claim(index, own_isci, relation, other_isci, value))

    def _check_languages(self, index: int) -> None:
        description = self._descriptions[index]
        unmarked = []
        for name in load("collections")["elements"]["text"]:
            values = description.values.get(name, ())
            if any((name, value) not in description.languages for value in values):
                unmarked.append(name)
        self._add(index, language_missing(self._severities, unmarked))

    def _check_elements(self, index: int) -> None:
        values = self._descriptions[index].values
        for need in self._needs:
            for element in load("collections")["elements"][need]:
                if element == IDENTIFIER:
                    # A URL or a shelfmark is not enough.
                    if index not in self.names:
                        self._add(index, element_missing(self._severities, element, "isci"))
                elif element not in values:
                    self._add(index, element_missing(self._severities, element, need))


def _why_malformed(verdict: Verdict) -> Message:
    fault = verdict.finding()
    if fault:
        return fault.message
    return say("isci-syntax.base", base=verdict.value.text)
