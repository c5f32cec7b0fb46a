"""Reports the keys, OCLC numbers and barcodes that two records of a run share."""

from collections.abc import Iterator

from marcisil.catalogue import rules
from marcisil.catalogue.duplicates import Duplicates, second_oclc_numbers
from marcisil.catalogue.summaries import Summaries
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.severities import ALWAYS_CHECKED_SINCE
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps


class KeyCheck(Observer):
    """Adds the findings on what a record shares with an earlier one."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._duplicates = Duplicates()

    def start(self, steps: Steps) -> None:
        steps.summarises = True

    def batch(self, file: Input, result: BatchResult) -> None:
        summaries = result.summaries
        if not summaries or not summaries.count:
            return
        self._duplicates.begin(summaries, file.name, result.first)
        result.add_faults([*self._keys(summaries), *self._other_numbers(summaries)])

    def _keys(self, summaries: Summaries) -> Iterator[tuple[int, Fault | None]]:
        for repeat in self._duplicates.keys(summaries):
            fault = rules.key_duplicate(self._policy.severities, repeat)
            if fault and not self._policy.checks_keys:
                fault = fault._replace(since=ALWAYS_CHECKED_SINCE)
            yield repeat.record, fault

    def _other_numbers(self, summaries: Summaries) -> Iterator[tuple[int, Fault | None]]:
        severities = self._policy.severities
        for repeat in self._duplicates.oclc_numbers(summaries):
            if repeat.value == summaries.keys[repeat.record]:
                yield repeat.record, rules.oclc_shared(severities, repeat, "001", None)
            else:
                yield repeat.record, rules.oclc_shared(severities, repeat, "035", "a")
        for record, first, second in second_oclc_numbers(summaries):
            yield record, rules.oclc_several(severities, first, second)
        for place, repeat in self._duplicates.barcodes(summaries):
            yield repeat.record, rules.barcode_shared(severities, repeat, place)
