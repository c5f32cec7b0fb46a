"""The page of `marcisil ui`, in Chromium."""

import os
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest

from marcisil.maps.table import MapTable
from tests.support import made_up_export
from tests.support.made_up import holdings, iso, marc21, rusmarc
from tests.support.paths import ROOT

expect = pytest.importorskip("playwright.sync_api").expect
SAMPLES = ROOT / "sample_records"
NAME = "каталог 2025.iso"
CATALOGUE = [
    rusmarc(
        "801 #0 ‡aRU‡b10010033",
        "899 ## ‡aЗаозёрская ЦБС",
        "999 ## ‡a10010033",
        id=f"r{n}",
        declared="cp866",
    )
    for n in range(30)
] + [
    rusmarc("801 #0 ‡aRU‡b10010034", "899 ## ‡aМузей", id="slip", declared="cp866"),
    rusmarc("801 #0 ‡aRU‡bRU-19017037", "899 ## ‡aМузей", id="wrong", declared="cp866"),
    rusmarc("899 ## ‡aФилиал 3", id="bare", declared="cp866"),
]


def commands_give_the_same(desk, tab):
    count = tab.page.locator(".downloads a").count()
    downloaded = [tab.download(f".downloads a >> nth={n}") for n in range(count)]
    for line in tab.page.locator(".commands pre").all_text_contents():
        assert desk.run(*shlex.split(line)[1:]).status in (0, 1)
    assert all(path.read_bytes() == desk.read(path.name) != b"" for path in downloaded)
    return downloaded


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_a_migration_outlives_a_kill(desk, tab):
    page, original = tab.page, iso(CATALOGUE, "cp866", after=b"\r\n")
    tab.see("#migration", "start")
    tab.begin("migration", desk.save(NAME, original))
    tab.upload("#register", shutil.copy(SAMPLES / "register.csv", "."))
    tab.click("#next")
    page.check("[name=also][value='999$a']")
    page.fill("#own", "10006109")
    expect(page.locator("#own-said")).to_contain_text("Заозёрская ЦБС")
    with page.expect_navigation():
        page.press("#own", "Enter")
    page.check("[name=supply_agency]")
    assert page.is_hidden("[name=repair]")
    tab.see("#offered", "choices")

    tab.click("#next")
    expect(page.locator("#map td.count")).to_have_text(["30", "2", "1", "1", "1"])
    tab.see(".current", "rows")
    tab.row("10010034").locator("a").click()
    tab.see("#record mark", "record")
    assert page.locator("#record mark").all_inner_texts() == ["10010034"]
    page.keyboard.press("Escape")
    page.locator("#map td.count").first.click()
    tab.decide("Alt+k")
    tab.decide("Alt+z")
    tab.decide("Enter")
    page.keyboard.press("Alt+f")
    tab.see("#found button", "search")
    page.click("#found button")
    expect(page.locator("#map td.count")).to_have_count(3)
    tab.go("download", "#left")
    assert tab.say("download.unfinished", count=3) in page.inner_text("main section >> nth=0")

    tab.kill_and_reopen()
    assert NAME in page.inner_text("#earlier-files")
    tab.upload("#records", NAME)
    assert tab.say("project.same-input") in page.inner_text("#uploaded")
    page.click("#agencies summary")
    tab.see("#registers li", "files")
    tab.go("download", "#left")
    tab.click("#left")
    expect(tab.row("10010034").locator(".clear")).to_have_attribute("data-code", "RU-10010033")
    tab.decide("Enter")
    page.keyboard.type("RU-10006108")
    expect(page.locator(".current [role=status]")).to_contain_text("1000610")
    page.keyboard.press("Escape")
    tab.decide("Alt+k")
    tab.decide("Alt+o")
    expect(page.locator("#progress-summary")).to_have_text(tab.say("values.done"))

    tab.click("#next")
    tab.see("#changes", "preview")
    assert tab.say("preview.changes", count=95) in page.inner_text("#outcome")
    tab.click("#next")
    tab.see(".downloads", "result")
    assert page.locator("#left").count() == 0
    assert page.locator("a[download] >> visible=true").count() == 1
    tab.unfold()
    shutil.copy(tab.download("#save-map"), ".")
    fixed, log, *_ = commands_give_the_same(desk, tab)
    assert [fixed.read_bytes().count(code) for code in (b"RU-10010033", b"RU-10006109")] == [61, 32]
    assert log.read_text("utf-8-sig").startswith("record;" if tab.lang == "ru" else "record,")

    shutil.unpack_archive(tab.download("#save-project"), "project")
    desk.run("fix", NAME, "-o", "nightly.iso", "--config", "project/marcisil.toml")
    assert desk.read("nightly.iso") == fixed.read_bytes()
    tab.click(".undo")
    tab.see("#restored", "undone")
    assert tab.download("#restored a").read_bytes() == original


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_a_deliverys_choices_outlive_a_kill(desk, tab):
    page = tab.page
    tab.begin("delivery", desk.save(NAME, iso(CATALOGUE[1:], "cp866")))
    tab.click("#next")
    page.click("#folded summary")
    page.check("[name=also][value='999$a']")
    tab.see("#offered", "requirements")
    tab.go("verdict", "#reasons")

    tab.kill_and_reopen()
    tab.upload("#records", desk.save(NAME, iso(CATALOGUE, "cp866")))
    assert tab.say("project.changed-input") in page.inner_text("#uploaded")
    tab.go("download", "#outcome")
    expect(page.locator("#numbers dd")).to_have_text(["31", "0", "0", "2"])
    warnings = []
    page.once("dialog", lambda question: (warnings.append(question.message), question.dismiss()))
    with page.expect_event("dialog"):
        page.click("#finish")
    result = tab.download(".downloads .folder")
    assert result.name in warnings[0]
    assert zipfile.ZipFile(result).read(f"return/{NAME}") == iso(CATALOGUE[30:32], "cp866")
    assert "--also '999$a'" in page.text_content(".commands")
    page.click("#other-files summary")
    sheet = tab.download(".return_sheet")
    assert "10010034" in str(list(openpyxl.load_workbook(sheet).active.values))
    page.click("#finish")
    tab.see("#finished", "finished")


@pytest.mark.parametrize("tab", ["ru", "en"], indirect=True)
def test_forty_holders_in_120_spellings_take_few_actions(desk, tab):
    page, code_of = tab.page, made_up_export.CODE_OF
    assert len(code_of) == 120
    tab.begin("migration", desk.save("export.iso", iso(made_up_export.export())))
    tab.upload("#register", desk.save("register.csv", made_up_export.REGISTER))
    tab.click("#next")
    tab.see("#offered", "no-choices")
    tab.click("#next")
    tab.see("#map", "deciding")
    tab.click("#accept-all")
    tab.see("#suggestions", "suggestions")
    tab.click("#accept-ticked")
    tab.see("#map", "the-rest")
    typed = []
    while page.locator(".current").count():
        assert tab.actions <= 60, page.inner_text("#main")[:900]
        [code] = {code_of[one] for one in page.locator(".current .spellings a").all_text_contents()}
        offered = page.locator(".current .offer code").all_inner_texts()
        if code not in offered:
            page.keyboard.type(code)
            typed.append(code)
            tab.actions += 1
        tab.decide(f"Alt+{offered.index(code) + 1}" if code in offered else "Enter")
    tab.click("#next")
    tab.click("#next")
    # The typed codes are not in the register, so their warnings remain.
    tab.see("#outcome", "finished")
    assert tab.say("download.warned") in page.inner_text("#outcome")
    assert tab.actions + 2 <= 60
    assert sorted(typed) == made_up_export.UNREGISTERED
    wanted = iso(made_up_export.export([code_of[one] for one in made_up_export.SPELLINGS]))
    assert tab.download(".downloads .fixed").read_bytes() == wanted


def test_a_spelling_leaves_its_group_and_a_decision_helps_the_rest(desk, tab):
    page, names = tab.page, ["Полянская ОНБ"] * 2 + ["Полянская областная научная библиотека"]
    tab.begin("migration", desk.save("in.mrc", iso(holdings(*names))))
    tab.go("download", "#left")
    assert tab.say("download.unchanged") in page.inner_text(".result")
    assert page.locator(".downloads .fixed").count() == 0
    tab.go("values", "#map")
    page.click("[data-action=apart] >> nth=1")
    expect(page.locator("#map td.count")).to_have_text(["2", "1"])
    assert page.locator(".offer").count() == 0
    page.fill("#map input >> nth=0", "DE-1")
    tab.decide("Enter")
    expect(page.locator(".offer code")).to_have_text(["DE-1"])
    tab.click("#accept-all")
    page.uncheck("[name=accept]")
    tab.click("#accept-ticked")
    expect(page.locator("#map td.count")).to_have_text(["1"])


def test_a_damaged_catalogue_is_repaired_and_undone_from_its_downloads(desk, tab):
    page = tab.page
    tab.begin("migration", shutil.copy(SAMPLES / "damaged.mrc", "."))
    tab.go("choices", "[name=repair]")
    tab.click("#to-verdict")
    page.click("#values tr.error a")
    tab.see("#record .remark", "damaged")
    assert "Абонемент" in page.inner_text("#record table")
    page.keyboard.press("Escape")
    tab.go("choices", "[name=repair]")
    page.check("[name=repair]")
    tab.go("download", ".downloads")
    tab.unfold()
    assert ("zz0003" in page.inner_text("#repaired"), page.is_visible("#not-repaired")) == (
        True,
        True,
    )
    assert "--repair" in page.text_content(".commands")
    fixed, log, _ = commands_give_the_same(desk, tab)

    tab.click("#to-start")
    tab.click("#to-undo")
    tab.upload("#undo-fixed", "damaged.mrc")
    tab.upload("#undo-log", log)
    tab.click("#restore")
    tab.see("#failure", "failure")
    page.click("#failure a >> nth=0")
    tab.upload("#undo-fixed", fixed)
    tab.click("#restore")
    assert tab.download("#restored a").read_bytes() == desk.read("damaged.mrc")


def test_a_records_text_stays_text(desk, tab):
    value = "\"><img src=x onerror=alert(1)>'</script>{{7*7}}"
    tab.begin("migration", desk.save("in.mrc", iso(holdings(value, "RU-1<b>1"))))
    tab.go("choices", "#offered")
    tab.click("#to-verdict")
    assert "RU-1<b>1" in tab.page.inner_text("#values")
    tab.go("values", "#map")
    tab.row(value).locator("a").click()
    expect(tab.page.locator("#record mark")).to_have_text(value)
    tab.page.keyboard.press("Escape")
    tab.row(value).locator("input").fill("DE-1")
    tab.decide("Enter")
    tab.go("preview", "#changes")
    assert tab.page.inner_text("del") == value
    assert tab.page.locator("img").count() == 0


def test_dropping_files_the_keyboard_and_the_other_language(desk, tab):
    page, keys = tab.page, tab.page.keyboard

    def go_to(selector, reached):
        for _ in range(80):
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                break
            keys.press("Tab")
        with page.expect_navigation():
            keys.press("Enter")
        expect(page.locator(reached)).to_be_visible()

    go_to("#migration", "#agencies")
    dropped = page.evaluate_handle(
        """files => { const held = new DataTransfer();
        for (const bytes of files) held.items.add(new File([new Uint8Array(bytes)], "in.mrc"));
        return held; }""",
        [list(iso(holdings(*names))) for names in (["Музей", "Музей", "Архив"], ["Архив"] * 2)],
    )
    with page.expect_navigation():
        page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    tab.see(".question", "same-name")
    go_to(".answer-new", "#agencies")
    expect(page.locator("#uploaded code")).to_have_text(["in.mrc", "in.2.mrc"])
    go_to("#next", "#offered")
    go_to("#next", ".current")
    for text in ("DE-1", "DE-2"):
        keys.press("Enter")
        keys.type(text)
        tab.decide("Enter")
    keys.press("Enter")
    expect(page.locator("#changes code")).to_have_text(["Архив", "DE-1", "Музей", "DE-2"])
    go_to("#language", "#outcome")
    expect(page.locator("#outcome h2")).to_have_text("Будет внесено изменений: 5")


def test_a_map_is_loaded_and_a_bad_table_is_named(desk, tab):
    page = tab.page
    tab.begin("migration", SAMPLES / "rusmarc-cp1251.iso")
    tab.upload("#register", desk.save("notes.txt", "no table"))
    expect(page.locator("#notice")).to_contain_text("notes.txt: no header row")
    assert page.locator("#registers li").count() == 0
    tab.go("values", "#map")
    tab.upload("#load-map", desk.save("bad.csv", "from,to\nNLR,RU-1\n"))
    expect(page.locator("#notice")).to_contain_text("bad.csv: row 2")
    tab.upload("#load-map", SAMPLES / "map.csv")
    page.select_option("#which", "decided")
    expect(tab.row("Заозёрскя ЦБС")).to_contain_text("RU-10006109")
    page.goto(f"{tab.url}verdict")
    page.click("#as-xlsx")
    assert tab.download(".downloads a").read_bytes().startswith(b"PK")


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_a_decision_is_deliberate_visible_and_reversible(desk, tab):
    page, keys = tab.page, tab.page.keyboard
    towns = [
        desk.save(f"{n}.mrc", iso(holdings("ЦБС", "ЦБС", *more)))
        for n, more in enumerate([["Архив", "Музей", "Театр"], []])
    ]
    tab.begin("migration", *towns)
    tab.upload("#register", shutil.copy(SAMPLES / "register.csv", "."))
    tab.go("values", "#map")
    counts = page.locator("#map td.count")
    tab.row("Архив").locator("[data-action=keep]").dblclick(delay=300)
    expect(counts).to_have_text(["4", "1", "1"])
    assert tab.say("done.keep", values="Архив") in page.inner_text("#last-action")

    tab.row("Театр").locator("input").fill("RU-NLR")
    tab.row("ЦБС").locator("[data-action=files]").click()
    expect(counts).to_have_text(["2", "2", "1", "1"])
    expect(tab.row("Театр").locator(".said.warning").first).to_contain_text("RU-NLR")
    tab.see(".unsaved >> visible=true", "typed")
    with page.expect_event("dialog") as asked:
        page.once("dialog", lambda question: question.dismiss())
        page.click("#next")
    assert asked.value.message == tab.say("ui.unsaved")
    tab.row("Театр").locator(".use").click()
    expect(page.locator("#warned")).to_be_visible()

    counts.first.click()
    keys.press("Alt+f")
    page.fill("#search input", "Заречья")
    expect(page.locator("#found button")).to_contain_text(["Заречья"])
    keys.press("ArrowDown")
    tab.decide("Enter")
    tab.decide("Alt+z")
    assert tab.say("done.taken-back", what="") in page.inner_text("#last-action")
    for code in ("RU-10006117", "RU-10006109", "DE-1"):
        keys.type(code)
        tab.decide("Enter")
    tab.go("download", "#outcome")
    tab.unfold()
    assert tab.say("ru-form.title") in page.inner_text("#values")
    with zipfile.ZipFile(tab.download(".downloads .all")) as archive:
        fixed = [archive.read(name) for name in archive.namelist() if name.endswith(".mrc")]
    assert [b"RU-10006117" in data for data in fixed] == [True, False]
    tab.click(".undo")
    with zipfile.ZipFile(tab.download("#restored a")) as archive:
        assert [archive.read(name) for name in towns] == list(map(desk.read, towns))


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_a_tab_never_acts_on_another_project_or_a_stopped_server(desk, tab, browser):
    page = tab.page
    tab.begin("migration", desk.save("first.mrc", iso(holdings("Музей"))))
    tab.go("values", "#map")
    other = browser.new_page()
    other.goto(tab.url)
    other.click("#migration")
    other.set_input_files("#records", desk.save("second.mrc", iso(holdings("Архив"))))
    expect(other.locator("#project")).to_have_text("second.mrc")
    other.close()
    page.keyboard.press("Alt+k")
    expect(page.locator("#notice")).to_contain_text(re.compile("first.mrc.*second.mrc"))
    tab.click("#next")
    tab.see("#stale", "stale")
    tab.click("#reopen")
    expect(page.locator("#project")).to_have_text("first.mrc")
    tab._start.process.kill()
    page.click("#to-start")
    expect(page.locator("#notice")).to_have_text(tab.say("ui.gone"))


def map_file():
    return next(Path(os.environ["MARCISIL_DATA"]).glob("projects/*/map.csv"))


def map_rows():
    rows = MapTable.read(map_file()).rows
    return [(row.source, row.to, *dict(row.notes).values()) for row in rows]


def type_code(tab, code):
    tab.page.keyboard.type(code)
    tab.decide("Enter")


def fixed_files(tab):
    tab.go("download", "#outcome.passed")
    with zipfile.ZipFile(tab.download(".downloads .all")) as archive:
        return {archive.read(name) for name in archive.namelist() if name.endswith(".mrc")}


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_each_town_keeps_its_isil_whatever_its_file_is_called(desk, tab):
    def records(town, holder, count):
        return iso([marc21(f"852 ## ‡a{holder}", id=f"{town}{n}") for n in range(count)])

    def export(town, count):
        Path(town).mkdir(exist_ok=True)
        return desk.save(f"{town}/export.mrc", records(town, "ЦБС", count))

    north = export("north", 2)
    south = export("south", 1)
    tab.begin("migration", north, south)
    tab.click(".answer-new")
    tab.go("values", "#map")
    tab.page.click("[data-action=files]")
    expect(tab.page.locator("#map td.count")).to_have_text(["2", "1"])
    type_code(tab, "DE-1")
    type_code(tab, "DE-2")

    tab.kill_and_reopen()
    tab.upload("#records", south, shutil.copy(north, "renamed.mrc"))
    tab.see("#uploaded", "recognised")
    assert fixed_files(tab) == {records("north", "DE-1", 2), records("south", "DE-2", 1)}

    tab.kill_and_reopen()
    tab.upload("#records", export("south", 3), north)
    tab.see(".question", "which-file")
    tab.click(".answer-newer >> text=export.2.mrc")
    assert fixed_files(tab) == {records("north", "DE-1", 2), records("south", "DE-2", 3)}


def test_back_to_accept_all_ticks_no_suggestion_of_low_confidence(desk, tab):
    register = (
        "isil,name\nDE-1,Озёрный технический государственный университет\n"
        "DE-2,Луговская городская библиотека\n"
    )
    names = ["10010034"] * 3 + ["Луговская ГБ"] * 2 + ["ОТГУ"]
    tab.begin("migration", desk.save("in.mrc", iso(holdings(*names))))
    tab.upload("#register", desk.save("register.csv", register))
    tab.go("values", "#map")
    tab.click("#accept-all")
    # The browser remembers this tick by its position, which the other suggestion will then have.
    tab.page.check(".low [name=accept] >> nth=0")
    tab.click("#accept-ticked")
    tab.page.go_back()
    expect(tab.page.locator("#suggestions tr.high")).to_have_count(0)
    tab.see("#suggestions", "back")
    expect(tab.page.locator(".low [name=accept]")).not_to_be_checked()


def test_a_decision_stays_taken_back_when_excel_saves_its_older_copy(desk, tab):
    tab.begin("migration", desk.save("in.mrc", iso(holdings("Музей"))))
    tab.go("values", "#map")
    type_code(tab, "DE-1")
    open_in_excel = map_file().read_bytes()
    tab.page.click("#back")
    expect(tab.row("Музей")).to_be_visible()
    map_file().write_bytes(open_in_excel)
    tab.page.reload()
    expect(tab.page.locator("#map-notice")).to_have_text(tab.say("map.withdrawn", values="Музей"))
    assert map_rows() == []


def test_take_back_keeps_notes_and_a_double_click_undoes_one_action(desk, tab):
    tab.begin("migration", desk.save("in.mrc", iso(holdings("Архив", "Музей"))))
    tab.go("values", "#map")
    type_code(tab, "DE-1")
    type_code(tab, "DE-2")
    map_file().write_text("from,to,comment\nАрхив,DE-1,\nМузей,DE-2,ask Olga\n", "utf-8")
    tab.page.reload()
    tab.page.dblclick("#back", delay=500)
    tab.go("download", "#left")
    assert map_rows() == [("Архив", "DE-1"), ("Музей", "", "ask Olga")]


def test_the_board_and_the_fix_agree_on_a_row_for_one_subfield(desk, tab):
    def records(agency, holder):
        return iso([marc21(f"040 ## ‡a{agency}", f"850 ## ‡a{holder}", f"852 ## ‡a{holder}")])

    page = tab.page
    tab.begin("migration", desk.save("in.mrc", records("Музей", "Музей")))
    tab.go("values", "#map")
    tab.upload("#load-map", desk.save("m.csv", "from,to,only_place\nМузей,DE-1,850a; 852 $a\n"))
    expect(page.locator("#map td.count")).to_have_text(["1"])
    assert "852" not in tab.row("Музей").inner_text()
    type_code(tab, "DE-2")
    tab.go("download", "#outcome.passed")
    assert tab.download(".downloads .fixed").read_bytes() == records("DE-2", "DE-1")

    tab.go("values", "#map")
    with page.expect_navigation():
        page.select_option("#which", "decided")
    tab.see("#map", "by-subfield")
    expect(page.locator("#map td.count")).to_have_text(["2", "1"])
    page.click("#map tr:has-text('852 $a') [data-action=reopen]")
    expect(page.locator("#map td.count")).to_have_text(["3"])
    assert map_rows() == [("Музей", "DE-2")]


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_a_stale_tab_of_the_same_project_neither_acts_nor_downloads(desk, tab, browser):
    tab.begin("migration", desk.save("in.mrc", iso(holdings("Архив", "Музей", "10010033"))))
    stale = {name: browser.new_page() for name in ("values", "choices", "download")}
    for name, page in stale.items():
        page.goto(tab.url + name)
        expect(page.locator("#progress")).to_have_count(0)
    tab.go("values", "#map")
    type_code(tab, "DE-1")
    tab.go("download", "#left")

    stale["values"].keyboard.press("Alt+k")
    stale["choices"].click("#folded summary")
    stale["choices"].check("[name=tidy]")
    stale["download"].click(".downloads .fixed")
    for page in stale.values():
        expect(page.locator("#notice")).to_contain_text(tab.say("project.outdated"))
    stale["download"].click("#other-files summary")
    stale["download"].click(".undo")
    expect(stale["download"].locator("#outdated")).to_be_visible()
    for page in stale.values():
        page.close()
    assert map_rows() == [("Архив", "DE-1")]
    assert b"DE-1" in tab.download(".downloads .fixed").read_bytes()


@pytest.mark.parametrize("code", ["10006117", "KR-1", "OCLC-1", "ZDB-1"])
def test_typing_outside_the_field_decides_nothing(desk, tab, code):
    tab.begin("migration", desk.save("in.mrc", iso(holdings("Заозёрская ЦБС"))))
    tab.upload("#register", shutil.copy(SAMPLES / "register.csv", "."))
    tab.go("values", ".current .offer")
    tab.page.keyboard.type(code)
    expect(tab.page.locator(".current input")).to_have_value(code)
    expect(tab.page.locator(".current [role=status]")).not_to_be_empty()
    assert tab.page.is_disabled("#back")


@pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)
def test_eight_rows_of_the_board_fit_on_a_laptops_screen(desk, tab):
    export = made_up_export.export()
    halves = [desk.save(f"{n}.iso", iso(export[n::2])) for n in range(2)]
    tab.begin("migration", *halves)
    tab.upload("#register", desk.save("register.csv", made_up_export.REGISTER))
    tab.go("choices", "#offered")
    tab.page.fill("#own", "10006109")
    tab.click(".own button")
    tab.page.click("#folded summary")
    tab.see("#folded", "all-choices")
    tab.go("values", "#map")
    eighth = tab.page.locator("#map tbody tr").nth(7).bounding_box()
    assert eighth["y"] + eighth["height"] <= tab.page.locator("footer").bounding_box()["y"]


# The candidates' texts that are cut, or that have a word on two lines.
BROKEN_OFFERS = """() => {
  const isBroken = node => [...node.data.matchAll(/\\p{L}+/gu)].some(word => {
    const range = new Range();
    range.setStart(node, word.index);
    range.setEnd(node, word.index + word[0].length);
    return range.getClientRects().length > 1; });
  const names = [...document.querySelectorAll(".offer b")].filter(e => isBroken(e.firstChild));
  const texts = [...document.querySelectorAll(".offer > span, .offer small")];
  return [...names, ...texts.filter(e => e.scrollWidth > e.clientWidth)].map(e => e.textContent);
}"""


@pytest.mark.parametrize("tab", ["ru"], indirect=True)
def test_a_narrow_board_can_be_read(desk, tab):
    tab.begin("migration", desk.save("in.iso", iso(made_up_export.export())))
    tab.upload("#register", desk.save("register.csv", made_up_export.REGISTER))
    tab.go("values", ".offer")
    for width in (960, 780):
        tab.page.set_viewport_size({"width": width, "height": 700})
        tab.page.evaluate("scrollTo(0, 0)")
        tab.see(".offer", f"narrow-{width}")
        assert tab.page.evaluate(BROKEN_OFFERS) == []
        tab.page.evaluate("scrollTo(0, 300)")
        steps = tab.page.locator("header.bar").bounding_box()
        progress = tab.page.locator(".progress-summary").bounding_box()
        assert steps["y"] + steps["height"] <= progress["y"]
