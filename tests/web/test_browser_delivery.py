"""A delivery on the page, in Chromium. All the records are made up."""

import io
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import pytest

from tests.support.deliveries import OTHER_TITLE, book, files_in, offered, outcomes, table
from tests.support.made_up import holdings, iso, xml
from tests.support.paths import ROOT

expect = pytest.importorskip("playwright.sync_api").expect
SAMPLES = ROOT / "sample_records"
BOTH_LANGUAGES = pytest.mark.parametrize("tab", ["en", "ru"], indirect=True)


def numbers(tab):
    return [int(text) for text in tab.page.locator("#numbers dd").all_inner_texts()]


def unpacked(tab):
    """Downloads the Result into the folder `out`, and returns its files."""
    tab.go("download", "#how-to-load")
    shutil.rmtree("out", ignore_errors=True)
    shutil.unpack_archive(tab.download(".downloads .folder"), "out")
    return files_in("out")


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(name.replace("_", "."), data)
    return packed.getvalue()


def add_catalogue(tab, path):
    tab.upload("#export", path)
    expect(tab.page.locator("#catalogue-age")).to_be_visible()


def press(tab, key):
    """Presses a key of Review, and waits for the records that follow."""
    tab.decide(key, "#progress-summary")


@BOTH_LANGUAGES
def test_a_delivery_is_compared_reviewed_and_outlives_a_kill(desk, tab):
    page = tab.page
    tab.begin("delivery", shutil.copy(SAMPLES / "delivery.mrc", "."))
    tab.see_also_narrow("#export", "no-catalogue")
    add_catalogue(tab, SAMPLES / "catalogue.mrc")
    tab.see_also_narrow("#delete-catalogue", "catalogue")
    tab.click("#next")
    tab.see_also_narrow("#corrects", "one-question")
    assert page.locator("#offered input:not([name=system]) >> visible=true").count() == 2
    tab.click("#next")
    tab.see_also_narrow("#reasons", "verdict")
    assert numbers(tab) == [2, 1, 1, 5, 1]

    tab.click("#next")
    tab.see_also_narrow(".held.current", "review")
    assert "Chess" in page.locator(".held mark").all_inner_texts()
    press(tab, "Alt+r")
    assert "Wooden" not in page.locator(".held mark").all_inner_texts()
    press(tab, "Alt+n")
    press(tab, "Alt+z")
    assert tab.say("done.taken-back", what="") in page.inner_text("#last-action")
    press(tab, "Alt+r")
    press(tab, "Alt+1")
    in_use = tab.say("damage-of.barcode", barcode="ZZ0106", id="zz106")
    assert in_use in page.inner_text("div:has(> [data-action=new])")
    press(tab, "Alt+n")
    expect(page.locator("#warned")).to_be_visible()

    tab.kill_and_reopen()
    tab.upload("#records", "delivery.mrc")
    tab.go("verdict", "#damaging")
    assert numbers(tab) == [3, 2, 1, 1, 3]
    tab.click("#damaging")
    tab.see("[aria-pressed=true]", "warned")
    downloaded = unpacked(tab)
    tab.see_also_narrow("#how-to-load", "result")
    assert page.locator("a[download] >> visible=true").count() == 1
    assert page.locator("#how-to-load li").count() == 3
    assert outcomes(table())[4:9] == ["return", "return", "update", "new", "review"]

    page.click("#other-files summary")
    tab.see(".decisions", "other-files")
    shutil.copy(tab.download(".downloads .decisions"), ".")
    words = shlex.split(page.text_content(".commands pre"))
    assert desk.run(*words[1:]).status == 1
    assert files_in(words[words.index("-o") + 1]) == downloaded


@BOTH_LANGUAGES
def test_one_choice_decides_all_the_records_with_one_reason(desk, tab):
    page = tab.page
    catalogue = [book(f"c{n}", f"035 ## ‡a(DE-14)v{n}") for n in range(2500)]
    delivery = [offered(f"v{n}", title=OTHER_TITLE) for n in range(2500)]
    tab.begin("delivery", desk.save("in.mrc", iso(delivery)))
    add_catalogue(tab, desk.save("export.mrc", iso(catalogue)))
    tab.go("review", ".held")
    tab.see_also_narrow("#for-all", "for-all")
    assert page.locator(".held").count() == 10
    page.keyboard.press("ArrowDown")
    press(tab, "Alt+1")
    assert "c1" in page.inner_text("#last-action")
    page.keyboard.press("Alt+a")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    press(tab, "Enter")
    tab.see("#nothing-held", "reviewed")
    expect(page.locator("#next")).to_be_focused()
    press(tab, "Alt+z")
    assert tab.say("review.left", count=2499, whole=2500) in page.inner_text("#progress-summary")
    page.dblclick("[data-action='all/return']", delay=300)
    expect(page.locator("#nothing-held")).to_be_visible()
    unpacked(tab)
    assert outcomes(table()) == ["return", "update", *["return"] * 2498]


def test_an_audits_folder_is_a_catalogue_until_it_is_deleted(desk, tab):
    page = tab.page
    desk.run("audit", desk.save("export.mrc", iso([book("c1", "040 ## ‡aDE-1")])), "-o", "audit")
    tab.begin("delivery", desk.save("in.mrc", iso([book("c1", "040 ## ‡aDE-1")])))
    Path("other").mkdir()
    desk.save("other/notes.txt", "no audit")
    page.set_input_files("#audit", "other")
    expect(page.locator("#notice")).to_have_text(tab.say("catalogue-file.no-snapshot"))
    tab.upload("#audit", "audit")
    tab.go("verdict", "#outcome.passed")
    assert numbers(tab) == [0, 1, 0, 0, 0]
    assert "confirm" not in page.inner_text("main")
    tab.go("files", "#catalogue-age")
    page.once("dialog", lambda question: question.accept())
    tab.click("#delete-catalogue")
    tab.go("verdict", "#not-compared")
    assert numbers(tab) == [1, 0, 0, 0]


@pytest.mark.parametrize("writer", [xml, iso])
def test_a_file_that_is_cut_short_does_not_pass_once_it_is_repaired(desk, tab, writer):
    data = writer(holdings("10010033", "DE-2", "DE-3", "DE-4", "DE-5"))
    cut = data[: len(data) // 2]
    if writer is xml:
        cut = data[: data.index(b"</record>") + len(b"</record>")]
    tab.begin("delivery", desk.save("cut", cut))
    tab.go("verdict", "#outcome.error")
    tab.click("#correct")
    tab.see_also_narrow("#outcome.error", "cut-short")
    assert tab.say("verdict.cut-short") in tab.page.inner_text("#file-problems")
    tab.go("download", "#outcome.error")


@pytest.mark.parametrize("way", ["one file", "zip", "zip in zip", "use both"])
def test_the_same_records_twice_are_named(desk, tab, way):
    data = iso([book("twin")])
    packed = {
        "one file": data * 2,
        "zip": zipped(a_mrc=data, b_mrc=data),
        "zip in zip": zipped(a_mrc=data, inner_zip=zipped(b_mrc=data)),
        "use both": data,
    }
    tab.begin("delivery", desk.save("in.zip" if "zip" in way else "in.mrc", packed[way]))
    if way == "use both":
        tab.upload("#records", desk.save("again.mrc", data))
        tab.click(".answer-both")
    tab.go("verdict", "#outcome.warning")
    assert tab.say("key-duplicate.title") in tab.page.inner_text("#reasons")
    assert "twin" in tab.page.inner_text("#reasons")


def test_the_report_has_the_verdicts_numbers_and_a_filter_has_one_table(desk, tab):
    page = tab.page
    tab.begin("delivery", desk.save("in.mrc", iso(holdings("10010033", "10010034", "RU-1"))))
    tab.go("choices", "#corrects")
    tab.click("#corrects-yes")
    expect(page.locator("#corrects-yes")).to_be_focused()
    tab.go("verdict", "#reasons")
    report = tab.download("#as-html").read_text("utf-8")
    assert list(map(int, re.findall(r'class="big">(\d+)', report))) == numbers(tab) == [1, 0, 0, 2]
    assert "Made 1 change" in report and "Made 1 change" in page.text_content("#particulars")

    page.click("#particulars summary")
    page.fill("#filter", "10010034")
    expect(page.locator("#values tbody tr >> visible=true")).to_have_count(1)
    expect(page.locator("#changes tbody tr")).to_be_visible()
    tab.see_also_narrow("#changes", "details")


def test_a_required_isil_is_corrected_or_returned(desk, tab):
    page = tab.page
    tab.begin("delivery", desk.save("in.mrc", iso(holdings("10010033"))))
    tab.go("verdict", "#outcome")
    page.click("#particulars summary")
    tab.click("#to-folded")
    expect(page.locator("[name=tidy]")).to_be_visible()
    tab.see_also_narrow("[name=require_isil]", "more-choices")
    page.check("[name=require_isil]")
    assert [name for name in unpacked(tab) if name.endswith(".mrc")] == ["return/in.mrc"]
    tab.go("choices", "#folded .badge")
    tab.click("#corrects-yes")
    assert unpacked(tab)["load/in.mrc"] == iso(holdings("RU-10010033"))


@pytest.mark.parametrize("is_new_project", [True, False])
def test_a_result_gives_no_file_of_a_later_delivery(desk, tab, browser, is_new_project):
    tab.begin("delivery", desk.save("in.mrc", iso(holdings("DE-1"))))
    tab.go("download", ".folder")
    first = browser.new_page()
    first.goto(tab.page.url)
    downloads = []
    first.on("download", lambda download: downloads.append(download))
    desk.save("in.mrc", iso(holdings("DE-2")))
    if is_new_project:
        tab.click("#to-start")
        tab.page.once("dialog", lambda question: question.accept())
        tab.begin("delivery", "in.mrc")
    else:
        tab.go("files", "#uploaded")
        tab.upload("#records", "in.mrc")
        tab.click(".answer-newer")
    assert b"DE-2" in unpacked(tab)["load/in.mrc"]
    first.click("#other-files summary")
    for link in (".folder", ".delivery-report"):
        first.evaluate("tell('')")
        first.click(link)
        expect(first.locator("#notice")).to_contain_text("Nothing was")
    first.close()
    assert downloads == []


@BOTH_LANGUAGES
def test_a_damaged_delivery_with_a_long_name_is_repaired_and_undone(desk, tab):
    page = tab.page
    name = "Поставка_для_Заозёрской_централизованной_библиотечной_системы_за_третий_квартал.mrc"
    tab.begin("delivery", shutil.copy(SAMPLES / "damaged.mrc", name))
    tab.see_also_narrow("#uploaded", "long-name")
    expect(page.locator("#uploaded code")).to_have_text(name)
    tab.go("verdict", "#reasons")
    page.click("#reasons [data-record]")
    tab.see("#record .remark", "damaged")
    page.keyboard.press("Escape")
    tab.click("#correct")
    page.click("#particulars summary")
    assert "zz0003" in page.inner_text("#repaired")
    tab.go("download", ".folder")
    tab.see_also_narrow(".folder", "long-result")
    result = tab.download(".folder")
    page.click("#other-files summary")
    tab.click(".undo")
    tab.see_also_narrow("#restored", "undone")
    assert zipfile.ZipFile(tab.download("#restored a")).read(name) == desk.read(name)

    tab.click("#to-start")
    tab.see_also_narrow("#projects", "start")
    tab.click("#to-undo")
    tab.upload("#undo-fixed", result)
    tab.click("#restore")
    assert zipfile.ZipFile(tab.download("#restored a")).read(name) == desk.read(name)


def test_a_cancelled_delivery_says_so_and_starts_again(desk, tab):
    records = holdings(*(f"de-{n}" for n in range(60_000)))
    tab.begin("delivery", desk.save("in.xml", xml(records)))
    tab.go("verdict", "#cancel")
    tab.page.click("#cancel")
    tab.see_also_narrow("#cancelled", "cancelled")
    expect(tab.page.locator("#retry")).to_be_focused()
    tab.click("#retry")
    expect(tab.page.locator("#progress")).to_be_visible()
