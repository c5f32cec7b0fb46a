"""A barcode, a date or a shelfmark is not made an ISIL. Every record is made up."""

import pytest

import marcisil
from tests.support.made_up import MARC21, WRITERS, iso, marc21, rusmarc, xml

# Both are unknown to marcisil, and only the first has the right check digit.
VALID = "39001237"
INVALID = "39001238"
DLC = "040 ## ‡aDLC‡beng"


def english(*fields):
    return [MARC21, *sorted(["001 e1", "245 10 ‡aA county museum", *fields], key=lambda f: f[:3])]


def untitled(*fields):
    return [MARC21.replace("am", "x "), "001 h1", *fields]


# Each has N where the number stands.
WITH_EVIDENCE = {
    "agency subfield": english("040 ## ‡aDLC‡dN"),
    "801": rusmarc("801 #0 ‡aUS‡bDLC", "801 #1 ‡bN"),
    "852 $n": english(DLC, "852 ## ‡aN‡nru"),
    "852 $n in an 880": english(DLC, "880 ## ‡6852-01‡aN‡nru"),
    "Russian ISIL": english("040 ## ‡aRU-10010033", "852 ## ‡aN"),
    "Russian MARC code": english("003 RuMoRGB", "500 ## ‡5N:12/3"),
    "Russian name": english("040 ## ‡aЗаозёрская ЦБС", "850 ## ‡aN"),
    "language of cataloguing": english("040 ## ‡aMGU‡brus", "852 ## ‡aN"),
    "Cyrillic title": marc21("003 KOHA", "852 ## ‡aN"),
    "Cyrillic holdings": untitled("852 ## ‡aN‡bАбонемент"),
    "RUSMARC": rusmarc("899 ## ‡aN"),
}
WITHOUT_EVIDENCE = {
    "foreign agency": english(DLC, "852 ## ‡aN"),
    "no agency": english("852 ## ‡aN"),
    "English holdings": untitled("852 ## ‡aN‡bStacks"),
    "before a shelfmark": english("003 DLC", "500 ## ‡5N:12/3"),
    "Russian book abroad": marc21("040 ## ‡aDE-101", "852 ## ‡aN"),
    "catalogued in English": marc21("040 ## ‡aYDX‡beng", "852 ## ‡aN"),
    "also a foreign agency": marc21("040 ## ‡aRuMoRGB‡dDLC", "852 ## ‡aN"),
    "French UNIMARC": rusmarc("801 #0 ‡aFR‡bAbes", "899 ## ‡aN"),
    "another holder's country": english(DLC, "852 ## ‡aMain‡nru", "852 ## ‡aN"),
}


def having(record, number):
    for code in "abd5":
        record = [line.replace(f"‡{code}N", f"‡{code}{number}") for line in record]
    return record


def findings_on(desk, record, number, *flags):
    found = desk.check(iso([having(record, number)]), *flags)
    return [(one["rule"], one["severity"]) for one in found if one["value"] == number]


@pytest.mark.parametrize("record", WITH_EVIDENCE.values(), ids=WITH_EVIDENCE)
def test_digits_with_evidence_are_a_russian_code(desk, record):
    assert desk.fix(iso([having(record, VALID)])) == iso([having(record, f"RU-{VALID}")])
    assert findings_on(desk, record, INVALID) == [("ru-check-digit", "error")]


@pytest.mark.parametrize("record", WITHOUT_EVIDENCE.values(), ids=WITHOUT_EVIDENCE)
def test_digits_without_evidence_are_rewritten_only_on_request(desk, record):
    data = iso([having(record, VALID)])
    assert desk.fix(data) == data
    assert desk.summary["held"]["to-isil"] == 1
    assert desk.fix(data, "--to-isil", "RU") == iso([having(record, f"RU-{VALID}")])
    assert findings_on(desk, record, VALID) == [("ru-legacy", "note")]
    assert findings_on(desk, record, INVALID) == []
    assert findings_on(desk, record, INVALID, "--to-isil", "RU") == []


def test_a_known_or_listed_code_needs_no_other_evidence(desk):
    record = WITHOUT_EVIDENCE["foreign agency"]
    assert b"RU-10010033" in desk.fix(iso([having(record, "10010033")]))
    register = desk.save("own.csv", f"isil,name\nRU-{VALID},Заозёрская ЦБС\n")
    assert b"RU-39001237" in desk.fix(iso([having(record, VALID)]), "--register", register)


# IRBIS text has no holdings records.
@pytest.mark.parametrize("form", [name for name in WRITERS if name != "irbis"])
def test_each_record_is_judged_alone_wherever_a_batch_ends(desk, small_batches, form):
    write = WRITERS[form]
    russian = WITH_EVIDENCE["Cyrillic holdings"]
    foreign = having(WITHOUT_EVIDENCE["English holdings"], VALID)
    fixed = desk.fix(write([having(russian, VALID), foreign] * 40))
    assert fixed.count(b"RU-39001237") == 40
    noted = [one["record"] for one in desk.check(fixed) if one["rule"] == "ru-legacy"]
    assert noted == list(range(2, 81, 2))


def test_codes_offers_a_doubtful_number_as_a_guess(desk):
    desk.save("in.mrc", iso([having(WITHOUT_EVIDENCE["no agency"], VALID)]))
    [code] = marcisil.list_codes("in.mrc")
    assert (code.to, code.suggestion, code.confidence) == (None, f"RU-{VALID}", "low")


def test_a_second_fix_finds_no_new_evidence(desk):
    records = [english("040 ## ‡aZaoz", f"852 ## ‡a{VALID}"), english(f"852 ## ‡a{VALID}")]
    table = desk.save("map.csv", "from,to\nZaoz,RU-10010033\n")
    flags = ["--map", table, "--supply-agency", "RU-10010033"]
    fixed = desk.fix(iso(records), *flags)
    assert desk.fix(fixed, *flags) == fixed


@pytest.mark.parametrize(
    ("field", "rules"),
    [
        ("‡aDE-101‡ngw", []),
        ("‡aAT-1‡nau", []),
        ("‡aCH-000015-0‡nsz", []),
        ("‡aDE-101‡ncopy 2", []),
        ("‡aDE-101‡ndeu", ["country-mismatch"]),
        ("‡a10010033‡nfr", []),
    ],
)
def test_852_states_its_country_by_a_marc_code(desk, field, rules):
    assert [one["rule"] for one in desk.check(iso([marc21(f"852 ## {field}")]))] == rules


def test_the_records_country_selects_a_row_but_does_not_rule_one_out(desk):
    table = desk.save("map.csv", "from,to,country\nAAA,DE-1,\nBBB,RU-10010033,RU\n")
    fixed = desk.fix(
        iso([rusmarc("801 #0 ‡aRU‡bX", "899 ## ‡aAAA", "899 ## ‡aBBB")]), "--map", table
    )
    assert fixed == iso([rusmarc("801 #0 ‡aRU‡bX", "899 ## ‡aDE-1", "899 ## ‡aRU-10010033")])


@pytest.mark.parametrize("value", ["No-5", "ca-1900.", "it-1", "no-5 (box)", "[ca-1900] map"])
def test_a_shelfmark_or_a_date_keeps_its_small_letters(desk, value):
    data = iso([english(DLC, f"852 ## ‡a{value}")])
    assert desk.check(data) == []
    assert desk.fix(data, "--tidy") == data


@pytest.mark.parametrize(
    ("field", "fixed"),
    [
        ("040 ## ‡ade-101", b"DE-101"),
        ("035 ## ‡a(de-101)1", b"(DE-101)1"),
        ("852 ## ‡ait-RM0267", b"IT-RM0267"),
        ("852 ## ‡aru-39001237", b"RU-39001237"),
        ("852 ## ‡ade-7", b"DE-7"),
    ],
)
def test_letter_case_is_corrected_on_evidence(desk, field, fixed):
    register = desk.save("own.csv", "isil,name\nDE-7,A made-up library\n")
    assert fixed in desk.fix(iso([english(field)]), "--match-keys", "--register", register)


EXAMPLES = """SA-QMCSB CA-QMBC IR-204805 KR-247029 DK-716500 DE-Tue120 OCLC-AR9 OCLC-BLUOS FI-Ht
OCLC-FITHE CA-NBGMM CA-QQCH CA-BGIPM [FI-H]Hebraica [FI-Ht]J [FR-751041001]Casadesus1
[FR-751041002]Douay [FI-O]Kekkonen"""


@pytest.mark.parametrize("value", EXAMPLES.split())
def test_the_standards_examples_are_explained_as_valid(value):
    explanation = marcisil.explain(value)
    assert explanation.valid
    assert explanation.kind in ("isil", "isci")
    assert explanation.rule is None


@pytest.mark.parametrize("value", ["Ar-SC", "UK-BiTAL", "MH-L", "SE-LIBR"])
def test_a_marc_code_is_not_explained_as_an_isil(value):
    assert marcisil.explain(value).kind == "code"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "cp866", "koi8-r"])
def test_cyrillic_text_is_evidence_in_any_encoding(desk, encoding):
    records = [WITH_EVIDENCE["Cyrillic title"], WITH_EVIDENCE["Cyrillic holdings"]]
    data = iso([having(record, VALID) for record in records], encoding)
    assert desk.fix(data).count(b"RU-39001237") == len(records)


def titled(title):
    return [MARC21, "001 t1", f"245 10 ‡a{title}", f"852 ## ‡a{VALID}"]


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Історія України", "utf-8"),
        ("Історія України", "cp1251"),
        ("Нариси з історії старого театру", "koi8-u"),
        ("Старовинне село та його краї", "cp866"),
        ("Слово о старом городе и его театре, о селе и о реке: Київ", "cp1251"),
        ("Слоўнік мовы", "utf-8"),
        ("Крау\u0306 и слова", "utf-8"),
        ("Историја Србије", "cp1251"),
        ("Ѓаволот во селото", "utf-8"),
        ("Қазақстан тарихы", "utf-8"),
    ],
)
def test_letters_that_russian_lacks_are_no_evidence(desk, title, encoding):
    russian = [titled("Летопись уездного музея")] * 3
    fixed = desk.fix(iso([*russian, titled(title)], encoding))
    assert fixed.count(b"RU-") == len(russian)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_an_escaped_letter_that_russian_lacks_is_no_evidence(desk, encoding):
    data = xml([titled("Старинное село Qостанай")], encoding).replace(b"Q", b"&#x49A;")
    assert desk.fix(data) == data


def test_an_agency_with_a_ukrainian_name_is_no_evidence(desk):
    data = iso([english("040 ## ‡aМіська бібліотека", f"852 ## ‡a{VALID}")])
    assert desk.fix(data) == data
