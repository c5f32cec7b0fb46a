"""The gate takes a delivery of many files."""

import gzip
import re
from pathlib import Path

import pymarc
import pytest

from marcisil.common import messages
from marcisil.common.data import load
from marcisil.common.messages import Message
from tests.support.folders import table, tree, zipped
from tests.support.made_up import holdings, iso, numbered, xml

GATE = "--accepted", "load", "--rejected", "back", "--return-sheet", "sheet.csv"
GOOD, BAD = holdings("RU-10010033", "10010034")


def test_each_file_of_a_delivery_keeps_its_name_format_and_encoding(desk):
    desk.save("in/a.mrc", iso([GOOD, BAD], "cp1251"))
    desk.save("in/more/b.xml", xml(numbered([GOOD], 3)))
    desk.save("in/readme.txt", "Hello")
    done = desk.run("check", "in", *GATE, "--summary", "summary.json")
    assert (done.status, tree("back")) == (1, {"a.mrc": iso([BAD], "cp1251")})
    assert tree("load").keys() == {"a.mrc", "more/b.xml"}
    assert len(pymarc.parse_xml_to_array("load/more/b.xml")) == 1
    assert [(f["accepted"], f["rejected"]) for f in desk.summary["by_file"]] == [(1, 1), (1, 0)]
    [row] = table(desk, "sheet.csv")
    assert (list(row)[-1], Path(row["file"]).name) == ("file", "a.mrc")
    assert "RU-10010033" in row["reasons"]


def test_a_second_run_leaves_none_of_the_first_ones_records(desk):
    desk.save("in/a.mrc", iso([GOOD]))
    desk.save("in/b.mrc", iso([BAD]))
    flags = "--accepted", "in/load", "--rejected", "in/back", "--return-sheet", "in/sheet.csv"
    desk.run("check", "in", *flags)
    desk.save("in/a.mrc", iso([BAD]))
    assert "exists already" in desk.refusal("check", "in", *flags)
    assert "Accepted 0 records, rejected 2." in desk.run("check", "in", *flags, "--force").err
    assert (tree("in/load"), len(tree("in/back"))) == ({}, 2)


@pytest.mark.parametrize("name", ["load/", "there"])
def test_one_input_goes_into_a_folder_if_one_is_named(desk, name):
    Path("there").mkdir()
    desk.run("check", desk.save("a.mrc", iso([GOOD])), "--accepted", name)
    assert tree(name) == {"a.mrc": iso([GOOD])}


def test_cut_and_unreadable_files_fail_the_delivery_and_are_on_the_sheet(desk, small_batches):
    desk.save("in/a.mrc", iso([GOOD]))
    desk.save("in/b.xml", xml([GOOD, GOOD]).partition(b"</record>")[0] + b"</record>")
    assert desk.run("check", "in", *GATE).status == 1
    desk.save("in/c.mrc.gz", gzip.compress(iso(holdings(*["DLC"] * 900)))[:-30])
    desk.save("in/d.zip", desk.read(zipped("d.zip", {"d.mrc": iso([GOOD])}))[:-30])
    done = desk.run("check", "in", *GATE, "--force")
    assert (done.status, "not in any output file" in done.err) == (2, True)
    assert [
        (Path(r["file"]).name, "truncated" in r["reasons"]) for r in table(desk, "sheet.csv")
    ] == [
        ("b.xml", True),
        ("c.mrc.gz", True),
        ("d.zip", True),
    ]
    assert tree("load").keys() == {"a.mrc", "b.xml"}


def test_a_deliverys_outputs_appear_together_or_not_at_all(desk):
    for name in ("x/a.mrc", "y/a.mrc", "in/a.mrc", "in/b.mrc"):
        desk.save(name, iso([GOOD]))
    assert "two outputs" in desk.refusal("check", "x", "y", *GATE)
    assert "folder" in desk.refusal("check", "in", "--accepted", "load", "--rejected", "x/a.mrc")


def test_no_text_that_can_reach_a_vendor_names_a_flag_or_a_map():
    texts = {
        rule: set(entry) - {"title", "what", "why", "fix"} for rule, entry in load("rules").items()
    }
    del texts["records-missing"]
    texts |= {name: messages.section(name) for name in ("damage", "unloadable", "limit")}
    for section, names in texts.items():
        entries = load("rules").get(section) or messages.section(section)
        for name in (name for name in names if isinstance(entries[name], dict)):
            own = Message(f"{section}.{name}").reworded("for-vendor").key.split(".")
            text = messages.section(own[0])[own[1]] if own[0] == "for-vendor" else entries[name]
            assert not re.search(r"--|`|marcisil|\bmap\b|таблиц\w+ замен", str(text)), own
