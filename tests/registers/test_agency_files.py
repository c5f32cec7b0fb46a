"""The agencies' registers. All holders and codes here are made up, in the agencies' layouts."""

import csv
import gzip
import io
import json
import shutil
import time
import zipfile
from pathlib import Path

import openpyxl
import pytest

import marcisil
from marcisil.registers import store
from tests.support.made_up import holdings, iso, marc21, rusmarc
from tests.support.paths import ROOT
from tests.support.register_files import GERMAN

SWISS = """ISIL,Status,Name-Original,VZ-Sigel,VZ-Code,Aufgegangen-In
CH-009990-5,inaktiv,"Alt,
ganz alt",Zq 1,,CH-009991-2
CH-009991-2,inaktiv,Mittel,,,CH-009992-X
CH-009992-X,aktiv,Neu,,,CH-009990-5
CH-009993-7,inaktiv,Geteilt,,,CH-009992-X|CH-009994-4
CH-009995-1,inaktiv,Weg,,,
"""


def turtle(*entries):
    lines = ["@prefix m: <http://www.loc.gov/mads/rdf/v1#> ."]
    for code, name in entries:
        typed = '"{}"^^<http://id.loc.gov/datatypes/orgs/{}>'.format
        codes = f"{typed(code, 'code')}, {typed('US-' + code.lower(), 'iso15511')}"
        subject = f"<http://id.loc.gov/vocabulary/organizations/{code}>"
        lines.append(f'{subject} m:authoritativeLabel "{name}" ; m:code {codes} .')
    return gzip.compress("\n".join(lines).encode())


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return file.getvalue()


LOC = turtle(("ZqMuB", "Museum"), ("ZQM", "Mill"), ("ZqSc", "School"), ("CAZqU", "College"))
ITALIAN = {
    "codici-identificativi": {"isil": "IT-ZZ0001", "sbn": "ZZQ01"},
    "denominazioni": {"ufficiale": "Museo"},
}
FILES = [
    ("de", GERMAN, "DE-Zzq7", '"Alte" Stadtbücherei', True),
    ("ch", SWISS, "CH-009990-5", "Alt, ganz alt", True),
    ("loc", LOC, "ZqMuB", "Museum", False),
    (
        "it",
        "codice-isil;codice-sbn;denominazione\nIT-ZZ0001;ZZQ01;Museo\n",
        "IT-ZZ0001",
        "Museo",
        False,
    ),
    (
        "it",
        zipped(a_csv="x", biblioteche_json=json.dumps({"biblioteche": [ITALIAN]})),
        "IT-ZZ0001",
        "Museo",
        True,
    ),
    (
        "jp",
        '"ISIL","機関名Institution name in Japanese"\n"JP-1999999","図書館"\n',
        "JP-1999999",
        "図書館",
        False,
    ),
    (
        "no",
        '<b xmlns="x"><record><isil>NO-9999999</isil><inst>Bok</inst></record></b>',
        "NO-9999999",
        "Bok",
        True,
    ),
    (
        "fi",
        '{"data": [{"isil": "FI-Zzq", "name": "Kirja", "active": true}]}',
        "FI-Zzq",
        "Kirja",
        True,
    ),
    ("fr", 'RCR\tLIBELLE\n="09999999"\tLivre\n'.encode("utf-16"), "FR-009999999", "Livre", False),
    ("wikidata", '?itemLabel\t?isil\n"Item"@en\t"VN-1"\n', "VN-1", "Item", False),
    (
        "wikidata",
        '{"results": {"bindings": [{"isil": {"value": "VN-1"}, "itemLabel": {"value": "Item"}}]}}',
        "VN-1",
        "Item",
        False,
    ),
]


def stored(desk, name, content):
    done = desk.run("registers", "update", name, "--from", desk.save("source", content))
    assert done.status == 0, done.err
    return "--register", name


def brief(findings):
    return [(f["value"], f["rule"], f["suggestion"]) for f in findings]


@pytest.mark.parametrize(
    ("name", "content", "code", "holder", "is_complete"), FILES, ids=range(len(FILES))
)
def test_each_layout(desk, name, content, code, holder, is_complete):
    done = desk.run("explain", code, *stored(desk, name, content))
    assert (done.status, holder in done.out) == (0, True)
    assert {r.name: r.complete for r in marcisil.list_registers() if r.date} == {name: is_complete}


def test_list_use_and_remove(desk):
    assert "Run: marcisil registers update de" in desk.refusal("explain", "DE-1", "--register=de")
    stored(desk, "de", GERMAN)
    assert "5 entries; complete for DE, ZDB; terms: CC0" in desk.run("registers", "list").out
    data = iso(holdings("DE-Zzqq7", "de-9997", "DE-588a", "US-zzqq", "DE-Abc"))
    assert desk.check(data) == []
    told = desk.run("check", "in", "-v").err
    assert "check in --verbose --register de\n" in told and "registers update loc\n" in told
    desk.save("conf/m.toml", 'register = ["de"]')
    assert brief(desk.check(data, "--config=conf/m.toml")) == [
        ("DE-Zzqq7", "unregistered", "DE-Zzq7"),
        ("de-9997", "isil-spelling", "DE-9997"),
        ("DE-Abc", "unlisted", None),
    ]
    desk.save("de", "isil,name\nDE-9997,Of the file\n")
    assert "Of the file" in desk.run("explain", "DE-9997", "--register=de").out
    assert [desk.run("registers", "remove", "de").err for _ in "12"] == [
        "Removed de.\n",
        "de was not stored.\n",
    ]


def test_a_stored_register_of_format_1_opens(desk):
    store.folder().mkdir()
    shutil.copy(ROOT / "tests" / "stored" / "register-1.jsonl", store.path_of("ch"))
    assert brief(desk.check(iso(holdings("CH-009990-5")), "--register=ch"))[0][2] == "CH-009992-X"
    store.path_of("ch").write_text('{"format_version": 2}')
    assert "format version is 2" in desk.refusal("check", "in", "--register=ch")


def test_closed_codes_name_their_last_heirs_and_stay(desk):
    data, flags = (
        iso(holdings("CH-009990-5", "CH-009992-X", "CH-009993-7", "CH-009995-1")),
        stored(desk, "ch", SWISS),
    )
    found = desk.check(data, *flags)
    assert [(f["record"], f["rule"], f["suggestion"]) for f in found] == [
        (1, "closed-code", "CH-009992-X"),
        (3, "closed-code", None),
        (4, "closed-code", None),
    ]
    assert "CH-009992-X (Neu), CH-009994-4." in found[1]["message"]
    assert desk.fix(data, *flags, "--tidy") == data


def test_predecessors_and_redirects_are_closed(desk):
    norway = "<b><record><isil>NO-9999999</isil><bibnr_gml>9999998</bibnr_gml></record></b>"
    desk.run(
        "registers",
        "update",
        "de",
        "--from",
        desk.save("a", GERMAN),
        "--from",
        desk.save("b", "DE-9997\tDE-9000\n"),
    )
    found = desk.check(
        iso(holdings("NO-9999998", "DE-9000")), *stored(desk, "no", norway), "--register=de"
    )
    assert [f["suggestion"] for f in found] == ["NO-9999999", "DE-9997"]


def test_a_users_table_with_closed_and_older_codes(desk):
    flags = (
        "--register",
        desk.save("r.csv", "isil;закрыта;преемник;старый код\nDE-1;да;DE-2;\nDE-2;нет;;Zq 2\n"),
    )
    assert brief(desk.check(iso(holdings("DE-1", "DE-2")), *flags)) == [
        ("DE-1", "closed-code", "DE-2")
    ]
    assert desk.fix(iso(holdings("Zq 2")), *flags, "--to-isil=de") == iso(holdings("DE-2"))


def test_marc_codes(desk):
    legal = "ZqMuB", "ZQM", "ZQSC", "UkZqU", "CaZqU", "Sirsi", "VA@"
    data, flags = (
        iso(holdings(*legal, "Zqmub", "ZqMuBB", "Zq-Sc", "XyZq")),
        stored(desk, "loc", LOC),
    )
    assert brief(desk.check(data, *flags)) == [
        ("Zqmub", "unlisted", "ZqMuB"),
        ("ZqMuBB", "unlisted", "ZqMuB"),
        ("Zq-Sc", "code-spelling", "ZqSc"),
        ("XyZq", "unlisted", None),
    ]
    assert desk.fix(iso(holdings("zqMub")), *flags, "--tidy") == iso(holdings("ZqMuB"))
    assert "perhaps Mill, unless it is an OCLC symbol" in desk.run("explain", "ZQM", *flags).out


def test_older_codes_become_isils_only_where_that_is_certain(desk):
    def file(*codes):
        own = [marc21(f"852 ## ‡a{code}") for code in codes[:2]]
        unsure = holdings("9997", "Zzq 1", "Zzq 77", "ZQM")
        stated = [rusmarc(f"801 #0 ‡aDE‡b{codes[2]}", "801 #0 ‡aFR‡bZzq 7", f"899 ## ‡a{codes[2]}")]
        return iso([*own, *unsure, *stated, *holdings(codes[3])])

    old, flags = (
        file("Zzq7", "9998/4a", "9997", "ZqSc"),
        [*stored(desk, "de", GERMAN), *stored(desk, "loc", LOC)],
    )
    assert desk.fix(old, *flags) == old
    assert "DE-9998-41?" in desk.run("codes", "in", *flags).out
    assert "DE-Zzq7" in desk.run("explain", "Zzq 7", *flags).out
    assert desk.fix(old, *flags, "--to-isil=DE,US") == file(
        "DE-Zzq7", "DE-9998-41", "DE-9997", "US-zqsc"
    )
    assert "needs a --register" in desk.refusal("check", "in", "--to-isil=FR")


def test_codes_are_found_by_part_of_a_name(desk):
    flags = stored(desk, "de", GERMAN)
    assert desk.run("explain", "zzq stadtbü", "--format=jsonl", *flags).rows[0]["suggestions"] == [
        "DE-Zzq7"
    ]
    assert (
        "DE-Zzq7?"
        in desk.run("codes", desk.save("in", iso(holdings("Alte Stadtbucherei Zzq"))), *flags).out
    )


def test_a_download_is_tried_again_and_says_who_asks(desk, server, monkeypatch):
    monkeypatch.setattr("marcisil.files.download.TIMEOUT", 0.5)
    body, agents = GERMAN.encode(), []
    answers = [
        (503, {"Retry-After": 0}, b""),
        (200, {"Content-Length": 9999}, body),
        None,
        (200, {}, body),
    ]

    def answer(request):
        agents.append(request.headers["User-Agent"])
        return answers.pop(0) or time.sleep(1) or (500, {}, b"")

    url = server(answer).replace("//", "//ann:s3cret@")
    done = desk.run("registers", "update", "de", "--from", url)
    assert (done.status, len(agents), agents[0].startswith("marcisil/")) == (0, 4, True)
    assert "s3cret" not in done.err + desk.run("registers", "list").out


def test_a_download_goes_through_the_proxy(desk, server, monkeypatch):
    asked = []
    proxy = server(lambda request: asked.append(request.path) or (200, {}, GERMAN.encode()))
    direct = server(lambda request: (404, {}, b""))
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", proxy)
    assert (desk.run("registers", "update", "de", "--from", direct).status, asked) == (0, [direct])


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (404, b"", "status 404"),
        (500, b"", "tried 5 times"),
        (200, b"<!doctype html><title>Sorry</title>", "HTML page"),
        (200, GERMAN.encode()[:-14], "cut short"),
        (200, gzip.compress(GERMAN.encode())[:-9], "cut short"),
        (200, b"isil\tname\nDE-1\tOnly\n", "add --force"),
        (200, b"x" * 5000, "larger than the limit"),
    ],
    ids=range(7),
)
def test_a_bad_download_leaves_the_old_register(desk, server, monkeypatch, status, body, words):
    monkeypatch.setattr("marcisil.registers.agency_file.MOST_BYTES", 4000)
    stored(desk, "de", GERMAN)
    before = store.path_of("de").read_bytes()
    assert words in desk.refusal(
        "registers", "update", "de", "--from", server(lambda _: (status, {}, body))
    )
    assert store.path_of("de").read_bytes() == before


def german_name(code):
    return marcisil.explain(code, marcisil.Options(register=["de"])).name


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig", "xlsx"])
def test_an_agencys_list_is_read_as_excel_saves_it(desk, encoding):
    rows = [["Liste"], [], ["isil", "sigel", "name"], ["DE-Zzq7", "Zü 7", 'Bücherei "A"; B']]
    if encoding == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("de.xlsx")
    else:
        with Path("de.xlsx").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=";").writerows(rows)
    assert desk.run("registers", "update", "de", "--from", "de.xlsx").status == 0
    assert german_name("DE-Zzq7") == 'Bücherei "A"; B'


@pytest.mark.parametrize("end", ["Ei", "Eins\n"])
def test_a_download_that_may_be_cut_leaves_the_old_register(desk, server, end):
    desk.run("registers", "update", "de", "--from", desk.save("de.tsv", GERMAN))
    url = server(
        lambda _: (200, {"Content-Length": None}, (GERMAN.split("Eins")[0] + end).encode())
    )
    assert "cut short" in desk.refusal("registers", "update", "de", "--from", url)
    assert german_name("DE-9995") == "Zwei"


def test_a_map_may_lead_to_a_marc_code_that_a_register_lists(desk):
    stored(desk, "loc", LOC)
    flags = "--map", desk.save("m.csv", "from,to\nThe Museum,ZqMuB"), "--register", "loc"
    assert desk.fix(iso(holdings("The Museum")), *flags) == iso(holdings("ZqMuB"))
    assert "ZqMuB" in desk.refusal("check", "in", *flags[:2])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("MAIN,kohha", "Did you mean koha?"),
        ("DE-1,Berlin\nMAIN,koha\nEAST,Kohha", 'row 4 has the place "kohha"'),
        ("MAIN,koha evergren", "Did you mean evergreen?"),
        ("MAIN,alma", '"alma" is not a subfield, such as 952$a, or one of koha, evergreen'),
        ("MAIN,952$a\nEAST,952", "row 3 has neither"),
    ],
)
def test_an_unknown_place_of_a_branch_is_named(desk, rows, cause):
    desk.save("branches.csv", f"code,place\n{rows}\n")
    assert cause in desk.refusal("explain", "DE-1", "--register", "branches.csv")


def test_a_town_is_not_taken_for_a_misspelt_system(desk):
    desk.save("t.csv", "code,place\nFI-Kot,Kotka\nunknown,Kotka\n")
    done = desk.run("explain", "FI-Kot", "--register", "t.csv")
    assert done.status == 0
