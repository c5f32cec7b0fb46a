"""Reports the records whose parent will not be there after a load."""

from collections.abc import Callable, Iterable

from marcisil.catalogue.links import LinkTargets
from marcisil.catalogue.rules import link_dangling
from marcisil.catalogue.summaries import Summaries
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.severities import ALWAYS_CHECKED_SINCE, at_or_above
from marcisil.loading.layout import records_to_reject
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps


class LinkCheck(Observer):
    """Judges each link once the whole input is known. A parent that is not there is only counted.

    Under `--keys`, or with a `catalogue`, every parent must be found.
    """

    def __init__(
        self,
        job: Job,
        fail_on: str,
        new_findings: Callable[[Findings], Findings] | None = None,
        catalogue: Iterable[Summaries] | None = None,
    ) -> None:
        """`new_findings` leaves out those that a baseline knows, since they reject no record."""
        self._policy = job.policy
        self._totals = job.totals
        self._fail_on = fail_on
        self._new_findings = new_findings
        self._catalogue = catalogue
        self._is_resolved = False
        severity = job.policy.severities.of("link-dangling")
        is_failing = severity in at_or_above(fail_on)
        # The gate makes no orphan under any `--fail-on`, unless the rule is lowered or off.
        self._rejects_orphans = is_failing or severity == "error"
        self._targets = LinkTargets(
            requires_parents=job.policy.checks_keys or catalogue is not None,
            rejects_orphans=self._rejects_orphans,
            rejects_missing=is_failing,
        )

    def start(self, steps: Steps) -> None:
        steps.summarises = True

    def must_wait(self, file: Input, result: BatchResult) -> bool:
        if not result.summaries:
            return False
        self._targets.add(result.summaries, self._rejected(result))
        return bool(result.summaries.links)

    def _rejected(self, result: BatchResult) -> set[int]:
        """Returns the records that are rejected for faults of their own."""
        findings = result.findings
        numbers = records_to_reject(findings, self._fail_on)
        if numbers and self._new_findings:
            numbers = records_to_reject(self._new_findings(findings), self._fail_on)
            numbers |= records_to_reject(findings, "never")
        records = {number - result.first for number in numbers}
        return records | result.refused.keys()

    def batch(self, file: Input, result: BatchResult) -> None:
        summaries = result.summaries
        if not summaries or not summaries.links:
            return
        if not self._is_resolved:
            self._targets.resolve(self._catalogue)
            self._is_resolved = True
        faults: list[tuple[int, Fault | None]] = []
        parent_elsewhere = set()
        for link, why in self._targets.failures(summaries):
            if why == "elsewhere":
                if link.target:
                    parent_elsewhere.add(link.record)
                continue
            fault = self._dated(link_dangling(self._policy.severities, link, why), why)
            faults.append((link.record, fault))
            # The gate makes no orphan, even if a baseline knows the finding.
            if fault and self._rejects_orphans and why in ("rejected", "deleted"):
                result.refused.setdefault(link.record, fault)
        self._totals.parents_elsewhere += len(parent_elsewhere)
        result.add_faults(faults)

    def _dated(self, fault: Fault | None, why: str) -> Fault | None:
        """Marks a fault that the same command of an earlier edition would not have found."""
        if why == "rejected":
            was_found = self._policy.checks_keys and self._policy.is_gate
        else:
            was_found = why != "deleted"
        if fault and not was_found:
            return fault._replace(since=ALWAYS_CHECKED_SINCE)
        return fault
