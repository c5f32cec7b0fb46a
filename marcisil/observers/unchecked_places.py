"""Finds the subfields that hold codes and are not checked."""

from marcisil.files.streams import rereadable
from marcisil.lint.summary import Totals
from marcisil.observers.totals import RecordTotals
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.loop import observe
from marcisil.run.observer import Observer
from marcisil.run.reading import Reader
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps
from marcisil.scan.unchecked import MAX_SOUGHT

# How many bytes are sampled from the beginnings of a run's files: in total, and at least per file.
_SAMPLE_SIZE = 1 << 20
_MIN_SAMPLE_SIZE = 1 << 15


class UncheckedPlaces(Observer):
    """Has a sample searched or, under `--strict`, everything before the job's own scan."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def start(self, steps: Steps) -> None:
        if self._job.policy.is_strict:
            self._search_first(steps)
            return
        files = max(len(self._job.sources), 1)
        steps.sample_size = max(_SAMPLE_SIZE // files, _MIN_SAMPLE_SIZE)

    def _search_first(self, steps: Steps) -> None:
        """Finds every such place, since a code in one is a finding from the first record on."""
        job = self._job
        job.sources = [job.resources.enter_context(rereadable(source)) for source in job.sources]
        totals = Totals()
        to_replace = _CodesToReplace()
        search = Steps(lists_findings=False, searches_all=True, sought=steps.sought)
        reader = Reader(job.policy, search, job.sources)
        for _ in observe(reader.events(), [RecordTotals(job, totals), to_replace]):
            pass
        job.totals.unchecked = totals.survey.places_with_codes(totals.values, is_strict=True)
        steps.unchecked_places = list(job.totals.unchecked)
        if steps.sought is not None:
            steps.sought = frozenset(to_replace.codes)


class _CodesToReplace(Observer):
    """Learns which codes a fix will replace. That spares the fix a third scan to search them."""

    def __init__(self) -> None:
        self.codes: set[bytes] = set()

    def batch(self, file: Input, result: BatchResult) -> None:
        if result.sought and len(self.codes) < MAX_SOUGHT:
            self.codes.update(result.sought.replaced)
