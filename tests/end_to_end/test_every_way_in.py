"""The same records and options give the same result, however they are handed over.

The options are drawn from their declarations, so a new one joins by itself.
"""

import copy
import io
import random
import shutil
import zipfile
from dataclasses import asdict
from itertools import accumulate
from pathlib import Path

import pymarc
from hypothesis import given
from hypothesis import strategies as st

import marcisil
from marcisil.common.data import load
from marcisil.formats import batches
from marcisil.options import OF_JOBS
from tests.support.made_up import aleph, iso, json_array, json_lines, marc21, mrk, rusmarc, xml

CODES = st.sampled_from(
    [
        *("RU-10010033", "10010033", "10010034", "RU-10006109", "10006108", "ru-10010033 "),
        *("РГБ", "NLR", "ЗЦБС", "Музей", "DLC", "dlc.", "DE-Z1", "Zz 1", "DE-Z2", "MAIN", ""),
    ]
)
MARC21 = [
    *("003 {}", "035 ## ‡a({})1", "040 ## ‡a{}‡cDLC", "773 0# ‡w({})1", "850 ## ‡a{}"),
    *("852 ## ‡a{}", "952 ## ‡a{}‡bmain", "999 ## ‡a{}"),
]
UNIMARC = ["035 ## ‡a({})1", "461 #1 ‡10012", "801 #0 ‡aRU‡b{}", "801 #1 ‡b{}", "899 ## ‡a{}"]
FORMATS = {
    "iso": lambda records, encoding: iso(records, encoding),
    "xml": xml,
    "mrk": mrk,
    "aleph": aleph,
    "json": lambda records, _: json_array(records),
    "jsonl": lambda records, _: json_lines(records),
}
# What an option may be, by the name that `--help` gives its value.
VALUES = {
    "FILE": ["map.csv"],
    "NAME|FILE": ["register.csv", "branches.csv"],
    "'TAG$CODE'": ["999$a", "852$a", "773$w"],
    "PREFIX": ["DE"],
    "ISIL": ["RU-10006109"],
}
TABLES = {
    "map.csv": "from,to,keep,only_place\nЗЦБС,RU-10006109\nDE-Z2,DE-Z1\nМузей,,yes\n"
    "ЗЦБС,DE-Z1,,850a",
    "register.csv": "isil,name,older\nRU-10006109,ЦБС,\nRU-10010033,,\nDE-Z1,Eins,Zz 1\n",
    "branches.csv": "code,place\nMAIN,koha\n",
}


def values_of(option, encoding):
    if option.kind is bool:
        return st.booleans()
    if option.kind is dict:
        rules = st.sampled_from(list(load("rules")))
        return st.dictionaries(rules, st.sampled_from(["error", "note", "off"]), max_size=2)
    words = option.choices or option.offers or (option.names_in and list(load(option.names_in)))
    word = st.sampled_from(
        [encoding] if option.name == "encoding" else words or VALUES[option.metavar]
    )
    return st.lists(word, min_size=1, max_size=2, unique=True) if option.kind is list else word


@st.composite
def cases(draw):
    form = draw(st.sampled_from(list(FORMATS)))
    encoding = "utf-8" if "json" in form else draw(st.sampled_from(["utf-8", "cp1251"]))
    make, fields = draw(st.sampled_from([(marc21, MARC21), (rusmarc, UNIMARC)]))
    records = []
    for number in range(draw(st.integers(2, 9))):
        chosen = draw(st.lists(st.sampled_from(fields), max_size=4, unique=True))
        lines = [field.format(draw(CODES)) for field in chosen]
        records.append(make(*lines, id=str(draw(st.sampled_from([number, number, 1])))))
    chance = random.Random(draw(st.integers()))
    drawn = [one for one in OF_JOBS.values() if one.name not in ("jobs", "scheduler")]
    options = {one.name: draw(values_of(one, encoding)) for one in drawn if chance.random() < 0.3}
    if options.get("keep_old_keys"):
        options["match_keys"] = True
    if "to_isil" in options:
        options["register"] = sorted({"register.csv", *options.get("register", ())})
    return records, form, encoding, options, draw(st.integers(1, 3)), draw(st.booleans())


def without_place(item, *more):
    return {
        key: value for key, value in asdict(item).items() if key not in ("file", "record", *more)
    }


def answer(source, options, is_gate, form):
    """What `check` and `fix` make of the input, with records numbered through all its files."""
    for name in ("out", "load", "load2", "back"):
        shutil.rmtree(name, ignore_errors=True)
    gate = {"accepted": "load2/"} if is_gate else {}
    runs = [
        marcisil.gate_file(source, "load/", None, options)
        if is_gate
        else marcisil.check_files(source, options),
        marcisil.fix_files(source, "out/", options, **gate),
    ]
    found = []
    for run in runs:
        findings, summary = list(run), copy.deepcopy(vars(run.summary))
        counts = summary.pop("by_file")
        first = dict(
            zip(counts, accumulate((c.records for c in counts.values()), initial=0), strict=False)
        )
        # A false encoding is reported once for each file, and a duplicate names the other's file.
        once = summary["rules"].pop("encoding-mismatch", 0)
        rows = [
            (first[f.file] + f.record, without_place(f, *["message"] * (f.rule == "key-duplicate")))
            for f in findings
            if f.rule != "encoding-mismatch" and (f.tag or f.rule != "record-unloadable")
        ]
        summary["rules"].pop("record-unloadable", 0)
        for key in ("files", "errors", "warnings", "notes"):
            del summary[key]
        found.append((sorted(rows, key=repr), summary, bool(once), run.summary.fails()))
    marcisil.undo_files("out", "back")
    return found, *(records_in(name, form) for name in ("out", "load", "load2", "back"))


def records_in(folder, form):
    """The bytes of the files' records, without what encloses or separates them."""
    files = (path.read_bytes() for path in sorted(Path(folder).glob("*.rec")))
    if form == "xml":
        return b"".join(b"".join(data.splitlines()[2:-1]) for data in files)
    return b"".join(files).translate(None, b"[], \n") if "json" in form else b"".join(files)


@given(cases())
def test_every_way_gives_one_answer(desk, monkeypatch, case):
    records, form, encoding, chosen, size, is_gate = case
    for name, text in TABLES.items():
        desk.save(name, text)
    shutil.rmtree("many", ignore_errors=True)
    options, write = marcisil.Options(**chosen), FORMATS[form]
    desk.save("one.rec", write(records, encoding))
    with zipfile.ZipFile("many.zip", "w") as archive:
        for at in range(0, len(records), size):
            data = write(records[at : at + size], encoding)
            if form == "aleph":  # its lines begin with the record's number in the whole file
                lines = desk.read("one.rec").splitlines(keepends=True)
                data = b"".join(line for line in lines if at < int(line[:9]) <= at + size)
            archive.write(desk.save(f"many/{at}.rec", data), f"{at}.rec")
    expected = answer("one.rec", options, is_gate, form)
    assert desk.read("back/one.rec") == desk.read("one.rec")
    if not is_gate:  # `fix` never passes an output that `check` fails
        assert expected[0][1][3] >= marcisil.check_file("out/one.rec", options)[1].fails()
    assert answer("many", options, is_gate, form) == expected
    assert answer("many.zip", options, is_gate, form) == expected
    with monkeypatch.context() as patch:
        patch.setattr(batches, "BATCH", 300)
        assert answer("one.rec", options, is_gate, form) == expected
        assert answer("one.rec", marcisil.Options(**chosen, jobs=2), is_gate, form) == expected

    # A `pymarc.Record` is a file of one record.
    options = marcisil.Options(**chosen | {"encoding": None})
    data = iso([[records[0][0][:9] + "a" + records[0][0][10:], *records[0][1:]]])
    record = next(pymarc.MARCReader(data))
    in_file = marcisil.check_file(io.BytesIO(data), options)[0]
    assert list(map(without_place, marcisil.check_record(record, options))) == list(
        map(without_place, in_file)
    )
    summary = marcisil.fix_file(io.BytesIO(data), "record.mrc", options, force=True)
    fixed, changes = marcisil.fix_record(record, options)
    assert (fixed.as_marc(), len(changes)) == (desk.read("record.mrc"), summary.changes)
