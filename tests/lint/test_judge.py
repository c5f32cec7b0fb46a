"""What is reported and what is corrected, value by value, with the words that people are shown."""

import pytest

from marcisil import Options
from marcisil.lint.judge import judge
from marcisil.lint.policy import Policy
from marcisil.lint.value import ParsedValue, Place
from tests.support.made_up import holdings, iso, marc21

KEY = Place("003", is_match_key=True)
MAP = "from,to\n10010034,RU-10010033\nРГБ,DE-2\nRU-19017073,DE-3\n18517099,RU-18517099\nDLC,DE-4\n"


def verdict(value, place=None, **options):
    return judge(
        ParsedValue(
            value, place or Place("852", "a", is_in_russian_record=True), Policy(Options(**options))
        )
    )


def finding(*arguments, **options):
    fault = verdict(*arguments, **options).finding()
    return fault and (fault.rule, fault.suggestion, fault.withheld_because)


@pytest.mark.parametrize(
    ("value", "kind", "words"),
    [
        ("10010033", "legacy", "As an ISIL it is RU-10010033."),
        ("22017097", "legacy", "220 is not a Russian postal region"),
        ("ru-1001003x", "invalid", "1001003 takes the check digit 3, not X."),
        ("RU-100100", "invalid", "this has 6."),
        ("RU-123456789012", "invalid", "this has 12."),
        ("RU-RKP", "isil", "a Russian ISIL is RU- and"),
        ("RU - 10017G97", "invalid", "a Russian ISIL is RU- and"),
        ("RU-22017097", "isil", "220 is not"),
        ("РГБ", "name", "An older spelling of RU-10017011."),
        ("it-RM0267", "invalid", "Mistyped. It should be IT-RM0267."),
        ("DЕ-1", "invalid", "invisible characters. It should be DE-1."),
        ("ISIL DE-1", "isil", "The label ISIL"),
        ("ISCI [DE-1]x", "isci", "The label ISCI"),
        (" [DE-1]x", "isci", "space around"),
        ("[DE-1 ]x", "isci", "space around"),
        ("DE-1ü234567890123", "invalid", '"ü" (U+00FC)'),
        ("DE-123456789012", "invalid", "come 12 characters"),
        ("DE-", "invalid", "Nothing follows"),
        ("SU-1", "invalid", "SU is not"),
        ("CH-000015-1", "isil", "code 000015 takes the check character 0, not 1."),
        ("FR-12", "isil", "look like FR-693836101"),
        (" ", "invalid", "is empty"),
        ("???", "invalid", "template"),
        ("A$beng", "invalid", '"$b" looks'),
        ("ISCI [DLC]x", "invalid", '"DLC" in the brackets'),
        ("[DE-1]", "invalid", "string is missing"),
    ],
)
def test_each_value_has_one_fault(value, kind, words):
    judged = verdict(value)
    [fault] = judged.faults
    assert (judged.value.kind, words in fault.message.text()) == (kind, True), fault.message.text()


def test_a_finding_has_its_place():
    fault = verdict("10010033", Place("880", "a", "852")).finding()
    assert (fault.place, fault.value, fault.name) == ("880/852 $a", "10010033", "ГПНТБ России")


def test_of_equal_faults_the_first_is_reported_and_else_the_gravest():
    place = Place("801", "b", country="FR")
    assert finding("DE-1 ", place) == ("stray-space", "DE-1", None)
    assert finding("DE-1 ", place, severity={"stray-space": "note"}) == (
        "country-mismatch",
        "DE-1",
        None,
    )
    assert "is DE, but the field says FR" in verdict("DE-1", place).finding().text("en")
    assert [finding(value, place) for value in ("OCLC-A1", "FR-693836101", "FI-Ht")] == [None] * 3
    assert finding("DE-1", Place(country="?")) is None


def test_a_match_key_keeps_its_fault_and_withholds_any_fix(desk):
    desk.save("map.csv", MAP)
    assert finding("10010033", KEY) == ("ru-legacy", "RU-10010033", "match-key")
    assert finding("10010033", KEY, match_keys=True) == ("ru-legacy", "RU-10010033", None)
    assert finding("10010034", KEY) == ("ru-check-digit", None, None)
    assert finding("10010034", KEY, map="map.csv") == ("ru-check-digit", "RU-10010033", "match-key")
    assert finding("DLC", KEY, map="map.csv") == ("mapped", "DE-4", "match-key")
    assert finding("РГБ", KEY, map="map.csv") == ("mapped", "DE-2", "match-key")
    assert finding("РГБ", KEY, aliases=True, require_isil=True) == (
        "not-isil",
        "RU-10017011",
        "match-key",
    )


def test_the_map_has_the_last_word(desk):
    options = {"map": desk.save("map.csv", MAP)}
    assert finding("10010034", **options) == ("ru-check-digit", "RU-10010033", None)
    mapped = verdict("РГБ", **options).finding()
    assert mapped.text("en") == "Row 3 of the map gives DE-2."
    assert finding("РГБ", aliases=True, **options) == ("mapped", "DE-2", None)
    assert finding("19017073", **options) == ("ru-legacy", "DE-3", None)
    assert finding("РНБ", aliases=True, **options) == ("mapped", "DE-3", None)
    assert finding("РНБ", **options) == ("ru-alias", "RU-19017073", "aliases")
    assert finding("18517099", **options) == ("ru-legacy", "RU-18517099", None)
    assert finding("10010034", ignore=["mapped"], **options) == ("ru-check-digit", None, None)
    assert [verdict(v, **options).map_row for v in ("РГБ", "19017073", "РНБ", "x")] == [
        2,
        3,
        None,
        None,
    ]


def test_an_alias_settles_a_value_only_when_asked_for():
    assert finding("РГБ", require_isil=True) == ("not-isil", "RU-10017011", "aliases")
    assert finding("РГБ", require_isil=True, aliases=True) == ("not-isil", "RU-10017011", None)


def test_an_unregistered_isil(desk):
    options = {"register": [desk.save("r.csv", "isil\nDE-1\nRU-22017097\n")]}
    assert "ISILs of DE" in verdict("DE-2", **options).finding().text("en")
    assert [finding(v, **options) for v in ("DE-1", "FI-H", "RU-22017097")] == [None] * 3


def test_record_rules_say_what_they_found(desk):
    [doubled] = desk.check(
        iso([marc21("035 ## ‡a(de-1)7", "035 ## ‡a(DE-1)7‡z(de-1)7", "035 ## ‡a(DE-1)8‡a(DE-1)8")]),
        "--match-keys",
        "--select=isil-spelling,duplicate-035",
    )[2:]
    assert [doubled[key] for key in ("tag", "subfield", "value", "id")] == [
        "035",
        "a",
        "(DE-1)7",
        "m1",
    ]
    [note] = desk.check(iso(holdings("DLC"), "cp866"))
    assert "is UTF-8, but the bytes are CP866" in note["message"]


@pytest.mark.parametrize("command", [["check"], ["delivery", "-o", "week"]])
def test_a_bare_russian_code_fails_if_isils_are_required(desk, command):
    desk.save("in.mrc", iso(holdings("10010033")))
    assert desk.run(*command, "in.mrc").status == 0
    assert desk.run(*command, "in.mrc", "--require-isil", "--force").status == 1
