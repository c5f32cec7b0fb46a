"""A rule that is declared once works everywhere, and a forgotten half fails."""

import re
import shlex
import subprocess
import sys

import pytest

from marcisil.common.data import load
from marcisil.lint import record_view, severities
from marcisil.lint.rules import registry
from tests.support.made_up import MARC21, RUSMARC, iso, marc21

SPACES = """xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
xmlns:cld="http://purl.org/cld/terms/" xmlns:marcrel="http://www.loc.gov/loc.terms/relators/" """


def description(text):
    elements = load("collections")["elements"]
    every = [
        f"{name} x" for need in ("mandatory", "online", "recommended") for name in elements[need]
    ]
    lines = text.replace("(every other element)", "\n".join(every)).splitlines()
    parts = (re.fullmatch(r"([\w:]+)(?:@(\w+))? (.*)", line).groups("") for line in lines)
    body = "".join(f'<{name} xml:lang="{lang}">{value}</{name}>' for name, lang, value in parts)
    return f"<description>{body}</description>"


def record(text):
    text = re.sub(r"\((\d+) letters\)", lambda match: "x" * int(match[1]), text)
    leader = f"LDR {RUSMARC}\n200 $aTitle" if re.search("(?m)^801", text) else f"LDR {MARC21}"
    lines = (text if text.startswith("LDR") else f"{leader}\n{text}").splitlines()
    indicators = ["\\\\" * (line[:3].isdigit() and line[:3] > "009") for line in lines]
    return "".join(f"={a[:3]}  {b}{a[4:]}\n" for a, b in zip(lines, indicators, strict=True))


def encoded(text):
    """A record of ISO 2709, in the encoding that the example names."""
    leader, *lines = marc21("500 ## ‡aCafé", id="")
    lines = [line for line in lines if not line.startswith("245")]
    if "(in UTF-8)" in text:
        return iso([[leader, *lines]])
    lines = [line.replace("é", "\xe2e") for line in lines]
    return iso([[f"{leader[:9]} {leader[10:]}", *lines]], "latin-1")


def rules_found(desk, example, *flags):
    command, parts = ["check"], example.split("\n\n")
    if example.startswith("dc:"):
        command = ["collections", "check"]
        example = f"<all {SPACES}>{''.join(map(description, parts))}</all>"
    elif "(in UTF-8)" in example:
        example = b"".join(map(encoded, parts))
    elif not example.startswith("<"):
        example = "\n".join(map(record, parts))
    done = desk.run(*command, desk.save("in", example), "--format=jsonl", "--force", *flags)
    assert done.status in (0, 1), done.err
    return {row["rule"] for row in done.rows}


@pytest.mark.parametrize("rule", severities.names())
def test_a_rule_finds_its_bad_example_and_passes_its_good_one(desk, rule):
    entry = load("rules")[rule]
    desk.save("table.csv", entry.get("table", ""))
    rules_found(desk, entry["good"], "--write-baseline", "good.jsonl")
    flags = shlex.split(entry.get("options", ""))
    assert rule in rules_found(desk, entry["bad"], *flags)
    assert rule not in rules_found(desk, entry["good"], *flags)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ("del entries['ru-form']", "needs one function, and an entry"),
        ("entries['new'] = entries['ru-form']", "have an entry, but no function"),
        ("del entries['ru-form']['bad']", "needs ['bad']"),
    ],
)
def test_a_rule_with_a_missing_half_fails_at_import(desk, change, told):
    code = f"from marcisil.common.data import load; entries = load('rules'); {change}"
    command = [sys.executable, "-c", f"{code}; import marcisil.jobs.check"]
    assert told in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.fixture
def as_rule(monkeypatch):
    """Puts a function in the place of a record rule's, with those selectors and places."""

    def put(check, where, reads):
        rule = registry.RecordRule("not-marc", check, where, reads, lambda *_: True)
        monkeypatch.setitem(registry._RECORD_RULES, "not-marc", rule)

    return put


@pytest.mark.parametrize(
    ("selector", "ids"),
    [
        (record_view.has("500$a"), ["one", "two"]),
        (record_view.lacks("500$a", "040$a"), ["none"]),
        (record_view.has_two_or_more("500$a"), ["two"]),
        (record_view.is_changed("040$a"), ["coded"]),
    ],
)
def test_a_record_rule_is_shown_only_what_its_selector_chooses(desk, as_rule, selector, ids):
    shown = []
    as_rule(lambda view: shown.append(view.fields("001")[0][0].text) or [], [selector], ["001"])
    fields = {
        "none": [],
        "one": ["500 ## ‡ax"],
        "two": ["500 ## ‡ax"] * 2,
        "coded": ["040 ## ‡a10010033"],
    }
    desk.check(iso([marc21(*lines, id=name) for name, lines in fields.items()]))
    assert shown == ids


def test_a_record_rule_cannot_read_what_it_has_not_declared(desk, as_rule):
    as_rule(lambda view: view.fields("040"), [record_view.FIRST], ["001"])
    with pytest.raises(LookupError, match="does not declare"):
        desk.check(iso([marc21()]))
