"""Descriptions of collections are checked and exported."""

import json
from xml.etree import ElementTree

import pytest

from tests.support.descriptions import SPACES, described
from tests.support.made_up import WRITERS, iso, marc21, rusmarc


def check(desk, *items, around="<list {}>{}</list>", encoding="utf-8", notes=False):
    desk.save("in.xml", around.format(SPACES, "".join(items)).encode(encoding))
    done = desk.run(
        "collections", "check", "in.xml", "--format", "jsonl", "--summary", "summary.json"
    )
    assert done.status == any(row["severity"] == "error" for row in done.rows), done.err
    return [
        (f["record"], f["rule"], f["tag"]) for f in done.rows if notes or f["severity"] != "note"
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize(
    "around",
    [
        '<?xml version="1.0" encoding="UTF-8"?><rdf:RDF {}>{}</rdf:RDF>',
        "<OAI-PMH {}><record><header/><metadata>{}</metadata></record></OAI-PMH>",
    ],
)
def test_descriptions_are_found_in_any_envelope(desk, around, encoding):
    items = described("[FI-H]Редкие книги"), described("[FI-H]РЕДКИЕ КНИГИ")
    assert check(desk, *items, around=around, encoding=encoding) == [
        (2, "isci-duplicate", "dc:identifier")
    ]


def test_missing_elements(desk):
    assert check(desk, described("[FI-H]a", without="t:provenance"), described("Hebraica")) == [
        (1, "isci-metadata", "dcterms:provenance"),
        (2, "isci-metadata", "dc:identifier"),
    ]
    notes = check(desk, described("[OCLC-AR9]a"), notes=True)
    assert {
        (1, "isci-metadata", "cld:isAccessedVia"),
        (1, "isci-metadata", "dc:subject"),
        (1, "isci-prefix", "dc:identifier"),
    } < set(notes)
    assert desk.summary["warnings"] == 0


def test_the_isci_gets_the_usual_rules(desk):
    items = (
        described("[RU-10010034]a"),
        described("[10010033]b"),
        described("[FI-H]"),
        described("[FI-H]c", identifier="[FI-O]c"),
    )
    assert [rule for _, rule, _ in check(desk, *items)] == [
        "ru-check-digit",
        "ru-legacy",
        "isci-syntax",
        "isci-duplicate",
    ]


A, B, C = "[FI-H]a", "[FI-O]b", "[DE-1]c"
SOUND = {
    "move": [described(A, isReplacedBy=B), described(B, replaces=A)],
    "move-not-pointed-on": [described(A, "Maps"), described(B, "Maps", replaces=A)],
    "two-moves": [
        described(A, isReplacedBy=B),
        described(B, replaces=A, isReplacedBy=C),
        described(C, replaces=f"{A} {B}"),
    ],
    "merger": [described(A, isPartOf=C), described(B), described(C, hasPart=f"{A} {B} Letters")],
    "split": [described(B, isPartOf=A), described(C, isPartOf=A)],
}
UNSOUND = {
    "malformed": [described(A, hasPart="[RU-10010034]x")],
    "no-isil": [described(A, isPartOf="[DLC]x")],
    "own-part": [described(A, hasPart="[fi-h]A")],
    "cycle": [described(A, hasPart=B), described(B, hasPart=C), described(C, hasPart=A)],
    "whole-and-part": [described(A, hasPart=B, isPartOf=B)],
    "reused": [described(A, "Maps"), described(B, "Letters", replaces=A)],
    "replace-each-other": [described(A, replaces=B), described(B, replaces=A)],
    "two-heirs": [described(A, isReplacedBy=B), described(C, replaces=A)],
    "heir-lists-another": [described(A, isReplacedBy=B), described(B, replaces=C)],
}


@pytest.mark.parametrize("case", [*SOUND, *UNSOUND])
def test_relations(desk, case):
    rules = {rule for _, rule, _ in check(desk, *(SOUND | UNSOUND)[case])}
    assert rules == ({"isci-relation"} if case in UNSOUND else set())


def test_rdf_links_and_stubs_are_values_and_no_descriptions(desk):
    stub = f"<rdf:Description><dc:identifier>{B}</dc:identifier></rdf:Description>"
    links = f'<t:hasPart rdf:resource="{B}"/><t:isPartOf>{stub}</t:isPartOf></item>'
    assert len(check(desk, described(A).replace("</item>", links))) == 2
    assert desk.summary["records"] == 1


def test_an_heir_lists_every_earlier_isci_and_may_list_local_identifiers(desk):
    moves = [described(A, isReplacedBy=B), described(B, replaces=A, isReplacedBy=C)]
    for heir in (described(C, replaces=B), described(C)):
        assert check(desk, *moves, heir) == [(3, "isci-lineage", "dcterms:replaces")]
    assert check(desk, *moves, described(C, replaces=f"{A} {B} [MS]12 Ф.17")) == []


def test_a_text_states_its_language_or_inherits_it(desk):
    note = (1, "isci-language", "dc:title")
    assert note in check(desk, described(A), notes=True)
    marked = '<list xml:lang="ru" {}>{}</list>'
    assert note not in check(desk, described(A), around=marked, notes=True)


ABOUT = "<about><dc><dc:rights>CC0</dc:rights></dc></about>"
BROKEN = {
    "ampersand": described("[FI-H]x & y"),
    "open-property": described("[FI-H]x").replace("</dc:title>", ""),
    "open-description": described("[FI-H]x").replace("</item>", ""),
    "cut": described("[FI-H]x")[:60],
    "cut-in-text": described("[FI-H]x")[:25],
    "unknown-prefix": described("[FI-H]x").replace("t:created", "x:created"),
}


@pytest.mark.parametrize("kind", BROKEN)
def test_a_broken_description_hides_no_other(desk, kind):
    items = described(A), BROKEN[kind], described("[RU-10010034]b"), ABOUT, described(A)
    assert [row[:2] for row in check(desk, *items)] == [
        (2, "record-damaged"),
        (3, "ru-check-digit"),
        (4, "isci-duplicate"),
    ]


def test_dublin_core_in_an_about_is_no_description(desk):
    assert (check(desk, described(A), ABOUT), desk.summary["records"]) == ([], 1)
    assert check(desk, described(A), around="<list {}>{}") == [(2, "record-damaged", None)]


def test_export_marks_the_language_and_reads_embedded_fields(desk):
    record = rusmarc(
        "461 #0 ‡1001r9‡12001#‡aФонд редких книг‡1210##‡aМосква‡1215##‡a300 т.",
        f"464 #0 ‡10177#‡a{A}‡2isci‡12001#‡aКарты",
        "488 #0 ‡1700#1‡aИванов",
        level="c",
    )
    records = iso([record, marc21(level="c")])
    done = desk.run("collections", "export", desk.save("in", records), "-o", "-", "--isil=DE-1")
    first, second = ElementTree.fromstring(done.raw)
    related = {
        e.tag.partition("}")[2]: e.text for e in first if "Part" in e.tag or "assoc" in e.tag
    }
    assert related == {"isPartOf": "Фонд редких книг", "hasPart": A}
    assert [list(item[1].attrib.values()) for item in (first, second)] == [["ru"], []]
    assert done.err.count("isci-language") == 1


def test_broken_xml_and_other_files(desk):
    assert check(desk, described(A), described("[FI-H]a & b")) == [(2, "record-damaged", None)]
    assert "MARC records" in desk.refusal(
        "collections", "check", desk.save("x", WRITERS["xml"]([marc21()]))
    )


COMPLETE = [
    marc21(
        "024 7# ‡a[10010033]Карты & планы‡2isci",
        "040 ## ‡brus",
        "520 ## ‡aО картах",
        "561 ## ‡aДар",
        "773 0# ‡tФонд‡o[FI-H]a",
        "852 ## ‡aМузей‡bЗал",
        level="c",
    ),
    marc21(id="book"),
    rusmarc(
        "101 0# ‡arus",
        "317 ## ‡aДар",
        "330 ## ‡aО книгах",
        "712 02 ‡aМузей‡4920",
        "899 ## ‡aЦБС",
        level="c",
    ),
]


@pytest.mark.parametrize("writer", ["iso", "xml", "mrk", "json"])
def test_complete_records_give_descriptions_that_pass(desk, writer):
    done = desk.run(
        "collections",
        "export",
        desk.save("in", WRITERS[writer](COMPLETE)),
        "-o",
        "out.xml",
        "--isil",
        "DE-1",
    )
    assert (done.status, done.out) == (0, "")
    first, second = (
        {e.tag.partition("}")[2]: e.text for e in item}
        for item in ElementTree.parse("out.xml").getroot()
    )
    assert (first["identifier"], first["isPartOf"], first["isLocatedAt"]) == (
        "[RU-10010033]Карты & планы",
        A,
        "Музей, Зал",
    )
    assert (second["identifier"], second["OWN"], second["created"]) == ("[DE-1]r1", "Музей", "2025")
    assert desk.run("collections", "check", "out.xml", "--fail-on", "warning").status == 0


def test_export_reports_what_a_record_lacks_and_spares_edited_files(desk):
    export = "collections", "export", desk.save("in", iso(COMPLETE)), "-o", "out.xml"
    for _ in range(2):
        assert "record 3 (001 r1)  dc:identifier" in desk.run(*export).out
    desk.save("out.xml", desk.read("out.xml").replace(b"Collection", b"Catalogue"))
    assert "--force" in desk.refusal(*export)
    assert "not a valid ISIL" in desk.refusal(*export, "--force", "--isil", "DLC")
    assert "leader/07" in desk.refusal(
        "collections", "export", desk.save("in", iso([marc21()])), "-o", "x.xml"
    )


# IRBIS text has no indicators.
@pytest.mark.parametrize("form", sorted(set(WRITERS) - {"irbis"}))
def test_export_leaves_out_and_counts_what_is_private(desk, form):
    records = [
        marc21(
            "541 1# ‡aTown hall",
            "541 0# ‡aSecret donor",
            "561 0# ‡aSecret seller",
            "583 0# ‡aSecret appraisal‡xSecret price",
            "852 0# ‡aDE-1‡xSecret shelf",
            level="c",
        ),
        marc21("561 ## ‡aParish", level="c"),
        marc21("561 0# ‡aSecret of a book, which is not exported"),
        rusmarc("317 0# ‡aEstate", "541 0# ‡aTitle", "852 ## ‡aDE-1‡xSecret shelf", level="c"),
    ]
    source = desk.save("in", WRITERS[form](records))
    done = desk.run("collections", "export", source, "-o", "out.xml", "--summary", "totals.json")
    exported = desk.read("out.xml").decode()
    assert "Secret" not in exported
    assert all(public in exported for public in ("Town hall", "Parish", "Estate"))
    assert "private: 3 fields" in done.err
    assert "non-public: 2 subfields" in done.err
    totals = json.loads(desk.read("totals.json"))
    assert (totals["private_fields"], totals["private_subfields"]) == (3, 2)
