"""Only the server of an address is shown or stored. Every key here is made up."""

import json
import os
import shutil
import sqlite3
from base64 import b64encode
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest

from marcisil.registers import store
from tests.support.oai_server import FIRST, LAST, THREE, Catalogue, error, item, page
from tests.support.paths import ROOT
from tests.support.register_files import GERMAN

KEY = "eyJzIjoiMadeUp77"
ENDINGS = [f"oai/{KEY}", f"?jwt={KEY}", f"?code={KEY}", f"?{KEY}", f"oai;id={KEY}"]
BUSY = (503, {"Retry-After": "86400"}, b"")


@pytest.fixture
def catalogue(desk, server):
    return Catalogue(desk, server)


def leaks(*runs):
    """The outputs and the files that hold the key."""
    found = [run.err for run in runs if "madeup" in (run.out + run.err).lower()]
    files = [path for path in Path().rglob("*") if path.is_file()]
    return found + [path.name for path in files if b"madeup" in path.read_bytes().lower()]


def old_state(version, **position):
    """Stores a state whose free pages hold the position too, as they do after many saves."""
    shutil.copy(ROOT / "tests" / "stored" / f"harvest-{version}.sqlite", "copy.xml.harvest")
    with closing(sqlite3.connect("copy.xml.harvest")) as state, state:
        state.execute("PRAGMA secure_delete = OFF")
        text = json.dumps(position)
        state.execute("UPDATE position SET json = json_patch(json, ?)", [text])
        state.execute("INSERT INTO items VALUES ('free', 1, NULL, ?)", [text * 500])
        state.execute("DELETE FROM items WHERE identifier = 'free'")


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_audit_that_passes_or_fails_keeps_no_key(desk, catalogue, ending):
    audit = "audit", catalogue.url + ending, "-o", "audit"
    catalogue.pages = {"": [LAST], "from": [LAST, (403, {}, f"No access: {ending}".encode())]}
    nights = [desk.run(*audit) for _ in range(3)]
    assert [night.status for night in nights] == [0, 0, 2]
    assert catalogue.url.rstrip("/") + ": " in nights[2].err
    assert leaks(*nights) == []


@pytest.mark.parametrize(
    "echo",
    [KEY.upper(), KEY[:-2], f"key_{KEY}x", quote(f"/oai/{KEY}", safe=""), f"&#x2F;{KEY}"],
)
def test_an_echo_is_hidden_in_any_form(catalogue, echo):
    catalogue.url += f"records/{KEY}"
    done = catalogue.harvest({"": [error("noRecordsMatch", f"{echo} timed out")]})
    assert "noRecordsMatch" in done.err
    assert "timed out" in done.err
    assert leaks(done) == []


def test_an_echo_of_the_authorization_header_is_hidden(catalogue):
    catalogue.url = catalogue.url.replace("//", "//ann:pw1@")
    header = b64encode(b"ann:pw1").decode()
    done = catalogue.harvest({"": [(401, {}, f"Refused: Basic {header}".encode())]})
    assert "Refused: Basic …" in done.err


@pytest.mark.parametrize("refusal", [(403, {}, KEY.encode()), error("badArgument", KEY)])
def test_a_key_that_a_redirect_adds_is_hidden(catalogue, server, refusal):
    target = catalogue.url + KEY
    catalogue.url = server(
        lambda request: (302, {"Location": f"{target}?{urlsplit(request.path).query}"}, b"")
    )
    done = catalogue.harvest({"": [refusal]})
    assert done.status == 2
    assert leaks(done) == []


def test_a_mistyped_address_is_not_shown(desk, catalogue):
    for scheme in ("", "htp://", "http:/"):
        address = catalogue.url.replace("http://", scheme) + KEY
        assert KEY not in desk.refusal("harvest", address, "-o", "copy.xml")


def test_a_token_that_repeats_the_key_is_used_but_not_stored(catalogue):
    catalogue.url += KEY
    token = f"2/{KEY}"
    pages = {"": [page(item(1), item(2), token=token)], token: [BUSY, LAST]}
    stopped = catalogue.harvest(pages)
    assert "resume" not in stopped.err
    assert leaks(stopped) == []
    assert catalogue.harvest(pages).status == 0
    assert catalogue.copy == THREE


def test_an_address_is_recognised_by_all_but_its_password(catalogue):
    server = catalogue.url
    catalogue.url = server + KEY
    catalogue.harvest({"": [FIRST], "b": [LAST]})
    catalogue.url = server + "other"
    assert "another address" in catalogue.harvest({}).err
    catalogue.url = server.replace("//", "//ann:new@") + KEY
    assert catalogue.harvest({"from": [LAST]}).status == 0


def test_a_new_key_needs_force_once_and_keeps_the_copy(catalogue):
    server = catalogue.url
    catalogue.url = server + KEY
    catalogue.harvest({"": [FIRST], "b": [LAST]})
    catalogue.url = server + "new-key"
    assert catalogue.harvest({"from": [LAST]}, "--force").status == 0
    assert catalogue.harvest({"from": [LAST]}).status == 0
    assert catalogue.copy == THREE


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("ending", ENDINGS[:3])
def test_an_old_state_loses_its_key_even_if_the_server_is_down(
    desk, server, catalogue, version, ending
):
    catalogue.url += ending
    old_state(version, url=catalogue.url, token=f"2/{KEY}")
    down = desk.run("harvest", server(lambda request: BUSY), "-o", "copy.xml")
    assert leaks(down) == []
    assert catalogue.harvest({"from": [LAST]}).status == 0
    assert catalogue.copy == THREE


def test_an_old_state_with_part_of_its_address_is_recognised_and_completed(catalogue):
    server = catalogue.url
    old_state(3, url=f"{server}oai?apikey=…")
    catalogue.url = f"{server}other?apikey={KEY}"
    assert "another address" in catalogue.harvest({}).err
    catalogue.url = f"{server}oai?apikey={KEY}"
    assert catalogue.harvest({"from": [LAST]}).status == 0
    catalogue.url = f"{server}oai?apikey=other"
    assert "another address" in catalogue.harvest({}).err


@pytest.mark.parametrize("ending", ENDINGS[:3])
def test_a_register_keeps_no_key(desk, server, ending):
    answers = [(200, {}, GERMAN.encode()), (200, {}, b"no list"), (403, {}, ending.encode())]
    address = server(lambda request: answers.pop(0)) + ending
    runs = [desk.run("registers", "update", "de", "--from", address) for _ in range(3)]
    assert [run.status for run in runs] == [0, 2, 2]
    assert leaks(*runs, desk.run("registers", "list")) == []
    assert KEY not in store.path_of("de").read_text("utf-8")


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
@pytest.mark.parametrize("deleted", [[], ["copy.xml.harvest"], ["copy.xml"]])
def test_a_private_copy_and_its_state_stay_private(catalogue, deleted):
    pages = {"": [LAST], "from": [LAST]}
    catalogue.harvest(pages)
    Path("copy.xml").chmod(0o600)
    catalogue.harvest(pages)
    for name in deleted:
        Path(name).unlink()
    assert catalogue.harvest(pages, "--force").status == 0
    assert Path("copy.xml").stat().st_mode & 0o777 == 0o600
    assert Path("copy.xml.harvest").stat().st_mode & 0o777 == 0o600
