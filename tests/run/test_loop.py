"""The loop, and how often each job scans its input. Every record is made up."""

import sys
from collections import Counter

import numpy as np
import pytest

from marcisil import Options
from marcisil.editing.fixer import Fixer
from marcisil.files.sources import Source
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.formats.iso2709 import Iso2709
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.policy import Policy
from marcisil.run.inputs import Input
from marcisil.run.loop import observe
from marcisil.run.observer import Observer
from marcisil.run.reading import Event
from marcisil.run.result import BatchResult
from marcisil.scan.linter import Linter
from tests.support.made_up import WRITERS, iso, marc21
from tests.support.ui_client import decide, finished, page_client, upload

GATE = "--accepted load --rejected back --return-sheet sheet.csv"
EVERY_CORRECTION = "--repair --supply-agency DE-1 --match-keys --keep-old-keys --aliases --tidy"


def catalogue():
    """Records with links, a failed check digit, and a new code to replace in the last one."""
    records = []
    for number in range(60):
        fields = ["003 DE-101", "035 ## ‡a(10010033)1", "040 ## ‡aDLC", "773 0# ‡w(DE-101)m59"]
        records.append(marc21(*fields, "999 ## ‡a10017011", id=f"m{number}"))
    records[3] = marc21("040 ## ‡aRU-10010034", id="m3")
    records[5] = marc21("850 ## ‡aЗаозёрская ЦБС", id="m5")
    records[-1] = marc21("003 DE-101", "040 ## ‡a10017011", id="m59")
    return iso(records)


@pytest.fixture
def scans(monkeypatch):
    """Returns how often the most scanned record of `catalogue` has been scanned as input.

    Bytes that a fix has rewritten are its output, which it reads back, and do not count.
    """
    original = catalogue().split(b"\x1d")[:-1]
    counts = Counter()
    scan = Iso2709.scan

    def counting(form, batch, wanted):
        records = [record.strip() for record in batch.data.split(b"\x1d")[:-1]]
        if set(records) <= set(original):
            counts.update(records)
        return scan(form, batch, wanted)

    monkeypatch.setattr(Iso2709, "scan", counting)
    return lambda: max(counts.values())


@pytest.mark.parametrize(
    ("line", "of_small_file", "of_large_file"),
    [
        ("check in", 1, 1),
        ("check in --keys --write-baseline known --history history", 1, 1),
        (f"check in {GATE}", 1, 1),
        (f"check in {GATE} --keys", 1, 1),
        (f"check in {GATE} --keys --strict", 2, 2),
        ("codes in", 1, 1),
        ("audit in -o audit --keys", 1, 1),
        ("fix in -o out", 1, 2),
        (f"fix in -o out {GATE} --keys --report report.html {EVERY_CORRECTION}", 1, 2),
        (f"fix in -o out {GATE} --keys --strict {EVERY_CORRECTION}", 2, 2),
    ],
)
@pytest.mark.parametrize("is_large", [False, True])
def test_no_job_scans_its_input_more_than_twice(
    desk, scans, request, monkeypatch, line, of_small_file, of_large_file, is_large
):
    if is_large:  # it has many batches, and its sample is a negligible part of it
        request.getfixturevalue("small_batches")
        monkeypatch.setattr("marcisil.observers.unchecked_places._SAMPLE_SIZE", 0)
        monkeypatch.setattr("marcisil.observers.unchecked_places._MIN_SAMPLE_SIZE", 0)
    desk.save("in", catalogue())
    assert desk.run(*line.split()).status in (0, 1)
    assert scans() == (of_large_file if is_large else of_small_file)


def test_a_migration_on_the_page_scans_its_input_twice(desk, scans):
    with page_client() as client:
        client.post("job/migration")
        upload(client, "in.mrc", catalogue())
        assert "60 records" in finished(client, "verdict")
        finished(client, "choices")
        assert decide(client, "accept", "Заозёрская", "DE-1").status_code < 400
        assert "DE-1" in finished(client, "preview")
        assert "in.fixed.mrc" in finished(client, "download")
    assert scans() == 2


def test_a_delivery_on_the_page_scans_its_input_twice(desk, scans):
    with page_client() as client:
        client.post("job/delivery")
        upload(client, "in.mrc", catalogue())
        assert "60 records" in finished(client, "verdict")
        assert 'class="folder" download' in finished(client, "download")
    assert scans() == 2


class Diary(Observer):
    def __init__(self, name, calls, waits_from=sys.maxsize):
        self.name = name
        self.calls = calls
        self.waits_from = waits_from

    def must_wait(self, file, result):
        return result.first == self.waits_from

    def batch(self, file, result):
        self.calls.append(f"{self.name} {result.first}")

    def end_of_file(self, file):
        self.calls.append(f"{self.name} end")

    def late_results(self):
        if self.name != "b":
            return []
        findings = Findings("late")
        findings.add(1, None, Fault(None))
        return [BatchResult(findings, first=9)]

    def finish(self):
        self.calls.append(f"{self.name} finish")


def test_what_waits_keeps_its_order_and_holds_up_only_the_later_observers():
    calls = []
    file = Input(Source("in", None))
    events = [Event(file, BatchResult(Findings(), first=first)) for first in (1, 2, 3)]
    observers = [Diary("a", calls), Diary("b", calls, waits_from=2), Diary("c", calls)]
    [late] = observe([*events, Event(file, None)], observers)
    assert late.file == "late"
    assert calls == [
        *("a 1", "b 1", "c 1", "a 2", "a 3", "a end", "a finish"),
        *("b 2", "c 2", "b 3", "c 3", "b end", "c end", "c 9", "b finish", "c finish"),
    ]


@pytest.mark.parametrize("writer", WRITERS)
def test_the_index_after_a_fix_is_the_one_that_a_scan_gives(writer):
    values = ["10010033", "DLC", "isil de-101", "RU–10017011"]
    records = [marc21(f"040 ## ‡a{value}‡d{value}", "852 ## ‡aDE-1") for value in values]
    data = WRITERS[writer](records)
    linter = Linter(Policy(Options()))
    form = registry.recognise(data)
    fixer = Fixer(linter, frozenset())
    fixed = fixer.fix(linter.records(form, Batch(data, 0, last=True)))
    assert len(fixed.edited.changes) >= 4
    moved = fixer.written(fixed).index
    scanned = linter.records(form, Batch(fixed.data, 0, last=True)).index
    for column in ("starts", "ends", "spans"):
        assert np.array_equal(getattr(moved, column), getattr(scanned, column))
