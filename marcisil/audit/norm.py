"""The norm of a nightly audit: its known findings, and the highest counts since `--accept`.

It is one baseline, so that a night changes all of it or none.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from marcisil.audit.baseline import Baseline, Baselines, header, lines_of, seen_lines, write_lines
from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.common.text import json_text
from marcisil.files.output import spool
from marcisil.lint.findings import Findings
from marcisil.lint.rules.files import has_shrunk
from marcisil.lint.summary import Night
from marcisil.run.job import Job
from marcisil.scan.batch_result import BatchResult

# A code is watched from this many occurrences on, and may lose one in so many of them.
_FEWEST_WATCHED, _MAY_LOSE_ONE_IN = 100, 5


class Loss(NamedTuple):
    """A count that has fallen too far: that of an ISIL or a branch code, or else of the records."""

    code: str | None
    left: int
    highest: int


class NewNorm(Baselines):
    """Takes tonight's findings and counts as the norm."""

    needs_holdings = True

    def __init__(self, path: Path) -> None:
        super().__init__(None, path)
        self.losses: list[Loss] = []
        self._holdings: Counter[str] = Counter()
        self._correct: Counter[str] = Counter()

    def count(self, result: BatchResult) -> None:
        for code, count, is_to_be_corrected in result.holdings:
            self._holdings[code] += count
            self._correct[code] += 0 if is_to_be_corrected else count

    def _last_row(self, job: Job) -> dict[str, object]:
        return {"records": job.totals.records, "holdings": self._watched({})}

    def _watched(self, highest: dict[str, int]) -> dict[str, int]:
        """Returns each code's highest count. A wrong code is not watched, as it is meant to go."""
        watched = dict(highest)
        for code, count in self._correct.items():
            if not count:
                watched.pop(code, None)
            elif count >= _FEWEST_WATCHED:
                watched[code] = max(count, highest.get(code, 0))
        return dict(sorted(watched.items()))


class KeptNorm(NewNorm):
    """Compares tonight with the norm, forgets the corrected findings, and raises the counts."""

    # The earlier nights of the audit's history.
    nights: Sequence[Night] = ()
    _known: Baseline

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._path = path

    def start(self, job: Job) -> None:
        self._known = Baseline(self._path, job.policy)
        if self._known.is_cut_short:
            raise in_file(self._path, say("audit.cut-short"))
        job.policy.known_values = self._known.values
        self._file = job.open_report(str(self._path), "baseline")
        self._later = job.outputs.after.enter_context(spool())

    def new(self, findings: Findings, ids: Iterable[str | None]) -> Findings:
        new, later = self._known.new_and_later(findings, ids)
        if later:
            self._later.write("".join(f"{line}\n" for line in lines_of(later)).encode())
        return new

    def finish(self, job: Job) -> Iterator[Findings]:
        known, records = self._known, job.totals.records
        most_records, highest = self._most_records(), known.holdings or {}
        self.losses = [Loss(None, records, most_records)] * has_shrunk(records, most_records)
        fallen = (Loss(code, self._holdings[code], most) for code, most in highest.items())
        self.losses += sorted(filter(_is_too_great, fallen), key=lambda one: one.left - one.highest)
        last_night = self.nights[-1].records if self.nights else 0
        known.finish(job, is_export_whole=records >= last_night)
        rules = {*job.policy.severities.in_use, *(known.rules or ())}
        if self.losses:
            # What is lost may come back with its old findings, so none is forgotten or taken in.
            job.totals.gone = 0
            write_lines(self._file, [header(known.rules or rules, known.edition)])
        else:
            write_lines(self._file, [header(rules)])
            self._later.seek(0)
            write_lines(self._file, (line.decode().rstrip("\n") for line in self._later))
            if job.totals.later:
                job.totals.remarks.append(say("audit.later", count=job.totals.later))
                job.totals.known, job.totals.later = (job.totals.known or 0) + job.totals.later, 0
        write_lines(self._file, known.body(with_gone=bool(self.losses)))
        if known.values is None:  # format 1
            write_lines(self._file, seen_lines(job.totals.values))
        counts = {"records": max(records, most_records), "holdings": self._watched(highest)}
        write_lines(self._file, [json_text(counts)])
        return iter(())

    def _most_records(self) -> int:
        """Returns the highest number of records since the norm was set.

        A baseline that `check` wrote has only its own night's number. The history has the rest.
        """
        stored, counts = self._known.records or 0, [night.records for night in self.nights]
        if self._known.holdings is not None or stored not in counts:
            return stored
        return max(counts[len(counts) - 1 - counts[::-1].index(stored) :])


def _is_too_great(loss: Loss) -> bool:
    return (loss.highest - loss.left) * _MAY_LOSE_ONE_IN > loss.highest
