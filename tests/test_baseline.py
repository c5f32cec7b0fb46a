"""The load gate, baselines and configuration."""

import json
from functools import partial
from xml.etree import ElementTree

import pytest
from conftest import ROOT
from made_up import WRITERS, holdings, iso, marc21

RECORDS = holdings(*["DE-1", "RU-10010034", "10010033"] * 4)
SPLIT = "--accepted", "good", "--rejected", "bad"


@pytest.mark.parametrize("writer", WRITERS)
def test_a_split_gives_two_valid_files(desk, small_batches, writer):
    desk.check(WRITERS[writer](RECORDS), *SPLIT)
    assert (desk.summary["accepted"], desk.summary["rejected"]) == (8, 4)
    good, bad = desk.read("good"), desk.read("bad")
    if good.startswith(b"<"):
        assert [len(ElementTree.fromstring(part)) for part in (good, bad)] == [8, 4]
    if good.startswith(b"["):
        assert [len(json.loads(part)) for part in (good, bad)] == [8, 4]
    assert [f["id"] for f in desk.check(good)] == ["m3", "m6", "m9", "m12"]
    assert [f["id"] for f in desk.check(bad)] == ["m2", "m5", "m8", "m11"]


@pytest.mark.parametrize(
    "writer", ["iso", "iso-backwards", "xml", "xml-prefixed", "mrk", "json-lines", "irbis"]
)
def test_a_split_goes_by_fail_on_and_keeps_the_bytes(desk, writer):
    desk.check(WRITERS[writer](RECORDS), *SPLIT, "--fail-on", "warning")
    # The line ends between ISO 2709 records go to neither part.
    write = partial(iso, backwards=True) if writer == "iso-backwards" else WRITERS[writer]
    assert desk.read("good") == write(RECORDS[::3])
    assert desk.read("bad") == write([r for n, r in enumerate(RECORDS) if n % 3])


def test_an_empty_part_is_valid_and_parts_are_precious(desk):
    desk.check(
        WRITERS["xml"](holdings("DE-1"))
        .decode()
        .encode("utf-16")
        .replace("utf-8".encode("utf-16-le"), "utf-16".encode("utf-16-le")),
        *SPLIT,
    )
    assert len(ElementTree.fromstring(desk.read("bad"))) == 0
    assert "--force" in desk.refusal("check", "in", *SPLIT)


def test_a_baseline_survives_a_reordered_export(desk):
    desk.check(iso(RECORDS), "--write-baseline", "known")
    later = [marc21("852 ## ‡aRU-10010034", id="new"), *RECORDS[:2:-1]]
    found = desk.check(iso(later), "--baseline", "known", "--ignore", "records-missing")
    assert [f["id"] for f in found] == ["new"]
    assert [desk.summary[key] for key in ("errors", "warnings", "known", "gone")] == [1, 0, 6, 0]
    assert desk.run("check", desk.save("in", iso(later[1:])), "--baseline", "known").status == 0


def test_without_001_equal_findings_are_counted(desk):
    nameless = iso([marc21("852 ## ‡a10010034", id=None)])
    desk.check(nameless * 2, "--write-baseline", "known")
    assert [f["record"] for f in desk.check(nameless * 3, "--baseline", "known")] == [3]


def test_a_baseline_may_be_read_and_renewed_in_one_run(desk):
    flags = "--baseline", "known", "--write-baseline", "known"
    assert [len(desk.check(iso(RECORDS[:n]), *flags)) for n in (3, 6, 6)] == [2, 2, 0]


def test_released_baselines_still_open_and_others_are_refused(desk):
    stored = ROOT / "tests" / "stored"
    assert (
        desk.check(
            (stored / "original.mrc").read_bytes(), "--baseline", stored / "baseline-1.jsonl"
        )
        == []
    )
    newer = (stored / "baseline-1.jsonl").read_bytes().replace(b'version": 1', b'version": 3')
    assert "format version is 3" in desk.refusal("check", "in", "--baseline", desk.save("b", newer))
    assert "not a baseline" in desk.refusal("check", "in", "--baseline", desk.save("b", "{}"))


def test_configuration_is_found_and_flags_win(desk):
    desk.save(
        "marcisil.toml",
        'require-isil = true\n[severity]\nru-legacy = "error"\nplaceholder = "off"\n'.encode(
            "utf-16"
        ),
    )
    data = iso(holdings("10010033", "DLC", "ORGANIZATION"))
    assert [f["severity"] for f in desk.check(data)] == ["error"] * 3
    assert [f["rule"] for f in desk.check(data, "--no-require-isil")] == ["ru-legacy"]


def test_paths_are_relative_to_the_configuration(desk):
    desk.save("job/map.csv", "from,to\nDLC,US-DLC\n"), desk.save("job/my.toml", "map = 'map.csv'")
    assert desk.fix(iso(holdings("DLC")), "--config", "job/my.toml") == iso(holdings("US-DLC"))


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("requre-isil = true", "Did you mean require-isil?"),
        ("aliases = 'yes'", "true or false"),
        ("jobs = true", "whole number"),
        ("fail-on = 'errors'", "Did you mean error?"),
        ("severity.ru-legasy = 'note'", "Did you mean ru-legacy?"),
        ("severity.ru-legacy = 'warn'", "Did you mean warning?"),
        ('map = "C:\\maps"', "single quotes"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(desk, line, told):
    desk.save("marcisil.toml", line)
    message = desk.refusal("check", desk.save("in", iso(RECORDS)))
    assert message.startswith("marcisil: marcisil.toml: ")
    assert told in message
