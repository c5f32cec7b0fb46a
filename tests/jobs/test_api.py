"""The public functions, called from Python."""

import gzip
import io
from pathlib import Path

import pymarc
import pytest

import marcisil
from marcisil import Change, Options
from tests.support.made_up import holdings, iso, marc21, numbered, rusmarc


def test_every_public_name_is_there():
    assert all(getattr(marcisil, name).__doc__ for name in marcisil.__all__)
    assert not hasattr(marcisil, "Policy")


def test_a_pymarc_record_is_checked_and_a_copy_is_fixed():
    def data(first, key):
        return iso([marc21(f"003 {key}", f'040 ## ‡a{first}‡b"ёж"\\‡c10010034')])

    record = pymarc.Record(data("РУ-10010033", "10010033"))
    found = marcisil.check_record(record)
    assert [(f.id, f.tag, f.rule, f.suggestion, f.fixable) for f in found] == [
        ("m1", "003", "ru-legacy", "RU-10010033", False),
        ("m1", "040", "isil-spelling", "RU-10010033", True),
        ("m1", "040", "ru-check-digit", "RU-10010033", False),
    ]
    fixed, changes = marcisil.fix_record(record, Options(match_keys=True))
    assert fixed.as_marc() == data("RU-10010033", "RU-10010033")
    assert changes[0] == Change(1, "m1", "003", None, "10010033", "RU-10010033", "ru-legacy")
    assert record["040"]["a"] == "РУ-10010033"


def test_a_record_that_pymarc_left_as_bytes():
    record = pymarc.Record(iso([rusmarc("801 #0 ‡aRU‡bРГБ")], "cp1251"), to_unicode=False)
    fixed, [change] = marcisil.fix_record(record, Options(aliases=True))
    assert (change.old, fixed["801"]["b"], fixed["200"]["a"]) == (
        "РГБ",
        b"RU-10017011",
        record["200"]["a"],
    )
    assert marcisil.check_record(pymarc.Record()) == []


def test_a_map_that_changes_is_read_again(desk):
    record, options = pymarc.Record(iso(holdings("DLC"))), Options(map="map.csv")
    for target in ("DE-1", "DE-22"):
        desk.save("map.csv", f"from,to\nDLC,{target}\n")
        assert marcisil.check_record(record, options)[0].suggestion == target


def test_files(desk, tmp_path):
    path = tmp_path / desk.save("in.mrc", iso(holdings("10010033", "10010034")))
    findings, summary = marcisil.check_file(path, Options(lang="ru"))
    assert (summary.records, summary.codes, summary.errors, summary.fails()) == (2, 2, 1, True)
    assert findings[0].message.startswith("Сигла")
    assert marcisil.fix_file(path, "out.mrc").changes == 1
    assert marcisil.undo_file("out.mrc", "out.mrc.changes.csv", "back.mrc") == 1
    assert desk.read("back.mrc") == path.read_bytes()
    with pytest.raises(marcisil.MarcisilError, match="exists already"):
        marcisil.fix_file(path, "out.mrc")


def test_the_gate_writes_a_baseline_that_a_check_reads(desk):
    desk.save("in", iso(holdings("10010034", "DE-1", "10010033")))
    run = marcisil.gate_file("in", "yes", None, fail_on="warning", write_baseline="known")
    assert [finding.record for finding in run] == [1, 3]
    assert (run.summary.accepted, run.summary.rejected, desk.read("yes").count(b"\x1d")) == (
        1,
        2,
        1,
    )
    audit = marcisil.check_files(["in"], baseline="known")
    assert (list(audit), audit.summary.known, audit.summary.gone) == ([], 2, 0)


def test_an_unreadable_input_is_raised_after_the_others_findings(desk):
    found = []
    with pytest.raises(marcisil.MarcisilError, match="bad"):
        found.extend(
            marcisil.check_files(
                [desk.save("bad.mrc", "x"), desk.save("in", iso(holdings("10010034")))]
            )
        )
    assert [finding.file for finding in found] == ["in"]


def test_the_other_jobs(samples):
    codes = marcisil.list_codes("sample_records/holdings.mrc")
    assert ("18517099", "RU-18517099", {"852 $a": 1}) in [(c.value, c.to, c.places) for c in codes]
    assert codes.summary.records == 4
    explained = marcisil.explain("10010034")
    assert (explained.valid, explained.suggestions, explained.parts["region"]) == (
        False,
        ["RU-10010033"],
        "100",
    )
    assert marcisil.mint("1001003").isil == "RU-10010033"
    assert marcisil.mint(region="620", ministry="6", level="10").isil.startswith("RU-6200610")
    export = marcisil.export_collections("sample_records/collections.mrc", "out.xml", isil="DE-1")
    assert ({f.rule for f in export}, export.summary.exported) == (
        {"isci-metadata", "isci-language"},
        3,
    )
    assert {f.rule for f in marcisil.check_collections("out.xml")} == {
        "isci-metadata",
        "isci-language",
    }


def test_the_api_reads_open_files(desk):
    data, options = iso(holdings("10010033")), marcisil.Options(strict=True)
    desk.save("in.gz", gzip.compress(iso(numbered(holdings("10010033"), 2))))
    with gzip.open("in.gz") as packed:
        files = [packed, io.BytesIO(b"skip" + data)]
        files[1].seek(4)
        assert len(list(marcisil.fix_files(files, "out", options))) == 2
    with Path("out/input-2").open("rb") as fixed:
        assert marcisil.undo_file(fixed, "out/input-2.changes.csv", "back") == 1
        with pytest.raises(marcisil.MarcisilError, match="is an input"):
            marcisil.fix_file(fixed, "out/input-2", force=True)
    assert (desk.read("back"), marcisil.undo_files("out", "all")) == (data, 2)


@pytest.mark.parametrize("to_unicode", [True, False])
def test_fix_record_adds_fields_as_fix_file_does(desk, to_unicode):
    data = iso([marc21("003 Музей", "035 ## ‡a(Музей)1")])
    chosen = {"match_keys": True, "keep_old_keys": True, "supply_agency": "RU-10010033"}
    options = marcisil.Options(map={"Музей": "RU-10006117"}, **chosen)
    marcisil.fix_file(io.BytesIO(data), "out", options)
    record = next(pymarc.MARCReader(data, to_unicode=to_unicode))
    fixed, changes = marcisil.fix_record(record, options)
    assert (fixed.as_marc(), len(changes), record.as_marc()) == (desk.read("out"), 4, data)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: marcisil.check_file(b"00000nam"), "io.BytesIO"),
        (lambda: marcisil.check_file(io.StringIO()), "StringIO"),
        (lambda: marcisil.check_file(pymarc.Record()), "Record"),
        (lambda: marcisil.check_files([7]), "int"),
        (lambda: marcisil.parse_isil(7), "text"),
        (lambda: marcisil.mint(1001003), "digits"),
        (lambda: marcisil.check_record("in.mrc"), "pymarc.Record"),
        (lambda: marcisil.check_record(pymarc.Record(), {"tidy": True}), "marcisil.Options"),
        (lambda: marcisil.fix_file(io.BytesIO(), io.BytesIO()), "output"),
        *(
            (lambda k=name, v=value: marcisil.explain("x", marcisil.Options(**{k: v})), name)
            for name, value in {
                "map": [1],
                "tidy": "no",
                "also": 9,
                "jobs": "2",
                "severity": "off",
            }.items()
        ),
    ],
)
def test_a_wrong_type_is_named(call, named):
    with pytest.raises(TypeError, match=named) as caught:
        call()
    assert isinstance(caught.value, marcisil.MarcisilError)
