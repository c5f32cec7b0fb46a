"""The gate splits a file into accepted and rejected records."""

import json
from functools import partial
from xml.etree import ElementTree

import pytest

from tests.support.made_up import WRITERS, holdings, iso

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
