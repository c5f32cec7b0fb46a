"""What the gate accepts loads in the real loaders, and what they all load is not called unloadable.

Records are mutated at random, from a fixed seed. MARCISIL_EXAMPLES makes the run longer.
"""

import json
import os
import random
import re
from pathlib import Path

import pytest

from marcisil.formats.base import Batch
from marcisil.formats.iso2709 import Iso2709
from marcisil.formats.tags import Wanted
from marcisil.loading import iso2709
from tests.support import loaders
from tests.support.made_up import fields, iso, json_lines, marc21, rusmarc, xml, xml_record

COUNT = 5 * int(os.environ.get("MARCISIL_EXAMPLES", 40))
MODES = {
    "plain": ([], ["pymarc", "yaz"]),
    "koha": (["--system", "koha"], ["pymarc", "yaz", "perl"]),
    "strict": (["--strict"], ["pymarc", "yaz", "perl", "marc4j"]),
}
TAGS = ["000", "001", "009", "00A", "010", "FMT", "cat", "5 0", "5-0", "999"]
SIGNS = [*"0123459 #aZ|$\"'&", "\x1f", "\x1e", "\x00", "\x1b", "\t", "я"]
BASE = [
    marc21("003 DLC", "040 ## ‡aDLC‡cDLC", "500 ## ‡aA note"),
    [line.replace("nam0 ", "nam0a") for line in rusmarc("801 #0 ‡aRU‡bRU-10010033")],
]


def mutated_lines(pick):
    record, at = list(pick.choice(BASE)), None
    match pick.randrange(6):
        case 0:
            at = pick.choice([5, 8, 10, 11, 17, 20, 21, 22, 23])
            record[0] = record[0][:at] + pick.choice(SIGNS[:11]) + record[0][at + 1 :]
        case 1:
            tag = pick.choice(TAGS)
            text = ["", "1", "text"] if tag.startswith("00") else ["## ", "## ‡ax", "## ‡a"]
            record.insert(pick.randrange(1, len(record) + 1), f"{tag} {pick.choice(text)}")
        case 2:
            line = pick.randrange(1, len(record))
            at = pick.randrange(4, min(len(record[line]), 12))
            record[line] = record[line][:at] + pick.choice(SIGNS) + record[line][at + 1 :]
    return record


def mutated_iso(pick):
    data = bytearray(iso([mutated_lines(pick)], backwards=pick.random() < 0.1))
    if pick.random() < 0.5:
        starts = [match.end() for match in re.finditer(b"[\x1e\x1f]", data[:-4])]
        data[pick.choice(starts) + pick.randrange(3)] = pick.choice(b"a 1\x1f\x1f\x1e\x00\xe9")
    return bytes(data)


XML_CHANGES = [
    (r"<leader>.*</leader>", ["", r"\g<0>\g<0>", "<leader/>", r"<x>\g<0></x>"]),
    (r"(?s)(<leader>.*</leader>)(.*)(</record>)", [r"\2\1\3"]),
    (r' ind\d="."', ["", r'\g<0> x="1"']),
    (r'(?<=ind1=)"."', ['""', '"12"', '"&amp;"']),
    (r'(?<=code=)"."', ['""', '"ab"', '"я"', '"&lt;"']),
    (r' (?:code|tag)="\w+"', [""]),
    (r"</subfield>", [r"<i>x</i>\g<0>", r"<![CDATA[<&]]>\g<0>", r"\g<0><x/>", r"\g<0>text"]),
    (r"</subfield>", [r"<!-- a record> -->\g<0>", r"&own;\g<0>", r"\g<0><leader/>"]),
    (r"</datafield>", [r'\g<0><subfield code="a">x</subfield>', r"\g<0><x><y/></x>"]),
    (r"</datafield>", [r'\g<0><controlfield tag="FMT">BK</controlfield>']),
    (r"</datafield>", [r'\g<0><controlfield tag="500">x</controlfield>']),
    (r"</datafield>", [r'\g<0><datafield tag="500" ind1=" " ind2=" "/>']),
    (r'(?<=datafield tag=)"..."', ['"005"', '"50"', '"5000"']),
    (r"</record>", ["</record >"]),
    (r"(?s)<record>(.*)</record>", [r"<item>\1</item>", r'<record xmlns:x="x:">\1<x:y/></record>']),
]
JSON_CHANGES = [
    (r', "ind\d": "."', ["", r"\g<0>\g<0>"]),
    (r'(?<="ind1": )"."', ['""', '"12"', "1", "null"]),
    (r'\{"\w": "[^"]*"\}', ["{}", "null", '{"a": 5}', '{"ab": "x"}', '{"a": "x", "b": "y"}']),
    (r'\{"\w": "[^"]*"\}', ['{"a": null}', '{"a": ["x"]}', r'{"a": "\\ud800"}', '{"": "x"}']),
    (r'\[(\{"\w": "[^"]*"\})\]', [r"\1", "[]", "null"]),
    (r"\]\}$", [", null]}", ", {}]}", ', {"500": "x"}]}', ', {"005": 5}]}', '], "id": 7}']),
    (r', "fields": .*', ["}", ', "fields": []}', ', "fields": null}']),
    (r'"leader": "[^"]*", ', ["", '"leader": "00000nam", ']),
]


def changed(pick, text, changes):
    pattern, choices = pick.choice(changes)
    if pick.random() < 0.3 or not (found := list(re.finditer(pattern, text))):
        return text
    match = pick.choice(found)
    return text[: match.start()] + match.expand(pick.choice(choices)) + text[match.end() :]


def mutated_xml(pick):
    return changed(pick, xml_record(mutated_lines(pick)), XML_CHANGES).encode()


def mutated_json(pick):
    text = json_lines([mutated_lines(pick)]).decode().strip()
    return changed(pick, text, JSON_CHANGES).encode()


def in_collection(records):
    opening, _, closing = xml([]).rpartition(b"</")
    return opening + b"\n".join(records) + b"</" + closing


FORMATS = {
    "iso": (mutated_iso, b"".join),
    "xml": (mutated_xml, in_collection),
    "json": (mutated_json, b"\n".join),
}


@pytest.fixture(scope="module")
def installed():
    with loaders.installed() as found:
        yield found


def comparable(records):
    """marc4j puts the control fields first, and MARC::Record blanks an unusual indicator."""
    if isinstance(records, str):
        return records

    def plain(tag, text, subfields=None):
        if subfields is None:
            return "", tag, text
        indicators = re.sub("[^0-9A-Za-z\x1f]", " ", text)
        return "data", tag, indicators if len(text) > 2 else indicators.strip(" "), subfields

    return [sorted((plain(*one) for one in record), key=lambda f: f[:2]) for record in records]


def loaded(installed, names, form, path):
    readers = [name for name in names if name in installed and form in loaders.FORMATS[name]]
    return {name: comparable(installed[name](form, Path(path))) for name in readers}


def gate(desk, data, *flags):
    only_loading = "--select", "record-unloadable", "--fail-on", "never"
    return desk.check(data, "--accepted", "yes", "--force", *only_loading, *flags)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("form", FORMATS)
def test_every_accepted_record_loads_with_the_same_fields(desk, installed, form, mode):
    (mutate, join), (flags, names), pick = FORMATS[form], MODES[mode], random.Random(form + mode)
    first = {"iso": iso(BASE), "xml": xml_record(BASE[0]).encode(), "json": json_lines(BASE)}[form]
    gate(desk, join([first, *(mutate(pick) for _ in range(COUNT))]), *flags)
    assert COUNT / 10 < desk.summary["accepted"] < COUNT
    results = loaded(installed, names, form, "yes")
    for name, records in results.items():
        assert not isinstance(records, str), (name, records)
        for one, other in zip(records, results["pymarc"], strict=False):
            assert one == other, name
        assert len(records) == desk.summary["accepted"], name


# Every loader takes these without a word, but none then has what the record says.
MISREAD_BY_ALL = "printable ASCII character|none|key .* twice|two indicators|null byte"
# Whether yaz loses this field depends on the record before it.
MISREAD_AT_TIMES = "ends with an empty control field"


@pytest.mark.parametrize("form", FORMATS)
def test_a_record_that_all_four_load_is_not_called_unloadable(desk, installed, form):
    if len(installed) < len(loaders.FORMATS):
        pytest.skip("Not every loader is installed")
    (mutate, join), pick = FORMATS[form], random.Random(form)
    first = {"iso": iso(BASE), "xml": xml_record(BASE[0]).encode(), "json": json_lines(BASE)}[form]
    tried = set()
    for record in (mutate(pick) for _ in range(COUNT)):
        found = gate(desk, join([first, record]), "--strict")
        causes = [row["message"] for row in found if row["rule"] == "record-unloadable"]
        if not causes or re.search(f"{MISREAD_BY_ALL}|{MISREAD_AT_TIMES}", causes[0]):
            continue
        tried.add(causes[0])
        results = list(
            loaded(installed, installed, form, desk.save("one", join([record]))).values()
        )
        is_loaded = not isinstance(results[0], str) and len(results[0]) == 1
        assert not is_loaded or results.count(results[0]) < len(results), (record, causes)
    assert len(tried) > 2


def test_the_batch_test_clears_no_record_that_has_a_refusal():
    pick = random.Random(1)
    data = b"".join(mutated_iso(pick) + pick.choice([b"", b"\r\n"]) for _ in range(20 * COUNT))
    form = Iso2709(data)
    index = form.scan(Batch(data, 0, last=True), Wanted())
    rows = enumerate(zip(index.record_bytes(data), form.unusual(index), strict=True))
    cleared = [
        record for at, (record, is_unusual) in rows if not (is_unusual or at in index.damage)
    ]
    assert len(cleared) > COUNT
    assert [record for record in cleared if list(iso2709.refusals(record))] == []


def test_the_loaders_return_what_was_written(desk, installed):
    expected = [json.loads(json.dumps(list(fields(marc21()[:3]))))]
    for form, data in (("iso", iso), ("xml", xml), ("json", json_lines)):
        path = desk.save("one", data([marc21()[:3]]))
        for name, records in loaded(installed, installed, form, path).items():
            assert records == comparable(expected), (form, name)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_xml_that_only_its_encoding_stops_is_reported_once(desk, encoding):
    data = xml([marc21("040 ## ‡aDE-101", id=str(n)) for n in range(3)], encoding)
    assert (gate(desk, data), desk.summary["accepted"]) == ([], 3)
    [found] = gate(desk, data, "--system", "koha", "--return-sheet", "sheet.csv")
    assert ("Convert it to UTF-8" in found["message"], desk.summary["rejected"]) == (True, 3)
    assert desk.read("sheet.csv").count(b"Send it in UTF-8") == 3


def test_a_false_leader_09_stops_kohas_loader(desk):
    [found] = gate(desk, iso([marc21()] * 3, "cp1251"), "--system", "koha")
    assert ("Leader/09" in found["message"], desk.summary["rejected"]) == (True, 3)


def test_an_empty_control_field_may_not_end_a_record(desk):
    [found] = gate(desk, iso([[*marc21(), "000 "]]))
    assert "ends with an empty control field" in found["message"]
