"""Whatever is done on the page, the project opens, and the downloads are the shown command's."""

import html
import io
import os
import re
import shlex
import shutil
import tempfile
import zipfile
from contextlib import ExitStack, chdir
from pathlib import Path

import openpyxl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from tests.support.made_up import holdings, iso, marc21, xml
from tests.support.ui_client import PAGE, decide, finished, page_client, revision_of, upload

FILES = {
    "a.mrc": iso(holdings("ЦБС", "цбс", "Музей", "123", "123.0", "10010034", "DE-1")),
    "b.xml": xml(holdings("ЦБС", "10010033")),
}
BRANCHES = b"code,name,place\nMAIN,Main,952$a\n"
MAPS = [
    "from,to,comment\nМузей,DE-2,agreed\n",
    "from,to,only_file\nЦБС,DE-3,b.xml\n",
    "from,to\nDE-1,DE-2\n",
    "from,to,keep\nЦБС,,yes\n",
]


def links(page, kind=""):
    return re.findall(rf'<a class="{kind}[^"]*" download href="[^"]*/(file/[^"?]*)', page)


class Page(RuleBasedStateMachine):
    desk = None

    @initialize(job=st.sampled_from(["migration", "migration", "delivery"]))
    def begin(self, job):
        self.stack, self.files, self.maps = ExitStack(), {}, []
        shutil.rmtree(Path(os.environ["MARCISIL_DATA"], "projects"), ignore_errors=True)
        self.client = self.stack.enter_context(page_client())
        self.address = self.client.post(f"job/{job}").headers["Location"].split("/")[2] + "/"
        self.add("a.mrc")
        self.client.post("choices", data={"corrects": "on"})
        [self.folder] = Path(os.environ["MARCISIL_DATA"]).glob("projects/*/")

    def decisions(self):
        page = finished(self.client, "values?show=all")
        rows = re.findall(r'(?s)<tr tabindex="-1".*?</tr>', page)
        return sorted(
            re.sub(r'(?s)<button class="offer.*?</button>|<[^>]+>|\s+', "", r) for r in rows
        )

    def step(self, act):
        """A step that succeeds is one step of Take back, and one that fails changes nothing."""
        before = self.decisions()
        answer = act()
        assert answer.status_code in (200, 422), answer.text
        if answer.status_code == 200:
            self.maps.append(before)
        else:
            assert self.decisions() == before

    @rule(name=st.sampled_from(list(FILES)))
    def add(self, name):
        if name not in self.files:
            self.files[name], self.maps = FILES[name], []
            upload(self.client, name, FILES[name])

    @rule(
        action=st.sampled_from(["accept", "accept", "keep", "reopen", "apart", "files"]),
        row=st.integers(0, 6),
        code=st.sampled_from(["DE-1", "DE-2", "MAIN", "RU-NLR"]),
    )
    def decide(self, action, row, code):
        page = finished(self.client, "values?show=all")
        rows = re.findall(r'<tr tabindex="-1" data-values="(.*?)" data-file="(.*?)"', page)
        values, file = rows[row % len(rows)]
        form = {"values": values, "file": file, "code": code}
        self.step(lambda: self.client.post(f"{self.address}values/{action}", data=form))

    @rule(text=st.sampled_from(MAPS))
    def load(self, text):
        self.step(lambda: self.client.put("map?name=m.csv", content=text))

    @rule()
    def take_back(self):
        if self.maps:
            assert decide(self.client, "back", "&show=all").status_code == 200
            assert self.decisions() == self.maps.pop()

    @rule()
    def add_or_remove_branches(self):
        self.maps = []
        if "b.csv" in self.files:
            self.client.post("remove", data={"name": "b.csv"})
            del self.files["b.csv"]
        else:
            upload(self.client, "b.csv", self.files.setdefault("b.csv", BRANCHES), "register")

    @rule()
    def remove_a_file(self):
        if self.files.pop("b.xml", None):
            self.maps = []
            self.client.post("remove", data={"name": "b.xml"})

    def reopen(self, before):
        assert self.client.post(f"project/{self.folder.name}").status_code == 303
        for name in [name for name in FILES if name in self.files]:
            upload(self.client, name, FILES[name])
        self.maps = []
        assert self.decisions() == before

    @rule()
    def use_another_tab(self):
        before = self.decisions()
        self.client.post("job/migration")
        upload(self.client, "other.mrc", iso(holdings("Театр")))
        for path in ("rename", "choices", "values/keep", "remove"):
            answer = self.client.post(self.address + path, data={"name": "other.mrc"})
            assert (answer.status_code, "a.mrc" in answer.text) == (409, True)
        assert self.client.get(f"{self.address}download", headers=PAGE).status_code == 409
        self.reopen(before)

    @rule()
    def restart(self):
        before = self.decisions()
        self.stack.close()
        self.client = self.stack.enter_context(page_client())
        self.reopen(before)

    @rule()
    def download(self):
        page = finished(self.client, f"{self.address}download")
        if "map-problems" in page:
            return
        [line] = re.findall(r"<pre[^>]*>(.*?)</pre>", page)
        got = {link[5:]: self.client.get(link).content for link in links(page)}
        given = self.files | {"map.csv": self.client.get("file/map.csv").content}
        for name in [name for name in got if name.endswith(".sorted.zip")]:
            archive = zipfile.ZipFile(io.BytesIO(got.pop(name)))
            folder = name.removesuffix(".zip")
            got |= {f"{folder}/{member}": archive.read(member) for member in archive.namelist()}
        if "results.zip" in got:
            archive = zipfile.ZipFile(io.BytesIO(got.pop("results.zip")))
            got |= {name: archive.read(name) for name in archive.namelist()}
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for name, data in given.items():
                self.desk.save(name, data)
            assert self.desk.run(*shlex.split(line)[1:]).status in (0, 1)
            assert got and got == {name: self.desk.read(name) for name in got}

    def teardown(self):
        if hasattr(self, "stack"):
            with self.stack:
                self.download()


def test_any_sequence_of_actions(desk, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    monkeypatch.setattr(Page, "desk", desk)
    examples = max(settings().max_examples // 4, 1)
    run_state_machine_as_test(
        Page, settings=settings(max_examples=examples, stateful_step_count=15)
    )


@pytest.fixture
def delivery(desk):
    with page_client() as client:
        client.post("job/delivery")
        yield client


def outcome(client, step="verdict"):
    page = finished(client, step)
    tone, text = re.search(r'(?s)id="outcome" class="outcome (\w+)">(.*?)</section>', page).groups()
    return tone, " ".join(re.sub("<[^>]+>", " ", text).split())


def test_the_verdict_is_the_gates_and_the_result_is_the_same_run(delivery):
    upload(
        delivery, "cut.xml", xml(holdings("DE-1", "DE-2")).partition(b"</record>")[0] + b"</record>"
    )
    tone, text = outcome(delivery)
    assert (tone, "incomplete" in text, "To load 1" in text) == ("error", True, True)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.mrc", iso([marc21("500 ## ‡яx", id="x"), *holdings("DE-1")]))
    upload(delivery, "more.zip", packed.getvalue())
    upload(delivery, "scan.mrc", b"%PDF-1.4")
    assert outcome(delivery) == outcome(delivery, "download")
    assert "To load 1 Deletions 0 To review 0 To return 2" in outcome(delivery)[1]
    assert links(finished(delivery, "download")) == ["file/cut.sorted.zip"]
    sheet = openpyxl.load_workbook(io.BytesIO(delivery.get("document/return_sheet").content)).active
    assert [row[-1] for row in sheet.values][1:] == ["cut.xml", *["more.zip/a.mrc"] * 2, "scan.mrc"]


def test_a_downloaded_report_names_controls_and_no_flag(delivery):
    upload(delivery, "in.mrc", b"00099" + iso(holdings("РГБ"))[5:])
    finished(delivery, "verdict")
    text = html.unescape(delivery.get("document/delivery-report").text).partition("</style>")[2]
    assert "Correct what is certain?" in text and not re.search("--[a-z]", text)


def test_the_archive_of_a_result_is_undone_and_wrong_files_are_named(delivery):
    for name, data in FILES.items():
        upload(delivery, name, data)
    delivery.post("choices", data={"corrects": "on"})
    finished(delivery, "download")
    upload(delivery, "all.zip", delivery.get("file/a.sorted.zip").content, "fixed")
    [link] = links(finished(delivery, "undone"))
    assert zipfile.ZipFile(io.BytesIO(delivery.get(link).content)).read("b.xml") == FILES["b.xml"]
    upload(delivery, "one.mrc", FILES["a.mrc"], "fixed")
    upload(delivery, "two.mrc", FILES["a.mrc"], "log")
    assert "two.mrc: this is not a change log" in finished(delivery, "undone")


@pytest.fixture
def migration(desk):
    with page_client() as client:
        yield client


def test_a_decision_changes_only_its_own_row(migration):
    upload(migration, "in.mrc", iso(holdings("123.0", "123")))
    decide(migration, "accept", "123.0", "DE-1")
    finished(migration, "download")
    assert migration.get("file/in.fixed.mrc").content == iso(holdings("DE-1", "123"))


def waiting(client):
    return re.search('name="upload" value="(.*?)"', finished(client, "files"))[1]


def test_the_inputs_are_accounted_for(migration):
    for name, code in {"a.mrc": "DE-1", "b.mrc": "DE-2", "copy.mrc": "DE-2"}.items():
        upload(migration, name, iso(holdings(code)))
    assert "in the project already, as b.mrc" in finished(migration, "download")
    migration.post("inputs/drop", data={"upload": waiting(migration)})
    upload(migration, "a.mrc", iso(holdings("DE-3", "DE-4")))
    assert "newer export" in finished(migration, "files")
    migration.post("inputs/accept", data={"upload": waiting(migration), "input": "a.mrc"})
    assert "Read 3 records in 2 files" in finished(migration, "download")
    [project] = set(re.findall(r"project/\w+", finished(migration, "")))
    for _ in range(2):
        migration.post("job/migration")
        migration.post(project)
        upload(migration, "b.mrc", iso(holdings("DE-2")))
        page = finished(migration, "download")
        assert "also had: a.mrc" in page and "is finished" not in page
    migration.post("inputs/forget")
    assert "The migration is finished" in finished(migration, "download")


def test_a_table_may_be_partial_and_its_skipped_rows_are_named(migration):
    upload(migration, "in.mrc", iso(holdings("DE-2")))
    upload(migration, "r.csv", b"isil,name\nDE-1,One\nnonsense,Two\n", "register")
    assert "skipped 1 row without a valid ISIL: 3" in finished(migration, "files")
    assert "1 warning" in finished(migration, "download")
    migration.post("registers", data={"partial_register": "on"})
    page = finished(migration, "download")
    assert "--partial-register" in page and "1 warning" not in page


def test_a_russian_page_has_russian_names(desk):
    with page_client("ru") as client:
        upload(client, "в.mrc", iso(holdings("10010033", "10010034")))
        page = (
            finished(client, "download") + finished(client, "choices") + finished(client, "files")
        )
    text = re.sub(r"(?s)<pre.*?</pre>|<[^>]+>", " ", page)
    assert "в.исправлено.mrc" in text and "Руслан" in text
    assert not re.search("ru-check-digit|ruslan|public domain|fixed", text)


def test_a_file_to_undo_takes_no_inputs_name_and_keeps_its_own(migration):
    upload(migration, "a.mrc", iso(holdings("10010033")))
    finished(migration, "download")
    fixed, log = (migration.get(f"file/a.fixed.mrc{end}").content for end in ("", ".changes.csv"))
    for name in ("b.mrc", "a.mrc", "b.mrc"):
        upload(migration, name, fixed, "fixed")
        upload(migration, "log.csv", log, "log")
        assert links(finished(migration, "undone")) == [f"file/{name[0]}.original.mrc"]
    upload(migration, "b.mrc", iso(holdings("DE-1")))
    assert "b.2.mrc" not in finished(migration, "files")


def test_a_result_is_not_given_out_once_a_decision_has_changed(migration):
    for name in ("a.mrc", "b.mrc"):
        upload(migration, name, iso(holdings("10010033", name * 4)))
    shown = revision_of(finished(migration, "download"))
    decide(migration, "accept", "a.mrc" * 4, "DE-1")
    assert migration.get("file/results.zip", params={"shown": shown}).status_code == 409
    page = finished(migration, "download")
    archive = zipfile.ZipFile(io.BytesIO(migration.get("file/results.zip").content))
    assert re.search(r"--map (\S+)", page)[1] in archive.namelist()


def test_spellings_that_a_map_cannot_tell_apart_are_not_offered_to_be_split(migration):
    upload(migration, "in.mrc", iso(holdings("Филиал № 1", "филиал № 1")))
    assert 'data-action="apart"' not in finished(migration, "values")


def test_accept_all_ticks_only_the_suggestions_of_high_confidence(migration):
    register = "isil,name\nDE-1,Озёрный технический государственный университет\n"
    upload(
        migration, "r.csv", f"{register}DE-2,Луговская городская библиотека".encode(), "register"
    )
    upload(migration, "in.mrc", iso(holdings("ОТГУ", "Луговская ГБ")))
    ticks = re.findall(r'value="(DE-\d)[^>]*?( checked)?>', finished(migration, "suggestions"))
    assert sorted(ticks) == [("DE-1", ""), ("DE-2", " checked")]
    classes = re.findall(r'class="offer clear (\w+)', finished(migration, "values"))
    assert sorted(classes) == ["high", "low"]


def test_the_result_names_the_warning_on_a_chosen_code(migration):
    upload(migration, "in.mrc", iso(holdings("NLR")))
    decide(migration, "accept", "NLR", "RU-NLR")
    tone, text = outcome(migration, "download")
    assert tone == "warning"
    assert "Warnings in the records: 1." in text
