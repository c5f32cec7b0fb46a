"""Reports duplicate keys and dangling links, over all the inputs of a run."""

from marcisil.catalogue.duplicates import Duplicates
from marcisil.catalogue.keys import BatchKeys
from marcisil.catalogue.links import LinkTargets
from marcisil.catalogue.rules import key_duplicate, link_dangling
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.loading.layout import records_to_reject
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

_Row = tuple[int, str | None, Fault]


class KeyCheck(Observer):
    """Checks the keys. Without `--keys`, it reports only the harm that a fix has done to them."""

    def __init__(self, policy: Policy, fail_on: str = "error") -> None:
        self._policy = policy
        self._fail_on = fail_on
        self._steps = Steps()
        self._duplicates = Duplicates()
        self._targets = LinkTargets()
        self._has_orphans_to_reject = (
            policy.is_gate and policy.checks_keys and bool(policy.severities.of("link-dangling"))
        )

    def start(self, steps: Steps) -> None:
        self._steps = steps
        if self._policy.checks_keys or (steps.fixes and self._policy.rewrites_keys):
            steps.reads_keys = True

    def must_wait(self, file: Input, result: BatchResult) -> bool:
        if not result.keys:
            return False
        self._targets.add(result.keys, self._rejected(result))
        return bool(result.keys.links)

    def _rejected(self, result: BatchResult) -> set[int] | None:
        """Returns the records that a gate rejects for faults of their own."""
        if not self._policy.is_gate:
            return None
        fail_on = self._fail_on
        if self._steps.reads_ids:
            fail_on = "never"  # a baseline, which comes later, may know their findings
        numbers = records_to_reject(result.findings, fail_on)
        return {number - result.first for number in numbers} | result.refused.keys()

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.keys:
            return
        rows = self._duplicate_keys(file, result.keys, result.first)
        if result.keys.links:
            rows += self._dangling_links(result.keys, result.first)
        if rows:
            result.findings.extend(rows)
            result.findings.sort()

    def _duplicate_keys(self, file: Input, keys: BatchKeys, first: int) -> list[_Row]:
        rows: list[_Row] = []
        for record, earlier, is_by_fix in self._duplicates.add(keys, file.name, first):
            if not is_by_fix and not self._policy.checks_keys:
                continue
            key = keys.owners[record], keys.numbers[record]
            fault = key_duplicate(self._policy.severities, key, earlier, is_by_fix=is_by_fix)
            if fault:
                rows.append((first + record, keys.numbers[record], fault))
        return rows

    def _dangling_links(self, keys: BatchKeys, first: int) -> list[_Row]:
        if self._has_orphans_to_reject:
            self._targets.reject_orphans()
            self._has_orphans_to_reject = False
        rows: list[_Row] = []
        for link, why in self._targets.failures(keys):
            if why != "by-fix" and not self._policy.checks_keys:
                continue
            fault = link_dangling(self._policy.severities, why, link.tag, link.subfield, link.value)
            if fault:
                rows.append((first + link.record, link.record_id, fault))
        return rows
