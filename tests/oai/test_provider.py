"""The repository of descriptions, harvested by Sickle and by Debian's oai_pmh."""

import os
import shutil
import socket
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import httpx
import pytest
from sickle import Sickle

import marcisil
from tests.support.descriptions import SPACES, described
from tests.support.paths import ROOT

OAI = "{http://www.openarchives.org/OAI/2.0/}"
COUNT = 230


def save(desk, name, *items, day=1):
    desk.save(name, f'<list xml:lang="ru" {SPACES}>{"".join(items)}</list>')
    os.utime(name, (day * 86400 + 3600,) * 2)


@pytest.fixture
def folder(desk):
    save(desk, "d/a.xml", *(described(f"[FI-H]Фонд {n} &amp; Ко") for n in range(COUNT - 1)))
    save(desk, "d/b.xml", described("[FI-O]Maps"), described("[fi-o]MAPS"), described("x"), day=5)
    return "d"


@pytest.fixture
def ask(folder):
    client = httpx.Client(transport=httpx.WSGITransport(marcisil.collections_app(folder)))
    return lambda query: ElementTree.fromstring(client.get(f"http://host/oai?{query}").content)


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_sickle_asks_all_six_verbs(folder, started, method):
    url, told = started("collections", "serve", folder, "--port=0", "--name=Музей & архив")
    assert url.startswith("http://127.0.0.1:")
    assert "description 2 is not offered" in told and "description 3 is not offered" in told
    sickle = Sickle(url, http_method=method)
    assert sickle.Identify().repositoryName == "Музей & архив"
    formats = list(sickle.ListMetadataFormats())
    assert [form.metadataPrefix for form in formats] == ["oai_dc", "dccap"]
    assert formats[1].metadataNamespace in httpx.get(formats[1].schema).text
    names = [header.identifier for header in sickle.ListIdentifiers(metadataPrefix="dccap")]
    assert len(set(names)) == len(list(sickle.ListRecords(metadataPrefix="oai_dc"))) == COUNT
    simple = sickle.GetRecord(identifier=names[0], metadataPrefix="oai_dc")
    assert set(simple.metadata) == {
        "identifier",
        "title",
        "description",
        "language",
        "relation",
        "date",
    }
    whole = sickle.GetRecord(identifier=names[0], metadataPrefix="dccap")
    Path("got.xml").write_text(whole.raw, "utf-8")
    rules = {(found.rule, found.severity) for found in marcisil.check_collections("got.xml")}
    assert rules == {("isci-metadata", "note")}
    with pytest.raises(Exception, match="no sets"):
        sickle.ListSets()
    assert httpx.put(url).status_code == 405


@pytest.mark.skipif(not shutil.which("oai_pmh"), reason="needs libhttp-oai-perl")
@pytest.mark.parametrize("prefix", ["oai_dc", "dccap"])
def test_oai_pmh_harvests_everything(folder, started, prefix):
    url, _ = started("collections", "serve", folder, "--port=0")
    done = subprocess.run(
        ["oai_pmh", "--metadataPrefix", prefix, url], capture_output=True, check=True
    )
    assert done.stdout.count(b"identifier: oai:isci:") == COUNT


LIST = "verb=ListIdentifiers&metadataPrefix=oai_dc"


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("", "badVerb"),
        ("verb=Identify&verb=Identify", "badVerb"),
        ("verb=Identify&x%01<=1", "badArgument"),
        ("verb=ListRecords", "badArgument"),
        (f"{LIST}&metadataPrefix=oai_dc", "badArgument"),
        (f"{LIST}&resumptionToken=x", "badArgument"),
        (f"{LIST}&from=1970-02-30", "badArgument"),
        (f"{LIST}&from=1970-01-03&until=1970-01-02", "badArgument"),
        (f"{LIST}&from=1970-01-01&until=1970-01-02T00:00:00Z", "badArgument"),
        (f"{LIST}&until=1970-01-01", "noRecordsMatch"),
        (f"{LIST}&set=a", "noSetHierarchy"),
        ("verb=ListRecords&resumptionToken=Ж", "badResumptionToken"),
        ("verb=ListRecords&resumptionToken=WzFd", "badResumptionToken"),
        ("verb=ListRecords&metadataPrefix=marc", "cannotDisseminateFormat"),
        ('verb=GetRecord&metadataPrefix=oai_dc&identifier="<', "idDoesNotExist"),
        ("verb=ListMetadataFormats&identifier=x", "idDoesNotExist"),
    ],
)
def test_the_protocols_errors(ask, query, code):
    _, request, error = ask(query)
    assert (error.get("code"), bool(request.attrib)) == (
        code,
        code not in ("badVerb", "badArgument"),
    )


def test_datestamps_and_identifiers_follow_the_files(desk, ask):
    def headers(dates):
        return [[part.text for part in one] for one in ask(f"{LIST}&{dates}").iter(f"{OAI}header")]

    assert headers("from=1970-01-06&until=1970-01-06") == [
        ["oai:isci:fi-o/maps", "1970-01-06T01:00:00Z"]
    ]
    desk.save("d/b.xml", '<list xmlns:dc="http://purl.org/dc/elements/1.1/"><half')
    assert len(headers("from=1970-01-06")) == 1
    now = ask("verb=Identify").findtext(f"{OAI}responseDate")
    save(desk, "d/b.xml", described("[FI-O]MAPS"), day=5)
    assert [name for name, _ in headers(f"from={now}")] == ["oai:isci:fi-o/maps"]


def test_a_change_between_two_starts_moves_only_its_own_datestamp(desk):
    def stamps(*items):
        save(desk, "d.xml", *items)
        client = httpx.Client(transport=httpx.WSGITransport(marcisil.collections_app("d.xml")))
        answer = ElementTree.fromstring(client.get(f"http://host/?{LIST}").content)
        return [one.text for one in answer.iter(f"{OAI}datestamp")]

    first = stamps(described("[FI-H]a"), described("[FI-H]b"))
    second = stamps(described("[FI-H]a"), described("[FI-H]B"))
    assert (second[0], second[1] > first[1]) == (first[0], True)
    assert stamps(described("[FI-H]a"), described("[FI-H]B")) == second
    [memory] = Path(os.environ["MARCISIL_DATA"], "served").iterdir()
    shutil.copy(ROOT / "tests/stored/datestamps-1.json", memory)
    assert stamps(described("[FI-H]a")) == ["2020-02-03T04:05:06Z"]


@pytest.mark.parametrize(
    "query",
    [
        "verb=ListRecords&metadataPrefix=a%20b",
        "verb=ListRecords&metadataPrefix=oai_dc&set=a%20b",
        "verb=GetRecord&metadataPrefix=oai_dc&identifier=%25zz%20b",
    ],
)
def test_an_error_repeats_nothing_that_the_schema_forbids(ask, query):
    answer = ask(query)
    assert answer.find(f"{OAI}error") is not None
    assert not any(" " in value for value in answer.find(f"{OAI}request").attrib.values())


def test_refusals(desk, folder, monkeypatch):
    save(desk, "none.xml", described("Hebraica"))
    assert "nothing to offer" in desk.refusal("collections", "serve", "none.xml")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "another --port" in desk.refusal("collections", "serve", folder, "--port", port)
    monkeypatch.setattr("marcisil.web.server.find_spec", lambda name: None)
    assert 'pip install ".[web]"' in desk.refusal("collections", "serve", folder)


def test_the_server_gives_out_its_address_and_its_contact(desk, started):
    flags = "--admin-email", "library@example.org", "--base-url", "https://example.org/oai"
    descriptions = str(ROOT / "sample_records/descriptions.xml")
    url, _ = started("collections", "serve", descriptions, "--port", "0", *flags)
    answer = httpx.get(url, params={"verb": "Identify"}, trust_env=False).text
    assert all(f">{value}<" in answer for value in flags[1::2])
