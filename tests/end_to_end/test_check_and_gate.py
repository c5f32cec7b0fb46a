"""A check and the gate give one verdict, whatever the records and the options."""

import random
import re

from hypothesis import given
from hypothesis import strategies as st

import marcisil
from marcisil.formats import batches
from marcisil.lint.severities import having
from marcisil.options import OF_JOBS
from tests.end_to_end.test_every_way_in import CODES, FORMATS, MARC21, TABLES, values_of
from tests.support.linked_records import deleted
from tests.support.made_up import marc21

NUMBERS = st.integers(1, 6)
# `~` becomes a byte that is not UTF-8.
HARD_TO_LOAD = ["500 ## ‡aCaf~", "500 ## ‡aMÃ©moires", "500 ## ‡a\uffff", "500 ## "]
FIELDS = st.one_of(
    st.builds(str.format, st.sampled_from(MARC21), CODES),
    st.builds(str.format, st.sampled_from(["773 0# ‡w{}", "004 {}"]), NUMBERS),
    st.builds(str.format, st.sampled_from(["035 ## ‡a(OCoLC){}", "876 ## ‡p{}"]), NUMBERS),
    st.sampled_from(HARD_TO_LOAD),
)


@st.composite
def files(draw):
    """A file in which each record's 590 has its position, as in `Record-1`."""
    records = []
    for position in range(1, draw(st.integers(2, 8)) + 1):
        fields = draw(st.lists(FIELDS, max_size=3))
        number = draw(st.sampled_from([position, position, position, 1]))
        kind = draw(st.sampled_from("aaax"))
        record = marc21(*fields, f"590 ## ‡aRecord-{position}", id=str(number), type=kind)
        if draw(st.sampled_from([False, False, False, True])):
            record = deleted(record)
        records.append(record)
    write = FORMATS[draw(st.sampled_from(list(FORMATS)))]
    return write(records, "utf-8").replace(b"~", b"\xe9"), len(records)


@st.composite
def option_sets(draw):
    chance = random.Random(draw(st.integers()))
    chosen = {}
    for option in OF_JOBS.values():
        if option.name not in ("jobs", "scheduler") and chance.random() < 0.2:
            chosen[option.name] = draw(values_of(option, "utf-8"))
    if chosen.get("keep_old_keys"):
        chosen["match_keys"] = True
    if "to_isil" in chosen:
        chosen["register"] = ["register.csv"]
    # The gate keeps these rules on, since it rejects what would not load and must say why.
    always_on = sorted(having("stops-loading"))
    if "select" in chosen:
        chosen["select"] += always_on
    if "ignore" in chosen:
        chosen["ignore"] = [rule for rule in chosen["ignore"] if rule not in always_on]
    for rule in always_on:
        chosen.get("severity", {}).pop(rule, None)
    return marcisil.Options(**chosen)


def positions_in(data):
    return {int(position) for position in re.findall(rb"Record-(\d+)", data)}


@given(files(), option_sets(), st.sampled_from([300, batches.BATCH]))
def test_the_gate_rejects_exactly_the_records_in_which_a_check_finds_errors(
    desk, monkeypatch, file, options, batch_size
):
    data, count = file
    for name, text in TABLES.items():
        desk.save(name, text)
    desk.save("in", data)
    findings, summary = marcisil.check_file("in", options)

    with monkeypatch.context() as patch:
        patch.setattr(batches, "BATCH", batch_size)
        gate = marcisil.gate_file("in", "load", "back", options, force=True)

    assert list(gate) == findings
    assert gate.summary.fails() == summary.fails()
    with_errors = {finding.record for finding in findings if finding.severity == "error"}
    assert positions_in(desk.read("back")) == with_errors
    assert positions_in(desk.read("load")) == set(range(1, count + 1)) - with_errors
