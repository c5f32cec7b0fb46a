"""Harvesting from mocks that behave as the documents and sources of real servers say."""

import shutil
import sqlite3
import ssl
import subprocess
import threading
from contextlib import closing
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from tests.support.oai_server import FIRST, LAST, THREE, Catalogue, envelope, error, item, page
from tests.support.paths import ROOT


@pytest.fixture
def catalogue(desk, server):
    return Catalogue(desk, server)


@pytest.mark.parametrize("status", [400, 404, 422, 500])
def test_a_protocol_error_is_the_same_whatever_its_status(catalogue, status):
    def sent(code, words=""):
        return status, {}, envelope(error(code, words))

    assert catalogue.harvest({"": [FIRST], "b": [sent("badArgument"), LAST]}).status == 0
    assert catalogue.harvest({"from": [sent("noRecordsMatch")]}).status == 0
    refused = catalogue.harvest({"from": [sent("noSetHierarchy", "We have no sets")]})
    assert (refused.status, "We have no sets" in refused.err) == (2, True)
    failed = catalogue.harvest({"from": [sent("noRecordsMatch", "The storage didn't respond")]})
    assert (failed.status, catalogue.copy) == (2, THREE)


def test_a_413_is_explained_and_periods_build_one_copy(catalogue):
    refused = catalogue.harvest({"": [(413, {}, b"<p>Too many</p>")]})
    assert ('"Too many"' in refused.err, "--until" in refused.err) == (True, True)
    catalogue.harvest({"from": [page(item(3))]}, "--from", "2023-01-01", "--until", "2023-06-30")
    assert catalogue.asked[-1]["until"] == "2023-06-30T23:59:59Z"
    gap = catalogue.harvest({"": [page(item(1))]}, "--until", "2020-12-31", "--full")
    assert "from 2021-01-01T00:00:00Z to 2023-01-01" in gap.err
    url, catalogue.url = (
        catalogue.url,
        f"{catalogue.url}?from=2021-01-01&until=2022-12-31&identifier=x",
    )
    last = catalogue.harvest({"from": [page(item(2))]})
    assert ("pasted request: identifier" in last.err, "lacks" in last.err) == (True, False)
    catalogue.url = url
    catalogue.harvest({"from": [error("noRecordsMatch")]}, "--overlap", "0")
    assert (catalogue.asked[-1]["from"], catalogue.copy) == ("2023-07-01T00:00:00Z", THREE)


@pytest.mark.parametrize("flags", ["--from 1.1.2024", "--from 2024-02-02 --until 2024-02-01"])
def test_a_wrong_period_is_refused(desk, catalogue, flags):
    assert "2024" in desk.refusal("harvest", catalogue.url, "-o", "x.xml", *flags.split())


def test_a_set_without_a_list_of_identifiers_is_told_when_a_full_run_is_due(desk, catalogue):
    catalogue.harvest({"": [LAST]}, "--set", "books")
    assert "due on 2024-02-01" in catalogue.harvest({"from": [LAST], "": [error("badVerb")]}).err
    with closing(sqlite3.connect("copy.xml.harvest")) as state, state:
        state.execute("UPDATE position SET json = json_set(json, '$.last_full', '2023-11-01')")
    told = catalogue.harvest({"from": [LAST], "": [error("badVerb")]}).err
    assert ("leaves a set" in told, "due now" in told) == (True, True)


@pytest.mark.parametrize(
    "path", ["accessToken~s3cret0123/oai", "apikey/s3cret0123", "o;token=s3cret0123"]
)
def test_a_secret_in_a_path_leaves_an_old_state(desk, catalogue, path):
    catalogue.url += path
    shutil.copy(ROOT / "tests" / "stored" / "harvest-1.sqlite", "copy.xml.harvest")
    with closing(sqlite3.connect("copy.xml.harvest")) as state, state:
        state.execute("UPDATE position SET json = json_set(json, '$.url', ?)", [catalogue.url])
    refused = catalogue.harvest({"from": [(403, {}, f"No access to /{path}".encode())]})
    assert "s3cret" not in refused.err + desk.read("copy.xml.harvest").decode("latin-1")
    assert (catalogue.harvest({"from": [LAST]}).status, catalogue.copy) == (0, THREE)


@pytest.mark.parametrize("exempt", ["127.0.0.1,fe80::/10", "127.0.0.0/8", "*"])
def test_settings_that_do_not_apply_stop_nothing(catalogue, monkeypatch, exempt):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, exempt)
    monkeypatch.setenv("ALL_PROXY", catalogue.url.replace("http", "socks5"))
    monkeypatch.setenv("SSL_CERT_FILE", "absent.pem")
    assert catalogue.harvest({"": [LAST]}).status == 0


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_an_unknown_authority_is_named_at_once(desk, server, monkeypatch):
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=made-up"
    )
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-config", desk.save("none.cnf", "")]
    subprocess.run([*make.split(), *more], check=True, capture_output=True)
    desk.save("de.tsv", "id\tisil\tsigel\tname\nx\tDE-Zq1\tZq 1\tA made-up library\n")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("cert.pem", "key.pem")
    with HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as site:
        site.socket = tls.wrap_socket(site.socket, server_side=True)
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        update = (
            "registers",
            "update",
            "de",
            "--from",
            f"https://127.0.0.1:{site.server_port}/de.tsv",
        )
        refused = desk.run(*update)
        monkeypatch.setenv("SSL_CERT_FILE", "cert.pem")
        trusted = desk.run(*update)
        site.shutdown()
    assert ("SSL_CERT_FILE" in refused.err, "Trying again" in refused.err) == (True, False)
    assert trusted.status == 0, trusted.err
