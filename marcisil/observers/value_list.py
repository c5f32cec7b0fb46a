"""Merges the batches' distinct values into those of a whole run."""

from collections import Counter

from marcisil.common.messages import say
from marcisil.lint.findings import Fault
from marcisil.maps.codes import Code
from marcisil.maps.limits import short_names
from marcisil.maps.table import Limits
from marcisil.registers.own_table import valid_isil
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps
from marcisil.scan.cooccurrence import Cooccurrence

_Key = tuple[str, Limits]


class ValueList(Observer):
    """Lists a run's distinct values. With `by_file`, each file's undecided ones are its own."""

    def __init__(self, job: Job, *, by_file: bool = False) -> None:
        self._job = job
        self._by_file = by_file
        self._short_names: dict[str, str] = {}
        self._by_key: dict[_Key, Code] = {}
        # A value keeps a suggestion from one record even if it gets none in another.
        self._suggested: dict[_Key, set[str]] = {}
        self._failed_check_digits: dict[_Key, Fault] = {}
        # The finding on each value that only looks like a sound ISIL.
        self.doubts: dict[_Key, Fault] = {}
        self._cooccurrence = Cooccurrence()
        # The values, the most frequent first, once the run has ended.
        self.codes: list[Code] = []

    def start(self, steps: Steps) -> None:
        steps.lists_values = True
        steps.searches_all = True
        if self._by_file:
            self._short_names = short_names(source.name for source in self._job.sources)

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.values:
            return
        self._cooccurrence.add(result.values.cooccurrence)
        for code, has_map_row, finding in result.values.values:
            code.found_in(file.name)
            code.record += result.first
            if self._by_file and not has_map_row:
                code.only_file = self._short_names[code.file]
            key = code.value, code.limits
            offered = code.to or code.suggestion
            if offered:
                self._suggested.setdefault(key, set()).add(offered)
            if finding and finding.failed_code:
                self._failed_check_digits.setdefault(key, finding)
            if finding and code.is_doubtful:
                self.doubts.setdefault(key, finding)
            if key in self._by_key:
                _merge(self._by_key[key], code)
            else:
                self._by_key[key] = code

    def finish(self) -> None:
        for key, isils in self._suggested.items():
            code = self._by_key[key]
            if len(isils) == 1:
                [code.suggestion] = isils
                code.candidates = []
            else:
                code.suggestion = None
                code.candidates = list(filter(valid_isil, sorted(isils)))
        for key, finding in self._failed_check_digits.items():
            self._by_key[key].suggestion = self._job.suggester.completed(finding).guess
        self.codes = sorted(self._by_key.values(), key=lambda code: (-code.count, code.value))
        rows_of_value = Counter(code.value for code in self.codes)
        cooccurring = self._cooccurrence.suggestions()
        for code in self.codes:
            if rows_of_value[code.value] == 1 and code.value in cooccurring:
                self._suggest_cooccurring(code, cooccurring[code.value])
            _settle(code)

    def _suggest_cooccurring(self, code: Code, isil: str) -> None:
        """Suggests for a name the ISIL that the same records give for their holder."""
        if not code.is_open or code.suggestion:
            return
        policy = self._job.policy
        code.suggestion = isil
        code.why = say("why.beside", name=policy.register.name(isil) or isil).text(policy.lang)

    def add_to_totals(self) -> None:
        """Counts the values for the closing lines of `codes`."""
        totals = self._job.totals
        register = self._job.policy.register
        totals.distinct = len({code.value for code in self.codes})
        for code in self.codes:
            if code.to or code.alias_of:
                totals.decided_values += 1
            elif code.is_open:
                totals.open_values += 1
            if code.is_local and not code.to and not register.lists_locally(code.value):
                totals.open_values += 1


def _settle(code: Code) -> None:
    """Completes a value's suggestion and its confidence, and orders its places."""
    if code.to:
        code.suggestion = None
    if not code.suggestion:
        code.confidence = None
    elif not code.confidence:
        code.confidence = "low"
    if len(code.places) > 1:
        code.places = dict(Counter(code.places).most_common())


def _merge(code: Code, more: Code) -> None:
    code.keep &= more.keep
    code.is_local &= more.is_local
    code.is_doubtful |= more.is_doubtful
    if code.to != more.to:  # it depends on the record's country, so a person has to look
        code.to = None
    if code.alias_of != more.alias_of:
        code.alias_of = None
    code.name = code.name or more.name
    code.count += more.count
    for stated, count in more.countries.items():
        code.countries[stated] = code.countries.get(stated, 0) + count
    for place, count in more.places.items():
        code.places[place] = code.places.get(place, 0) + count
    for file, count in more.files.items():
        code.files[file] = code.files.get(file, 0) + count
