"""The part of an audit's norm that is a baseline: known findings, and peak counts since `--accept`.

The peaks show a slow leak, and the loss of records that the snapshot cannot follow.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from marcisil.audit.baseline import Baselines
from marcisil.audit.baseline_file import Baseline, header, lines_of, seen_lines, write_lines
from marcisil.audit.folder import SNAPSHOT, keep_copy_if_edited
from marcisil.common.errors import MarcisilError, in_file
from marcisil.common.messages import say
from marcisil.common.text import json_text
from marcisil.files.output import Output, spool
from marcisil.lint.findings import Findings
from marcisil.lint.rules.records import has_shrunk
from marcisil.lint.summary import RunTotals, Totals
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

# A code is monitored once it occurs this often, and may then lose one occurrence in this many.
_FEWEST_WATCHED = 100
_MAY_LOSE_ONE_IN = 5


class Loss(NamedTuple):
    """A count that has fallen too far. `code` is empty unless it is an ISIL's or a branch's."""

    of: Literal["records", "codes", "holdings"]
    remaining: int
    highest: int
    code: str = ""


class NewNorm(Baselines):
    """Stores this run's findings and counts as the norm. `losses` lists the losses it accepts."""

    def __init__(self, job: Job, path: Path, nights: Sequence[RunTotals]) -> None:
        """`nights` are the earlier runs in the audit's history."""
        super().__init__(job, None, path)
        self._path = path
        self.nights = nights
        self.losses: list[Loss] = []
        self._holdings: Counter[str] = Counter()
        self._correct: Counter[str] = Counter()

    def start(self, steps: Steps) -> None:
        steps.counts_holdings = True
        super().start(steps)

    def _open(self, path: Path) -> Output:
        # An edited norm stops no audit: it is carried on, or `finish` keeps a copy.
        return self._job.outputs.open_report(str(path), "baseline", is_guarded=False)

    def batch(self, file: Input, result: BatchResult) -> None:
        super().batch(file, result)
        for code, count, is_to_be_corrected in result.holdings:
            self._holdings[code] += count
            self._correct[code] += 0 if is_to_be_corrected else count

    def finish(self) -> None:
        totals = self._job.totals
        with suppress(MarcisilError):  # there may be no old norm, or a damaged one
            self._find_losses(Baseline(self._path, self._job.policy), totals)
        if not totals.unreadable:
            totals.remarks += keep_copy_if_edited(self._path, "baseline")
        super().finish()

    def _last_row(self) -> dict[str, object]:
        totals = self._job.totals
        return _counts_row(totals.records, totals.codes, self._watched({}))

    def _find_losses(self, norm: Baseline, totals: Totals) -> None:
        most_records = self._most_records(norm)
        lost_codes = norm.codes - totals.codes
        self.losses = []
        if has_shrunk(totals.records, most_records):
            self.losses.append(Loss("records", totals.records, most_records))
        # One code may be replaced by another, but most of the codes should not disappear.
        elif lost_codes >= _FEWEST_WATCHED and lost_codes > totals.codes:
            self.losses.append(Loss("codes", totals.codes, norm.codes))
        watched = (norm.holdings or {}).items()
        fallen = [Loss("holdings", self._holdings[code], most, code) for code, most in watched]
        excessive = filter(_is_excessive, fallen)
        self.losses += sorted(excessive, key=lambda loss: loss.remaining - loss.highest)

    def _most_records(self, norm: Baseline) -> int:
        """Returns the highest number of records since the norm was set.

        A baseline that `check` wrote has only that run's count, so later ones come from the
        history.
        """
        stored = norm.records or 0
        counts = [night.records for night in self.nights]
        if norm.holdings is not None or stored not in counts:
            return stored
        latest_first = counts[::-1]
        return max(latest_first[: latest_first.index(stored) + 1])

    def _watched(self, highest: dict[str, int]) -> dict[str, int]:
        """Returns each code's highest count, except for wrong codes, which should go away."""
        watched = dict(highest)
        for code, count in self._correct.items():
            if not count:
                watched.pop(code, None)
            elif count >= _FEWEST_WATCHED:
                watched[code] = max(count, highest.get(code, 0))
        return dict(sorted(watched.items()))


class KeptNorm(NewNorm):
    """Compares this run with the norm, and after a good night stores it."""

    _known: Baseline

    def start(self, steps: Steps) -> None:
        steps.counts_holdings = True
        known = self._read(self._path, steps)
        if known.is_cut_short:
            raise in_file(self._path, say("audit.cut-short"))
        snapshot = self._path.with_name(SNAPSHOT)
        if known.has_snapshot and not snapshot.exists():
            raise in_file(snapshot, say("audit.memory-missing"))
        self._file = self._open(self._path)
        self._later = self._job.resources.enter_context(spool())

    def _add_later(self, findings: Findings) -> None:
        if findings:
            self._later.write("".join(f"{line}\n" for line in lines_of(findings)).encode())

    def late_results(self) -> Iterator[BatchResult]:
        """Yields nothing, since the audit reports a loss of records as an alarm of its own."""
        return iter(())

    def finish(self) -> None:
        totals = self._job.totals
        self._find_losses(self._known, totals)
        previous_records = self.nights[-1].records if self.nights else 0
        self._known.finish(totals, is_export_whole=totals.records >= previous_records)
        if totals.later:
            totals.remarks.append(say("audit.later", count=totals.later))
            totals.known = (totals.known or 0) + totals.later
            totals.later = 0
        self._write()

    def _write(self) -> None:
        """Writes the norm without the corrected findings. `write_counts` completes it."""
        totals = self._job.totals
        known = self._known
        rules = {*self._job.policy.severities.in_use, *(known.rules or ())}
        write_lines(self._file, [header(rules)])
        self._later.seek(0)
        write_lines(self._file, (line.decode().rstrip("\n") for line in self._later))
        write_lines(self._file, known.body())
        if known.values is None:  # format 1
            write_lines(self._file, seen_lines(totals.values))

    def write_counts(self, replaced_codes: set[str]) -> None:
        """Writes the new peak counts. Those of the replaced codes start again."""
        totals = self._job.totals
        known = self._known
        peaks = (known.holdings or {}).items()
        highest = {code: most for code, most in peaks if code not in replaced_codes}
        records = max(totals.records, self._most_records(known))
        codes = max(totals.codes, known.codes)
        row = _counts_row(records, codes, self._watched(highest))
        write_lines(self._file, [json_text(row)])

    def forget_tonight(self) -> None:
        """Leaves the stored norm as it is. Lost records may yet return with their old findings."""
        self._job.outputs.discard(self._file)
        self._job.totals.gone = 0


def _counts_row(records: int, codes: int, holdings: dict[str, int]) -> dict[str, object]:
    return {"records": records, "codes": codes, "holdings": holdings, "has_snapshot": True}


def _is_excessive(loss: Loss) -> bool:
    return (loss.highest - loss.remaining) * _MAY_LOSE_ONE_IN > loss.highest
