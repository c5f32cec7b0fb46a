"""Simulates 90 nights of a catalogue, and counts the audit's missed and false alarms.

    python benchmarks/nights.py CORPUS-FOLDER --seed 1

The records are the MARC 21 titles in the folder's `.mrc` files. Their holders are made up.
"""

import argparse
import io
import os
import random
import shutil
import tempfile
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path

import inputs
import pymarc

import marcisil

NIGHTS = 90
DAY = 24 * 60 * 60
START = 1_767_236_400  # 1 January 2026
# One record in this many is kept back, to be added later.
RESERVE_ONE_IN = 6
# Nobody writes the export on these nights. The last is its ninth day.
STALE_NIGHTS = range(41, 50)
# On each of these nights, a share that is under the nightly limit is lost for good.
LEAK_NIGHTS = range(81, NIGHTS + 1)
LEAK_SHARE = 0.007
# Each holder's weight. Names give way to their ISILs, one record at a time.
HOLDERS = {"DE-Z1": 50, "DE-Z2": 25, "DE-Z3": 5, "North branch": 15, "Town museum library": 5}
ISILS = {"North branch": "DE-Z4", "Town museum library": "DE-Z5"}
# Two small libraries, and their numbers of records.
SMALL_HOLDERS = {"DE-Z6": 5, "Village school": 25}
FEWEST = 10
# Harm that is well over its limit concerns this many times as many records.
WELL_OVER = 4


class Record:
    """A record's fields, as pairs of a tag and a text in which `|` begins a subfield."""

    def __init__(self, fields, status="n"):
        self.fields = fields
        self.status = status
        self.id = self.text("001")
        self.data = inputs.iso2709((f"{status}am a22", " i 4500", fields), "utf-8")

    def text(self, tag):
        return next((text for own, text in self.fields if own == tag), "")

    def value(self, tag):
        """Returns the first $a of the first such field."""
        return self.text(tag).partition("|a")[2].partition("|")[0]

    def without(self, tag):
        return Record([field for field in self.fields if field[0] != tag])

    def with_field(self, tag, text):
        fields = [field for field in self.fields if field[0] != tag]
        return Record(sorted([*fields, (tag, text)], key=lambda field: field[0]))

    def held_by(self, holder):
        return self.with_field("852", f"  |a{holder}")


def text_of(field):
    if field.is_control_field():
        return (field.data or "").replace("|", " ")
    subfields = [f"|{code}{value.replace('|', '/')}" for code, value in field.subfields]
    return "".join([*field.indicators, *subfields])


def read_corpus(folder):
    """Returns the titles that pymarc reads, one for each 001."""
    records = {}
    for path in sorted(folder.rglob("*.mrc")):
        for read in pymarc.MARCReader(path.read_bytes(), utf8_handling="ignore"):
            if not read or not all(tag in read for tag in ("001", "008", "245")):
                continue
            fields = [(field.tag, text_of(field)) for field in read.fields if field.tag != "852"]
            record = Record(fields)
            if record.id.strip() and record.value("245"):
                records.setdefault(record.id.strip(), record)
    return list(records.values())


def write(path, records):
    path.write_bytes(b"".join(record.data for record in records))


class Library:
    """The true catalogue, and a day's ordinary work on it."""

    def __init__(self, corpus, chance, scratch):
        self.chance = chance
        holders = chance.choices(list(HOLDERS), list(HOLDERS.values()), k=len(corpus))
        records = list(map(Record.held_by, corpus, holders))
        chance.shuffle(records)
        # A record with an error would rightly raise the alarm, so those are there from the start.
        write(scratch, records)
        findings = marcisil.check_files(scratch)
        wrong = {finding.record - 1 for finding in findings if finding.severity == "error"}
        self.reserve = []
        self.records = []
        for index, record in enumerate(records):
            if index % RESERVE_ONE_IN or index in wrong:
                self.records.append(record)
            else:
                self.reserve.append(record)
        small = list(Counter(SMALL_HOLDERS).elements())
        self.records[: len(small)] = map(Record.held_by, self.records, small)

    def work(self):
        chance = self.chance
        for _ in range(min(chance.randint(0, 8), len(self.reserve))):
            self.records.append(self.reserve.pop())
        self.remove(chance.randint(0, 3))
        self.edit(15, self.edit_title)
        self.edit(20, lambda record: record.with_field("590", "  |aChecked on the shelf."))
        self.edit(10, self.remove_field)
        self.edit(6, lambda record: record.held_by(chance.choice(list(HOLDERS))))
        self.edit(60, self.replace_name)
        if chance.randrange(7) == 0:
            chance.shuffle(self.records)

    def choose(self, count):
        """Returns some records' indexes. The small libraries keep their sizes."""
        holders = [record.value("852") for record in self.records]
        indexes = [index for index, holder in enumerate(holders) if holder not in SMALL_HOLDERS]
        return self.chance.sample(indexes, count)

    def remove(self, count):
        for index in sorted(self.choose(count), reverse=True):
            del self.records[index]

    def edit(self, most, change):
        for index in self.choose(self.chance.randint(0, most)):
            self.records[index] = change(self.records[index])

    def edit_title(self, record):
        title = record.value("245")
        typo = self.chance.randrange(len(title))
        spellings = [title.upper(), title.rstrip(" /:."), f"{title} : a study"]
        spellings.append(title[:typo] + title[typo + 1 :])
        text = record.text("245").replace(title, self.chance.choice(spellings) or title, 1)
        return record.with_field("245", text)

    def remove_field(self, record):
        tags = [tag for tag, _ in record.fields if "246" <= tag < "852"]
        if not tags:
            return record
        return record.without(self.chance.choice(tags))

    def replace_name(self, record):
        holder = record.value("852")
        return record.held_by(ISILS.get(holder, holder))


class Night:
    """Harms tonight's export, but not the catalogue. `norm` is the last good night's export."""

    def __init__(self, library, norm, is_well_over):
        self.records = library.records
        self.chance = library.chance
        self.norm = norm
        self.is_well_over = is_well_over

    def harm(self, change, share=0.01, concerns=lambda _: True, among=None):
        """Changes just over that share of the norm's records, or well over it."""
        known = {record.id for record in self.norm if concerns(record)}
        whole = len(among or known)
        count = max(FEWEST, int(whole * share) + 1)
        if self.is_well_over:
            count *= WELL_OVER
        candidates = [record for record in self.records if record.id in known and concerns(record)]
        chosen = set(self.chance.sample(candidates, min(count, len(candidates))))
        harmed = [change(record) if record in chosen else record for record in self.records]
        return [record for record in harmed if record]

    def gone(self):
        return self.harm(lambda _: None)

    def marked_as_deleted(self):
        return self.harm(lambda record: Record(record.fields, "d"))

    def renumbered(self):
        return self.harm(lambda record: record.with_field("001", f"x{record.id}"))

    def overlaid(self):
        def overlay(record):
            return record.with_field("245", self.chance.choice(self.records).text("245"))

        return self.harm(overlay)

    def subjects_lost(self):
        return self.harm(lambda record: record.without("650"), 0.2, lambda one: one.text("650"))

    def holdings_lost(self):
        return self.harm(lambda record: record.without("852"), 0.2, held_by("DE-Z2"))

    def holdings_reassigned(self):
        return self.harm(lambda record: record.held_by("DE-Z1"), 0.2, held_by("DE-Z3"))

    def small_library_lost(self):
        holder = "Village school" if self.is_well_over else "DE-Z6"
        return self.harm(lambda record: record.without("852"), 1, held_by(holder))

    def agency_blanked(self):
        return self.harm(lambda record: record.without("040"), 0.01, has_agency, self.norm)

    def agency_overwritten(self):
        def overwrite(record):
            return record.with_field("040", "  |aDE-Z9")

        return self.harm(overwrite, 0.01, has_agency, self.norm)

    def duplicated(self):
        if self.is_well_over:
            return self.records * 2
        return [*self.records, self.chance.choice(self.records[:-1])]


HARMS = [
    Night.gone,
    Night.marked_as_deleted,
    Night.renumbered,
    Night.overlaid,
    Night.subjects_lost,
    Night.holdings_lost,
    Night.holdings_reassigned,
    Night.small_library_lost,
    Night.agency_blanked,
    Night.agency_overwritten,
    Night.duplicated,
]


def held_by(holder):
    return lambda record: record.value("852") == holder


def has_agency(record):
    return record.value("040")


def plan(chance):
    """Returns the harm of some nights, and whether it is well over its limit."""
    harms = [(harm, True) for harm in HARMS] + [(harm, False) for harm in HARMS]
    nights = [night for night in range(1, LEAK_NIGHTS.start) if night not in STALE_NIGHTS]
    nights.remove(STALE_NIGHTS.start - 1)
    return dict(zip(chance.sample(nights, len(harms)), harms, strict=True))


def simulate(corpus, seed, folder):
    """Yields each night's number, the harm that should raise the alarm or "", and the alarms."""
    chance = random.Random(seed)
    export = folder / "export.mrc"
    library = Library(corpus, chance, export)
    harms = plan(chance)
    norm = []
    seen = set()
    most_records = 0
    for night in range(NIGHTS + 1):
        os.environ["SOURCE_DATE_EPOCH"] = str(START + night * DAY)
        library.work()
        if night in LEAK_NIGHTS:
            library.remove(int(len(library.records) * LEAK_SHARE))
        records = library.records
        expected = ""
        if night in harms:
            harm, is_well_over = harms[night]
            records = harm(Night(library, norm, is_well_over))
            expected = f"{harm.__name__}, {'well' if is_well_over else 'just'} over"
        elif night == STALE_NIGHTS[-1]:
            expected = "stale export"
        elif len(seen - {record.id for record in records}) > most_records / 10:
            expected = "slow leak"
        if night not in STALE_NIGHTS:
            write(export, records)
        audit = folder / "audit"
        if night in harms:
            # Missed harm becomes the norm of this copy only, so that each miss counts once.
            audit = shutil.copytree(audit, folder / f"night-{night}")
        alarms = marcisil.audit_catalogue(export, audit).alarms
        if night:
            yield night, expected, alarms
        if alarms or night in STALE_NIGHTS or night in harms:
            continue
        norm = list(records)
        seen.update(record.id for record in norm)
        most_records = max(most_records, len(norm))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="also print the right alarms")
    arguments = parser.parse_args()
    # pymarc remarks on each odd record.
    with redirect_stderr(io.StringIO()):
        corpus = read_corpus(arguments.corpus)
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for night, expected, alarms in simulate(corpus, arguments.seed, Path(folder)):
            if expected:
                result = "caught" if alarms else "missed"
            else:
                result = "false" if alarms else "quiet"
            counts[result] += 1
            if result in ("missed", "false") or (alarms and arguments.verbose):
                print(f"night {night}, {result}: {expected or 'no harm'}.", *alarms)
    print(f"{len(corpus)} records, seed {arguments.seed}")
    print(f"missed alarms: {counts['missed']} of {counts['missed'] + counts['caught']} bad nights")
    print(f"false alarms: {counts['false']} of {counts['false'] + counts['quiet']} good nights")


if __name__ == "__main__":
    main()
