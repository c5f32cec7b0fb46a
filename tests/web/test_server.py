"""The server of `marcisil ui`, without a browser."""

import io
import os
import re
import shutil
import signal
import sys
import time
import zipfile
from pathlib import Path

import httpx
import pytest

from marcisil import Options
from marcisil.files.sources import single
from marcisil.lint.policy import Policy
from marcisil.registers import store
from marcisil.web.ui.record_view import read_record
from tests.support.made_up import WRITERS, holdings, iso, marc21
from tests.support.paths import ROOT
from tests.support.ui_client import PAGE, decide, finished, page_client, upload


@pytest.fixture
def client(desk, started, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("temporary").resolve()))
    with httpx.Client(base_url=started("ui", "--no-browser")[0], timeout=120) as client:
        yield client


def test_only_its_own_page_is_served(client):
    url = client.base_url
    assert url.host == "127.0.0.1"
    assert "default-src 'none'" in client.get("").headers["Content-Security-Policy"]
    for address, headers, status in [
        (url.copy_with(path="/"), {}, 404),
        (url.copy_with(path="/guess/verdict"), PAGE, 404),
        (url, {"Host": f"library.example:{url.port}"}, 403),
        (url, {"Origin": "http://library.example"}, 403),
        (url, {"Origin": "null"}, 403),
    ]:
        answer = client.get(address, headers=headers)
        assert (answer.status_code, url.path in answer.text) == (status, False)
    assert client.post("finish", headers={"Origin": "http://127.0.0.1:1"}).status_code == 403
    assert client.get("", headers={"Host": f"localhost:{url.port}"}).status_code == 200


def test_it_reads_and_writes_only_in_its_own_folder(desk, client):
    outside = Path(desk.save("outside.mrc", iso(holdings("DE-1")))).resolve()
    for n, name in enumerate(["../../up.mrc", str(outside), "*", "-a", "de", "map.csv", "?b"]):
        assert upload(client, name, iso(holdings(f"DE-{n}"))).status_code == 204
    assert outside.read_bytes() == iso(holdings("DE-1"))
    assert "7 records" in finished(client, "verdict")
    for name in ("..%2F..%2Foutside.mrc", ".lock", "loc"):
        assert client.get(f"file/{name}").status_code == 404
    client.post("undo", data={"fixed": str(outside), "log": str(outside)})
    assert "restored" not in finished(client, "undone")
    client.post("remove", data={"name": str(outside)})
    assert outside.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("way", ["finish", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_its_files_are_removed(client, started, way):
    upload(client, "in.mrc", iso(holdings("10010033")))
    assert "in.fixed.mrc" in finished(client, "download")
    assert list(Path("temporary").rglob("in.fixed.mrc"))
    first = started.process
    started("ui", "--no-browser")
    assert list(Path("temporary").rglob("in.fixed.mrc"))
    client.post("finish") if way == "finish" else first.send_signal(getattr(signal, way))
    assert first.wait(30) == (-9 if way == "SIGKILL" else 0)
    if way == "SIGKILL":
        started("ui", "--no-browser")
    assert not list(Path("temporary").rglob("*.mrc"))


def test_many_values_are_paged_and_a_long_job_is_cancelled(client):
    upload(client, "in.mrc", iso(holdings(*(f"DE-{n}" for n in range(30_000)), "DE-7")))
    assert client.get("values", headers=PAGE).status_code == 202
    assert client.get("progress").json()["running"]
    client.post("cancel")
    assert not client.get("progress").json()["running"]
    client.post("retry")
    first = finished(client, "values?show=all")
    assert "30,000 rows, page 1 of 1,200" in first
    assert re.findall('record">(.*?)</a>', first)[:2] == ["DE-7", "DE-0"]
    assert finished(client, "values?show=all&page=1200").count("data-values=") == 25
    assert finished(client, "values?show=all&find=de-2999&page=9").count("data-values=") == 11


def test_rare_spellings_join_their_groups_and_a_decision_reads_no_file(client):
    common = [f"Филиал № {n}" for n in range(400)] * 2
    upload(client, "in.mrc", iso(holdings(*common, "Полянская ЦБС", "ЦБС г. Полянска")))
    finished(client, "values")
    while "still being grouped" in finished(client, "values"):
        time.sleep(0.1)
    next(Path("temporary").rglob("in.mrc")).unlink()
    assert "400 distinct values are undecided" in decide(client, "accept", "Полянская", "DE-1").text
    assert client.post("values/keep?shown=earlier", data={"values": "0"}).status_code == 409


def test_branch_codes_are_decided_like_names(client):
    records = [marc21("040 ## ‡aDE-1", f"952 ## ‡a{code}") for code in ("MAIN", "Main library")]
    upload(client, "in.mrc", iso(records))
    upload(client, "branches.csv", b"code,name,place\nMAIN,Main library,952$a\n", "register")
    page = finished(client, "values")
    assert "1 distinct value is undecided" in page
    assert 'data-code="MAIN"' in page
    assert decide(client, "accept", "library", "EAST!").status_code == 422
    decide(client, "accept", "library", "MAIN")
    finished(client, "download")
    assert client.get("file/in.fixed.mrc").content == iso([records[0]] * 2)


def test_a_register_is_stored_from_the_agencys_file_and_ticked(client):
    assert "not on this computer yet" in finished(client, "files")
    assert client.put("registers/fr?name=x.txt", content=b"nothing").status_code == 422
    name, data = "de", b"id\tisil\tsigel\tname\nx\tDE-Zq1\tZq 1\tA made-up library\n"
    assert "is stored" in client.put(f"registers/{name}?name=list", content=data).text
    assert re.search(f'value="{name}" checked', finished(client, "files"))


def test_a_project_is_downloaded_deleted_and_added_again(client, started):
    upload(client, "in.mrc", iso(holdings("Музей")))
    client.post("choices", data={"tidy": "on"})
    decide(client, "keep", "Музей")
    [address] = set(re.findall(r"project/\w+", finished(client, "")))
    with httpx.Client(base_url=started("ui", "--no-browser")[0]) as other:
        assert "open in another window" in other.post(address).text
    packed = client.get(address).content
    client.post(f"{address}/delete")
    assert "project/" not in finished(client, "")
    assert "not a project" in client.put("project?name=p.zip", content=packed[:-30]).text
    assert client.put("project?name=p.zip", content=packed).status_code == 204
    client.post(re.search(r"project/\w+", finished(client, ""))[0])
    upload(client, "next.mrc", iso(holdings("музей", "ocolc")))
    assert "--map map.csv --tidy" in finished(client, "download")
    assert "1 distinct value is undecided" in finished(client, "values")


def test_a_project_of_format_1_opens(client):
    shutil.copytree(
        ROOT / "tests/stored/project-1", Path(os.environ["MARCISIL_DATA"], "projects/p")
    )
    client.post("project/p")
    upload(client, "in.mrc", iso(holdings("Музей", "ЧЗ", "ocolc")))
    finished(client, "download")
    assert client.get("file/in.fixed.mrc").content == iso(holdings("RU-10006117", "ЧЗ", "OCoLC"))
    assert "1 distinct value is undecided" in finished(client, "values")
    saved = Path(os.environ["MARCISIL_DATA"], "projects/p/project.json").read_text("utf-8")
    assert '"format_version": 3' in saved


def test_a_cancelled_job_says_so_and_can_be_tried_again(client):
    upload(client, "in.mrk", WRITERS["mrk"](holdings(*(f"de-{n}" for n in range(100_000)))))
    assert client.get("download", headers=PAGE).status_code == 202
    client.post("cancel")
    assert "You cancelled it" in finished(client, "download")
    assert [path.name for path in Path("temporary").rglob("*in.*")] == ["in.mrk"]
    client.post("retry")
    assert client.get("download", headers=PAGE).status_code == 202


def test_a_loaded_map_loses_no_row(desk, client):
    data = iso(holdings("музей", "Архив"))
    upload(client, "in.mrc", data)
    finished(client, "values")
    rows = "from;to;country\nМУЗЕЙ;DE-1;\nДругой;DE-2;\nNLR;RU-19017073;RU\n"
    assert "3 filled rows" in client.put("map?name=m.csv", content=rows.encode("cp1251")).text
    client.post("judge", json={"value": "музей", "text": "DE-3"})
    assert client.get("map").content.decode("utf-8-sig").splitlines()[1:] == [
        "МУЗЕЙ,DE-3,,",
        "музей,DE-3,,",
        "Другой,DE-2,,",
        "NLR,RU-19017073,,RU",
        "Архив,,,",
    ]
    desk.save("map.csv", client.get("map").content)
    assert desk.fix(data, "--map", "map.csv") == iso(holdings("DE-3", "Архив"))


def test_a_file_that_is_not_read_is_named_and_costs_no_other(client):
    upload(client, "scan.pdf", b"%PDF-1.4 ...")
    assert "scan.pdf: no MARC records" in finished(client, "verdict")
    upload(client, "in.mrc", iso(holdings("10010033")))
    assert "Incomplete" in finished(client, "verdict")
    page = finished(client, "download")
    assert "scan.pdf: no MARC records" in page
    archive = zipfile.ZipFile(io.BytesIO(client.get("file/results.zip").content))
    assert archive.read("fixed/in.mrc") == iso(holdings("RU-10010033"))


def test_without_the_extra_it_gives_the_install_command(desk, monkeypatch):
    monkeypatch.setattr("marcisil.web.server.find_spec", lambda name: None)
    assert "pip install" in desk.refusal("ui")


@pytest.mark.parametrize("writer", WRITERS)
def test_a_record_is_shown_whole_in_every_format(desk, small_batches, writer):
    records = [marc21(f"650 1# ‡aТема {n}‡2rurkp", id=f"m{n}") for n in range(40)]
    desk.save("in", WRITERS[writer](records))
    shown = read_record(single("in"), 37, Policy(Options()))
    fields = {field.tag: field for field in shown.fields}
    assert fields["001"].subfields == [("", "m36")]
    assert fields["650"].subfields == [("a", "Тема 36"), ("2", "rurkp")]
    assert fields["650"].indicators == "1#"
    assert "245" in fields


def test_a_register_is_downloaded_only_when_its_button_is_pressed(desk, server, monkeypatch):
    asked, table = [], b"id\tisil\tsigel\tname\nx\tDE-Kob7\tKob 7\tA made-up library\n"
    address = server(lambda request: asked.append(1) or (200 if asked[1:] else 404, {}, table))
    monkeypatch.setitem(store.sources()["de"], "urls", [address])
    with page_client() as client:
        upload(client, "in.mrc", iso(holdings("Kob 7")))
        finished(client, "files")
        assert not asked
        for words in ("status 404", 'value="de" checked'):
            client.post("registers/de")
            assert words in finished(client, "files")
        assert 'name="to_isil" value="DE"' in finished(client, "choices")
        client.post("choices", data={"to_isil": "DE"})
        assert "The migration is finished" in finished(client, "download")
        assert client.get("file/in.fixed.mrc").content == iso(holdings("DE-Kob7"))
