"""The observers that give each delivered record its outcome."""

from collections import Counter

from marcisil.catalogue.matching import Matches
from marcisil.catalogue.rows import RecordRow, rows_of
from marcisil.common.messages import say
from marcisil.delivery.decisions import Decisions
from marcisil.delivery.export import Catalogue
from marcisil.delivery.review import Review, why_returned
from marcisil.delivery.verdicts import OUTCOMES, RETURN, REVIEW, Comparison, Verdict, judge
from marcisil.gate.router import reasons_to_reject
from marcisil.lint.findings import Fault
from marcisil.lint.rules.records import record_unloadable
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps


class OtherMarc(Observer):
    """Finds UNIMARC for a MARC 21 catalogue, and the reverse."""

    def __init__(self, job: Job, catalogue: Catalogue) -> None:
        self._severities = job.policy.severities
        self._totals = job.totals
        self._catalogue = catalogue
        self._count = 0

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.summaries:
            return
        is_unimarc = result.summaries.all_details.is_unimarc
        for flavour, is_of_flavour in (("unimarc", is_unimarc), ("marc21", ~is_unimarc)):
            if self._catalogue.has_flavour(flavour):
                continue
            fault = record_unloadable(self._severities, say(f"delivery.is-{flavour}"), None)
            self._count += int(is_of_flavour.sum())
            result.add_faults((record, fault) for record in is_of_flavour.nonzero()[0].tolist())

    def finish(self) -> None:
        if self._count and self._count == self._totals.records:
            self._totals.remarks.insert(0, say("delivery.all-other-marc"))


class Sorting(Observer):
    """Sets each result's `outcomes`, once the whole delivery is compared with the catalogue."""

    def __init__(
        self, job: Job, catalogue: Catalogue | None, fail_on: str, decisions: Decisions
    ) -> None:
        self._job = job
        self._catalogue = catalogue
        self._fail_on = fail_on
        self._decisions = decisions
        self._checksums: Counter[str] = Counter()
        self._systems = job.policy.item_systems
        self._by_file: dict[Input, list[Verdict]] = {}
        self._is_judged = False
        self._is_all_read = True
        self._strays = 0
        # The verdicts of all the files that were read to their end.
        self.verdicts: list[Verdict] = []
        self.review = Review([], has_catalogue=False)

    def start(self, steps: Steps) -> None:
        steps.reads_details = True
        steps.takes_checksums = True

    def must_wait(self, file: Input, result: BatchResult) -> bool:
        if not result.summaries:
            return False
        reasons = reasons_to_reject(result, self._fail_on)
        verdicts = self._by_file.setdefault(file, [])
        for record, row in enumerate(
            rows_of(result.summaries, range(result.records), self._systems)
        ):
            verdict = Verdict(row, file.name, result.first + record, reasons.get(record, []))
            verdict.checksum = self._distinct(result.checksums[record])
            verdicts.append(verdict)
        return True

    def _distinct(self, checksum: str) -> str:
        """Numbers the later copies of a record, so that each can have a decision of its own."""
        self._checksums[checksum] += 1
        if self._checksums[checksum] == 1:
            return checksum
        return f"{checksum}-{self._checksums[checksum]}"

    def batch(self, file: Input, result: BatchResult) -> None:
        if not self._is_judged:
            self._judge()
        if result.summaries:
            start = result.first - 1
            verdicts = self._by_file[file][start : start + result.records]
            result.outcomes = [verdict.outcome for verdict in verdicts]
            for record, verdict in enumerate(verdicts):
                if verdict.outcome == RETURN and not verdict.faults:
                    result.refused[record] = Fault(why_returned(verdict))

    def end_of_file(self, file: Input) -> None:
        if file.is_cut_short or (file.failure and not file.is_foreign):
            self._is_all_read = False

    def finish(self) -> None:
        if not self._is_judged:
            self._judge()
        totals = self._job.totals
        needs_person = any(verdict.outcome in (REVIEW, RETURN) for verdict in self.verdicts)
        # A record that has changed since its decision may be going where nobody wants it.
        needs_person = needs_person or self._strays > 0
        # Damage between records rejects none of them, but a record may be lost in it.
        has_fault = totals.fails(self._fail_on)
        totals.delivery_passes = self._is_all_read and not needs_person and not has_fault

    def _judge(self) -> None:
        self._is_judged = True
        for file, verdicts in self._by_file.items():
            if not file.failure:
                self.verdicts += verdicts
        comparison = None
        owners: dict[str, list[RecordRow]] = {}
        if self._catalogue is not None:
            comparison = self._compare(self._catalogue)
            owners = self._barcode_owners(comparison.matches)
        judge(self.verdicts, comparison)
        self.review = Review(
            self.verdicts, has_catalogue=comparison is not None, barcode_owners=owners
        )
        self._apply_decisions()
        counts = Counter(verdict.outcome for verdict in self.verdicts)
        self._job.totals.outcomes = {outcome: counts[outcome] for outcome in OUTCOMES}

    def _barcode_owners(self, matches: Matches) -> dict[str, list[RecordRow]]:
        owners = {}
        for verdict in self.verdicts:
            for barcode in verdict.row.barcodes:
                found = list(matches.by_barcode(barcode))
                if found:
                    owners[barcode] = found
        return owners

    def _apply_decisions(self) -> None:
        self._strays = self.review.apply(self._decisions)
        warned = [verdict for verdict in self.verdicts if verdict.warnings]
        damaging = sum(1 for verdict in warned if verdict.decision)
        counts = {
            "damaging": damaging,
            "not-applied": len(warned) - damaging,
            "strays": self._strays,
        }
        for name, count in counts.items():
            if count:
                self._job.totals.remarks.append(say(f"decision.{name}", count=count))

    def _compare(self, catalogue: Catalogue) -> Comparison:
        matches = Matches([verdict.row for verdict in self.verdicts], self._systems)
        for summaries in catalogue:
            matches.add(summaries)
            if self._job.progress:
                self._job.progress(0)  # it lets the page cancel the job
        branches = matches.branches
        totals = self._job.totals
        if branches:
            # The catalogue has served as the list of branches.
            totals.unlisted_branches.clear()
            for codes in self._job.policy.branch_lists.values():
                branches.update(code.casefold() for code in codes)
        elif any(verdict.row.branches for verdict in self.verdicts):
            totals.remarks.append(say("delivery.no-branches"))
        return Comparison(matches, catalogue.kinds, branches)
