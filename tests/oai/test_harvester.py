"""Harvesting: from a server that misbehaves as real ones do, and from one built on oai-repo."""

import errno
import itertools
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from xml.etree import ElementTree

import oai_repo
import pytest
from lxml import etree

import marcisil
from marcisil.oai import client, paging
from tests.support.made_up import marc21, xml_record
from tests.support.oai_server import (
    FIRST,
    LAST,
    SLIM,
    THREE,
    Catalogue,
    envelope,
    error,
    item,
    page,
    short,
)
from tests.support.paths import ROOT


@pytest.fixture
def catalogue(desk, server):
    return Catalogue(desk, server)


TROUBLES = {
    "busy": (429, {"Retry-After": "0"}, b""),
    "failing": (500, {}, b""),
    "error-page": (200, {}, b"<html>Bad gateway</html>"),
    "cut": (200, {}, envelope(LAST)[:500]),
    "cut-connection": (200, {"Content-Length": 10**6}, envelope(LAST)),
    "cut-inside": LAST[:300],
    "empty-page": page(token="c"),
    "expired": error("badResumptionToken"),
    "same-token-again": page(item(3), token="b"),
}


@pytest.mark.parametrize("kind", TROUBLES)
def test_trouble_in_mid_list_loses_nothing(catalogue, kind):
    done = catalogue.harvest({"": [FIRST], "b": [TROUBLES[kind], LAST], "c": [LAST]})
    assert (done.status, catalogue.copy) == (0, THREE), done.err
    assert catalogue.asked[2] == {"verb": "ListRecords", "metadataPrefix": "marcxml"}
    assert catalogue.headers["User-Agent"].startswith("marcisil/")


@pytest.mark.parametrize(
    ("title", "kept"),
    [
        ("a\x1ab&#x1;", "ab"),
        ("a & b", "a & b"),
        ('<?xml version="1.0"?>a', "a"),
        ("a < b", None),
        ("a\udcffb", None),
        ("<x:y/>", None),
    ],
    ids=range(6),
)
def test_one_bad_record_costs_no_other_and_is_named(catalogue, title, kept):
    done = catalogue.harvest({"": [page(item(1), item(9, title), item(2), item(3))]})
    assert (done.status, "oai:x:9" in done.err) == (int(not kept), True)
    assert catalogue.copy == THREE | ({"m9": kept} if kept else {})
    assert catalogue.harvest({"from": [error("noRecordsMatch")]}).status == int(not kept)
    assert catalogue.harvest({"from": [page(item(9))]}).status == 0


def test_a_page_in_another_declared_encoding(catalogue):
    body = b'<?xml version="1.0" encoding="windows-1251"?>' + envelope(LAST).decode().encode(
        "cp1251"
    )
    assert catalogue.harvest({"": [FIRST], "b": [(200, {}, body)]}).status == 0
    assert catalogue.copy == THREE


@pytest.mark.parametrize(
    ("granularity", "answers", "since"),
    [
        ("YYYY-MM-DDThh:mm:ssZ", [], "2023-12-31T03:04:05Z"),
        ("YYYY-MM-DD", [], "2023-12-31"),
        ("YYYY-MM-DDThh:mm:ssZ", [error("badArgument")], "2023-12-31"),
    ],
)
def test_the_next_run_asks_for_changes_by_the_servers_clock(catalogue, granularity, answers, since):
    catalogue.granularity = granularity
    catalogue.harvest({"": [FIRST], "b": [LAST]}, "--set", "books")
    changed = page(item(1, "Новое"), item(2, None), item(5))
    done = catalogue.harvest({"from": [*answers, changed], "": [error("badVerb")]})
    changes = [query for query in catalogue.asked if query["verb"] == "ListRecords"][-1]
    assert (changes["from"], changes["set"]) == (since, "books")
    assert list(catalogue.copy.items()) == [("m1", "Новое"), ("m3", "Очерки"), ("m5", "Очерки")]
    assert "holds 3 records. Received now: 2. Deleted: 1." in done.err


def test_a_full_harvest_drops_what_a_silent_server_has_deleted(catalogue):
    catalogue.deletions = "no"
    catalogue.harvest({"": [FIRST], "b": [LAST]})
    assert "--full" in catalogue.harvest({}, "--set", "maps").err
    catalogue.harvest({"": [page(item(2), item(3))]}, "--full")
    assert list(catalogue.copy) == ["m2", "m3"]


@pytest.mark.parametrize("again", [LAST, error("noRecordsMatch"), (404, {}, b"")], ids=range(3))
def test_an_interrupted_harvest_resumes(desk, catalogue, again):
    done = catalogue.harvest({"": [FIRST], "b": [(503, {"Retry-After": "86400"}, b"")]})
    assert (done.status, desk.files()) == (2, ["copy.xml.harvest"])
    assert "1,440 minutes" in done.err
    catalogue.harvest({"": [FIRST], "b": [again, LAST]})
    assert (catalogue.asked[1]["resumptionToken"], catalogue.copy) == ("b", THREE)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda n: page(item(n % 2), token=f"t{n % 2}"), "in a loop"),
        (lambda n: page(item(1), token=f"t{n}"), "endless"),
        (lambda n: page(token=f"t{n}"), "endless"),
        (lambda n: error("badResumptionToken") if n % 4 else FIRST, "expired"),
        (lambda n: error("cannotDisseminateFormat"), "refuses"),
    ],
)
def test_a_list_without_an_end_leaves_the_file(catalogue, monkeypatch, answer, words):
    monkeypatch.setattr(paging, "MOST_BARREN", 120)
    catalogue.harvest({"": [FIRST], "b": [LAST]})
    numbers = itertools.count()
    done = catalogue.harvest(lambda query: answer(next(numbers)), "--full")
    assert (done.status, words in done.err, catalogue.copy) == (2, True, THREE), done.err


def test_no_secret_is_shown_or_stored(desk, catalogue):
    catalogue.url = catalogue.url.replace("//", "//ann:s3cret@") + "?apikey=k3y&verb=Identify"
    first = catalogue.harvest({"": [LAST]})
    second = catalogue.harvest({"from": [error("badVerb", "s3cret k3y")]})
    shown = first.err + second.err + desk.read("copy.xml.harvest").decode("latin-1")
    assert (second.status, "s3cret" in shown, "k3y" in shown) == (2, False, False)
    assert (catalogue.asked[0]["apikey"], "Authorization" in catalogue.headers) == ("k3y", True)


def test_refusals(desk, server, catalogue, monkeypatch):
    site = server(lambda request: (200, {}, b"<html>Welcome</html>"))
    assert "not OAI-PMH" in desk.refusal("harvest", site, "-o", "x.xml")
    assert "not an http" in desk.refusal("harvest", "example", "-o", "x.xml")
    assert "--force" in desk.refusal("harvest", catalogue.url, "-o", desk.save("mine.xml", "x"))
    catalogue.harvest({"": [LAST]})
    desk.save("copy.xml", "edited")
    assert "--force" in catalogue.harvest({"from": [LAST]}).err
    assert catalogue.harvest({"from": [LAST]}, "--force").status == 0
    catalogue.formats = {"oai_dc": "dc"}
    assert "(oai_dc)" in desk.run("harvest", catalogue.url, "-o", "x.xml").err
    with closing(sqlite3.connect("copy.xml.harvest")) as state:
        state.execute("PRAGMA user_version = 99")
    assert "Upgrade" in catalogue.harvest({}).err
    desk.save("copy.xml.harvest", "no database" * 100)
    assert "damaged" in catalogue.harvest({}).err
    Path("copy.xml.harvest").rename("damaged")
    Path("copy.xml").unlink()
    monkeypatch.setattr(client, "MOST_BYTES", 100)
    assert "limit" in catalogue.harvest({}).err


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_state_opens(catalogue, version, monkeypatch):
    shutil.copy(ROOT / "tests" / "stored" / f"harvest-{version}.sqlite", "copy.xml.harvest")
    # The mock answers for the stored address, as its proxy.
    monkeypatch.setattr("marcisil.files.download._proxy_for", lambda _, mock=catalogue.url: mock)
    catalogue.url = "http://example.org/oai"
    assert catalogue.harvest({"from": [page(item(5))]}).status == 0
    assert list(catalogue.copy) == ["m1", "m2", "m3", "m5"]


class Shelf(oai_repo.DataInterface):
    """Records by their identifiers, each with its datestamp."""

    limit = 10

    def __init__(self):
        self.dates = {f"oai:x:{n}": datetime(2020, 1, 1, tzinfo=UTC) for n in range(25)}

    def get_identify(self):
        return oai_repo.Identify(
            "Made up",
            "http://example.org/oai",
            ["nobody@example.org"],
            "2020-01-01T00:00:00Z",
            "no",
            "YYYY-MM-DDThh:mm:ssZ",
        )

    def is_valid_identifier(self, identifier):
        return identifier in self.dates

    def get_metadata_formats(self, identifier=None):
        return [oai_repo.MetadataFormat("m21", f"{SLIM}.xsd", SLIM)]

    def get_record_header(self, identifier):
        return oai_repo.RecordHeader(identifier, self.dates[identifier])

    def get_record_metadata(self, identifier, metadataprefix):
        record = xml_record(marc21("040 ## ‡a10010034", id=identifier))
        return etree.fromstring(record.replace("<record>", f'<record xmlns="{SLIM}">'))

    def get_record_abouts(self, identifier):
        return []

    def list_identifiers(self, prefix, since=None, until=None, spec=None, cursor=0):
        chosen = [name for name, date in self.dates.items() if not since or date >= since]
        return chosen[cursor : cursor + self.limit], len(chosen), None


def test_a_repository_built_on_oai_repo(desk, server):
    repository = oai_repo.OAIRepository(shelf := Shelf())
    url = server(
        lambda asked: (
            200,
            {},
            bytes(repository.process(dict(parse_qsl(urlsplit(asked.path).query)))),
        )
    )
    assert marcisil.harvest(url, "copy.xml").received == 25
    shelf.dates["oai:x:new"] = datetime(2999, 1, 1, tzinfo=UTC)
    again = marcisil.harvest(url, "copy.xml")
    assert (again.received, again.records, len(ElementTree.parse("copy.xml").getroot())) == (
        1,
        26,
        26,
    )
    assert len(marcisil.check_file("copy.xml")[0]) == 26


def sized(body, size):
    return body.replace("<resumptionToken>", f'<resumptionToken completeListSize="{size}">')


@pytest.mark.parametrize(
    ("rest", "status"), [(error("noRecordsMatch"), 2), (page(), 1)], ids=["error", "short"]
)
def test_a_part_of_a_list_deletes_nothing_and_moves_no_date(catalogue, rest, status):
    assert catalogue.harvest({"": [FIRST], "b": [LAST]}).status == 0
    assert catalogue.harvest({"": [sized(FIRST, 4)], "b": [rest]}, "--full").status == status
    assert catalogue.copy == THREE
    assert catalogue.harvest({"": [FIRST], "b": [LAST]}).status == 0
    assert not any("from" in query for query in catalogue.asked)


def test_no_records_after_all_that_were_announced_is_the_end(catalogue):
    pages = {"": [sized(FIRST, 2)], "b": [error("noRecordsMatch")]}
    assert (catalogue.harvest(pages).status, len(catalogue.copy)) == (0, 2)


@pytest.mark.parametrize("flags", [[], ["--full"]])
def test_a_copy_loses_most_of_its_records_only_under_force(catalogue, flags):
    catalogue.harvest({"": [FIRST], "b": [LAST]})
    pages = {"": [page(item(1))], "from": [page(item(2, None), item(3, None))]}
    for _ in range(2):
        done = catalogue.harvest(pages, *flags)
        assert (done.status, "--force" in done.err, catalogue.copy) == (2, True, THREE)
    assert (catalogue.harvest(pages, *flags, "--force").status, list(catalogue.copy)) == (0, ["m1"])


def test_nights_on_which_the_copy_cannot_be_written_do_not_make_it_edited(catalogue, monkeypatch):
    def full(output):
        raise OSError(errno.ENOSPC, "full")

    catalogue.harvest({"": [FIRST], "b": [LAST]})
    with monkeypatch.context() as patched:
        patched.setattr("marcisil.files.output.Output.complete", full)
        for title in "АБВ":
            assert catalogue.harvest({"from": [page(item(1, title))]}).status == 2
    assert catalogue.harvest({"from": [error("noRecordsMatch")]}).status == 0
    assert catalogue.copy["m1"] == "В"


@pytest.mark.parametrize(
    ("lists", "statuses"),
    [
        ([((1, 2, 3), 5), ((1, 2, 3, 4), 6), ((4,), 2), ((4,), 4)], [1, 0, 0, 1]),
        ([((1, 2, 3), 5), ((1, 2), 5), ((1, 2, 3, 4, 5), 5)], [1, 1, 0]),
        ([((1, 2, 3), 5), ((1, 2, 4), 5)], [1, 1]),
    ],
    ids=["same-way", "other-number", "other-records"],
)
def test_a_list_that_is_short_in_the_same_way_twice_is_accepted(catalogue, lists, statuses):
    for (numbers, announced), status in zip(lists, statuses, strict=True):
        done = catalogue.harvest(lambda _, n=numbers, a=announced: short(*n, announced=a))
        assert done.status == status, done.err
        assert ("announced" in done.err) == (len(numbers) < announced)
    assert ("from" in catalogue.asked[-1]) == (statuses[1] == 0)


def test_a_usual_shortfall_does_not_lift_the_guard_against_shrinking(catalogue):
    for _ in range(2):
        catalogue.harvest(lambda _: short(*range(9), announced=16))
    done = catalogue.harvest(lambda _: short(1, 2, announced=9), "--full")
    assert (done.status, len(catalogue.copy)) == (2, 9)
