"""Writes a delivery's table of records, its report and its summary."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from marcisil.common.clock import now
from marcisil.common.messages import Message, say, sentences
from marcisil.delivery.decisions import checksum_cell, decision_cell
from marcisil.delivery.export import Catalogue
from marcisil.delivery.folder import DeliveryFolder
from marcisil.delivery.sorting import Sorting
from marcisil.delivery.verdicts import DELETE, LOAD, NEW, RETURN, REVIEW, UPDATE, Verdict
from marcisil.files.table_writer import write_table
from marcisil.gate.return_sheet import reason
from marcisil.gate.router import Router
from marcisil.lint.findings import Fault
from marcisil.reports import closing
from marcisil.reports.base import Style, style_for
from marcisil.reports.html import Overview, templates
from marcisil.run import summary_file
from marcisil.run.inputs import Input
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps

# The columns of `records.csv`, with their widths in a workbook.
_COLUMNS = {
    "file": 30,
    "record": 10,
    "id": 20,
    "title": 50,
    "outcome": 10,
    "catalogue_id": 20,
    "catalogue_title": 50,
    "reason": 100,
    "decision": 16,
    "checksum": 28,
}
# How many records to review the report shows. The table has them all.
_MAX_SHOWN = 1000


class FileToLoad(NamedTuple):
    """A file of the folder, by its name there, and what is to be done with it."""

    outcome: str
    name: str
    records: int
    encoding: str
    needs_converting: bool


class DeliveryReport(Observer):
    """Writes the folder's documents, once the records are sorted."""

    def __init__(
        self,
        job: Job,
        folder: DeliveryFolder,
        catalogue: Catalogue | None,
        sorting: Sorting,
        router: Router,
    ) -> None:
        self._job = job
        self._folder = folder
        self._catalogue = catalogue
        self._sorting = sorting
        self._router = router
        self._style = style_for(job, Style(job.policy.lang))
        self._overview = Overview(self._style)
        self._fault_texts: dict[Fault, str] = {}

    def start(self, steps: Steps) -> None:
        self._table = self._job.open_report(self._folder.table)
        self._page = self._job.open_report(self._folder.report)
        self._summary = self._job.open_report(self._folder.summary)

    def batch(self, file: Input, result: BatchResult) -> None:
        if result.findings:
            self._overview.add(result.findings)

    def finish(self) -> None:
        policy = self._job.policy
        title = say("delivery.title")
        write_table(self._table, title, _COLUMNS, self._rows(), policy.lang, policy.separator)
        self._page.write(self._html().encode())
        self._summary.write(summary_file.content(self._job.totals.as_json()))

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for verdict in self._sorting.verdicts:
            counterparts = verdict.counterparts
            if verdict.chosen:
                counterparts = [verdict.chosen]
            catalogue_id = "; ".join([row.id for row in counterparts])
            # One that was not applied stays too, so that the next run does not pass without it.
            decision = verdict.decision or self._sorting.review.decisions.get(verdict.checksum)
            yield (
                verdict.file,
                verdict.number,
                verdict.row.id,
                verdict.row.title,
                verdict.outcome,
                catalogue_id,
                "; ".join([row.title for row in counterparts]),
                self._reason(verdict),
                decision_cell(decision, catalogue_id),
                checksum_cell(verdict.checksum, catalogue_id),
            )

    def _reason(self, verdict: Verdict) -> str:
        texts = [self._fault_text(fault) for fault in verdict.faults]
        texts += [self._style.text(message) for message in self._sorting.review.reasons(verdict)]
        return " ".join(texts)

    def _fault_text(self, fault: Fault) -> str:
        if fault not in self._fault_texts:
            message = reason(self._job.suggester.completed(fault))
            self._fault_texts[fault] = self._style.text(message)
        return self._fault_texts[fault]

    def _html(self) -> str:
        totals = self._job.totals
        style = self._style
        held = [verdict for verdict in self._sorting.verdicts if verdict.outcome == REVIEW]
        review = self._sorting.review
        shown = [replace(verdict, doubts=review.doubts(verdict)) for verdict in held[:_MAX_SHOWN]]
        outcomes = [LOAD, DELETE, REVIEW, RETURN]
        if self._catalogue is not None:
            outcomes = [NEW, UPDATE, DELETE, REVIEW, RETURN]
        template = templates(style.lang, style.is_for_page).get_template("delivery.html")
        return template.render(
            self._overview.context(totals),
            style=style,
            date=f"{now():%Y-%m-%d %H:%M %z}",
            outcomes=outcomes,
            has_catalogue=self._catalogue is not None,
            passes=totals.delivery_passes,
            lines=[*closing.result(totals), *sentences(closing.not_covered(totals))],
            held=shown,
            unshown=max(len(held) - _MAX_SHOWN, 0),
            to_load=list(self._files_to_load()),
            match_keys=self._match_keys(),
        )

    def _files_to_load(self) -> Iterator[FileToLoad]:
        folders = self._router.sorted_files | {RETURN: self._router.rejected}
        for outcome, files in folders.items():
            is_loaded = outcome in (LOAD, NEW, UPDATE)
            for written in files.written:
                name = Path(written.name).relative_to(self._folder.name).as_posix()
                needs_converting = is_loaded and written.source in self._job.totals.needs_converting
                yield FileToLoad(outcome, name, written.records, written.encoding, needs_converting)

    def _match_keys(self) -> list[tuple[Message, int]]:
        """Returns the keys by which the updates were found, the commonest first."""
        counts: Counter[Message] = Counter()
        for verdict in self._sorting.verdicts:
            if verdict.outcome == UPDATE:
                counts[_key_of(verdict)] += 1
        return counts.most_common()


def _key_of(verdict: Verdict) -> Message:
    """Says where the shared number is in the delivered record and in the catalogue's."""
    if not verdict.match:
        return say("delivery.key-by-hand")
    number = verdict.shared_number
    source = ""
    if number.startswith("("):
        source = number.partition(")")[0] + ")"
    delivered = verdict.row.place_of(number)
    key = "delivery.key-with-source" if source else "delivery.key"
    return say(key, delivered=delivered, held=verdict.match.place_of(number), source=source)
