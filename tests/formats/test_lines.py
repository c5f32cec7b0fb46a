"""What the formats with a field to a line share."""

import pytest

from marcisil.formats import line_reading
from tests.support import made_up
from tests.support.made_up import WRITERS
from tests.support.sample_batch import EXPECTED, batch, brief


@pytest.mark.parametrize(
    ("writer", "old", "new"), [("mrk", b"=LDR", b"LDR"), ("irbis", b"*****", b"** **")]
)
def test_a_broken_line_that_parts_records_still_parts_them(desk, writer, old, new):
    first, second, rest = WRITERS[writer](batch()).split(old, 2)
    found = desk.check(first + old + second + new + rest)
    assert [f["record"] for f in found if f["rule"] == "record-damaged"] == [2]
    assert brief(f for f in found if f["tag"]) == EXPECTED


@pytest.mark.parametrize("writer", ["mrk", "aleph"])
@pytest.mark.parametrize("remembered", [0, 1000])
def test_line_beginnings_may_be_remembered_or_forgotten(
    desk, monkeypatch, small_batches, writer, remembered
):
    monkeypatch.setattr(line_reading, "_MOST_BEGINNINGS", remembered)
    before, after = (
        WRITERS[writer](
            [made_up.marc21(f"5{n} ## ‡aNote", f"852 ## ‡a{code}") for n in range(10, 99)]
        )
        for code in ("10010033", "RU-10010033")
    )
    assert desk.fix(before) == after
