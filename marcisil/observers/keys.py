"""Reports the keys, OCLC numbers and barcodes that two records of a run share."""

from collections.abc import Callable, Iterator

from marcisil.catalogue import rules
from marcisil.catalogue.duplicates import Duplicates, Repeat, SharedValues, second_oclc_numbers
from marcisil.catalogue.items import barcode_places
from marcisil.catalogue.summaries import Summaries
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.severities import ALWAYS_CHECKED_SINCE, Severities
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

_SharingRule = Callable[[Severities, Repeat, str], Fault | None]


class KeyCheck(Observer):
    """Adds the findings on what a record shares with an earlier one."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._duplicates = Duplicates()
        self._barcode_places = barcode_places(policy.systems)

    def start(self, steps: Steps) -> None:
        steps.summarises = True

    def batch(self, file: Input, result: BatchResult) -> None:
        summaries = result.summaries
        if not summaries or not summaries.count:
            return
        self._duplicates.begin(summaries, file.name, result.first)
        severities = self._policy.severities
        result.add_faults(self._keys(summaries))
        self._add_shared(result, self._duplicates.oclc_numbers(summaries), rules.oclc_shared)
        result.add_faults(
            (record, rules.oclc_several(severities, first, second))
            for record, first, second in second_oclc_numbers(summaries)
        )
        barcodes = self._duplicates.barcodes(summaries, self._barcode_places)
        self._add_shared(result, barcodes, rules.barcode_shared)

    def _keys(self, summaries: Summaries) -> Iterator[tuple[int, Fault | None]]:
        for repeat in self._duplicates.keys(summaries):
            fault = rules.key_duplicate(self._policy.severities, repeat)
            if fault and not self._policy.checks_keys:
                fault = fault._replace(since=ALWAYS_CHECKED_SINCE)
            yield repeat.record, fault

    def _add_shared(self, result: BatchResult, shared: SharedValues, rule: _SharingRule) -> None:
        faults = [rule(self._policy.severities, repeat, place) for place, repeat in shared.distinct]
        # A rule that is turned off gives no fault for any value.
        result.add_occurrences(list(filter(None, faults)), shared.records, shared.which)
