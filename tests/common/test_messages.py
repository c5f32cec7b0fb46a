"""Every text is there in English and in Russian."""

import csv
import re
from pathlib import Path
from string import Formatter

import openpyxl
import pytest

from marcisil.common.data import load
from marcisil.common.messages import TEXT_FILES, say
from tests.support.desk import COMMAND
from tests.support.made_up import holdings, iso
from tests.support.paths import ROOT

TEXTS = {
    f"{section}.{name}": texts
    for file in TEXT_FILES
    for section, entries in load(file).items()
    for name, texts in entries.items()
    if isinstance(texts, dict) and section != "shown"
}


def test_every_text_is_in_both_languages_with_the_same_arguments():
    for key, texts in TEXTS.items():
        assert set(texts) == {"en", "ru"}, key
        en, ru = (
            {(name, form) for _, name, form, _ in Formatter().parse(texts[lang]) if name}
            for lang in ("en", "ru")
        )
        assert {name for name, _ in en} == {name for name, _ in ru}, key
        assert {form.count("|") for _, form in en} <= {0, 1}, key
        assert {form.count("|") for _, form in ru} <= {0, 2}, key
        assert re.search("[а-я]", texts["ru"]) or not re.search(
            "[a-z]{3}", re.sub(r"{.*?}|marcisil", "", texts["en"])
        ), key


def test_no_section_is_in_two_files():
    sections = [section for file in TEXT_FILES for section in load(file)]
    assert len(sections) == len(set(sections))


def test_every_text_that_the_code_asks_for_exists():
    source = "".join(
        path.read_text("utf-8")
        for path in (ROOT / "marcisil").rglob("*.*")
        if path.suffix in (".py", ".html")
    )
    assert set(re.findall(r'say\(\s*"([\w-]+\.[\w-]+)"', source)) <= set(TEXTS)
    assert {
        f"{rule}.{part}" for rule in load("rules") for part in ("title", "what", "why", "fix")
    } <= set(TEXTS)


@pytest.mark.parametrize(
    ("count", "word"),
    [
        (0, "записей"),
        (1, "запись"),
        (4, "записи"),
        (11, "записей"),
        (21, "запись"),
        (112, "записей"),
    ],
)
def test_russian_plurals(count, word):
    assert say("summary.records", count=count).text("ru") == f"{count} {word}"


def test_a_russian_locale_changes_the_words_and_no_keys(desk, monkeypatch):
    data = iso(holdings("10010034"))
    [english] = desk.check(data)
    monkeypatch.setenv("LANG", "ru_RU.UTF-8")
    [russian] = desk.check(data)
    assert "контрольная цифра" in russian["message"]
    assert russian | {"message": english["message"]} == english
    assert desk.check(data, "--lang", "en") == [english]
    assert "Найдено: 1 ошибка." in desk.run("check", "in").err
    assert "Проверка не пройдена" in desk.run("check", "in", "--format", "html").out
    assert "нет такого файла" in desk.refusal("check", "missing")
    assert "Параметра --fromat нет" in desk.refusal("check", "in", "--fromat")
    assert "Свердловская область" in desk.run("explain", "6201711X").out
    assert "Сигла" in desk.run("rules", "ru-legacy").out


def help_pages(desk, lang, *command):
    page = desk.run(*command, "--help", "--lang", lang).out
    yield page
    group = COMMAND
    for name in command:
        group = group.commands[name]
    for name in getattr(group, "commands", ()):
        yield from help_pages(desk, lang, *command, name)


def test_every_help_page_is_in_both_languages_with_the_same_options(desk):
    pages = list(zip(help_pages(desk, "en"), help_pages(desk, "ru"), strict=True))
    assert len(pages) == 20
    for english, russian in pages:
        assert (english[:15], russian[:15]) == ("Usage: marcisil", "Вызов: marcisil")
        en, ru = (
            re.findall(r"^  (?:-\w, )?(--[a-z-]+)", page, re.MULTILINE)
            for page in (english, russian)
        )
        assert en == ru
        assert not re.search(r"\b(the|FILE|Default)\b", russian)
    assert re.search(r"Known findings:\n  --baseline FILE", desk.run("check", "-h").out)
    assert "Отменить" in desk.run("undo", "-h", "--lang=ru", console="cp866").raw.decode("cp866")


@pytest.mark.parametrize(
    ("typed", "told"),
    [
        ("chek", "Команды «chek» нет. Возможно, имелось в виду check?"),
        ("check in -j много", "Значением --jobs должно быть целое число"),
        ("check in --force=1", "не бывает значения"),
        ("check in -o", "После -o нужно указать значение"),
        ("rules моё правило", "Лишние аргументы: правило"),
        ("check in --separator dot", "Разделителя «dot» нет"),
    ],
)
def test_a_mistyped_command_is_explained_in_russian(desk, monkeypatch, typed, told):
    monkeypatch.setenv("LANG", "ru_RU.UTF-8")
    assert told in desk.refusal(*typed.split())


@pytest.mark.parametrize(("name", "sign"), [("semicolon", ";"), (";", ";"), ("tab", "\t")])
def test_csv_for_russian_excel(desk, name, sign):
    data = iso(holdings("10010033", "Музей; зал 2, фонд"))
    desk.fix(data, "--separator", name)
    desk.run("check", "in", "--require-isil", "-o", "report.csv", "--separator", name)
    desk.save("marcisil.toml", f"separator = '{name}'")
    desk.run("codes", "in", "-o", "map.csv")
    for file, width in (("out.changes.csv", 12), ("report.csv", 13), ("map.csv", 18)):
        assert desk.read(file).startswith(b"\xef\xbb\xbf")
        rows = list(csv.reader(desk.read(file).decode("utf-8-sig").splitlines(), delimiter=sign))
        assert ({len(row) for row in rows}, len(rows) > 1) == ({width}, True)
    assert desk.fix(data, "--map", "map.csv") == iso(holdings("RU-10010033", "Музей; зал 2, фонд"))


def shown(sheet):
    """What Excel displays, and writes if the sheet is saved as CSV."""
    return [
        [
            re.sub(r'^;;;"(.*)"$', r"\1", c.number_format) if ";;;" in c.number_format else c.value
            for c in row
        ]
        for row in sheet
    ]


def test_a_russian_workbook_shows_captions_and_holds_the_keys(desk):
    desk.run("check", desk.save("in", iso(holdings("10010034"))), "-o", "r.xlsx", "--lang", "ru")
    findings, summary = openpyxl.load_workbook("r.xlsx")
    held = dict(zip(*findings.values, strict=True))
    seen = dict(zip(*shown(findings), strict=True))
    assert (held["severity"], held["rule"]) == ("error", "ru-check-digit")
    assert (seen["Уровень"], seen["Вид замечания"]) == ("ошибка", "Неверная контрольная цифра")
    assert ("Уровень — severity",) in list(summary.values)


def test_russian_workbooks_still_open_when_saved_as_csv(desk):
    def as_csv(name):
        with Path("saved.csv").open("w", encoding="cp1251", newline="") as file:
            csv.writer(file, delimiter=";").writerows(shown(openpyxl.load_workbook(name).active))
        return "saved.csv"

    data = b"00100" + iso(holdings("10010033"))[5:]
    desk.run("codes", desk.save("in", data), "-o", "map.xlsx", "--lang", "ru")
    flags = "--map", as_csv("map.xlsx"), "--repair", "--log", "log.xlsx", "--lang", "ru"
    assert desk.run("fix", "in", "-o", "out", *flags).status == 0
    assert desk.read("out") == iso(holdings("RU-10010033"))
    assert desk.run("undo", "out", "--log", as_csv("log.xlsx"), "-o", "-").raw == data
