"""Edits to a batch, and the check that follows them."""

import numpy as np
import pytest

from marcisil import Options
from marcisil.formats import registry
from marcisil.formats.base import Batch
from marcisil.lint.policy import Policy
from marcisil.scan.edits import reads_back
from marcisil.scan.linter import Linter
from tests.support.made_up import holdings, marc21, mrk


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"", b""),
        (b"$cDLC", b"$dDLC"),
        (b"=040", b"=850"),
        (b"$aRU-10010033$c", b"$aRU-1001003$c3"),
        (b"DLC\r\n=245", b"DL\r\nC=245"),
        (b"=245", b"#245"),
        (b"=LDR", b"=LD "),
    ],
)
def test_a_changed_record_must_read_back_with_every_value_in_place(old, new):
    data = mrk([*holdings("DLC"), marc21("040 ## ‡a10010033‡cDLC")])
    linter, form = Linter(Policy(Options())), registry.recognise(data)
    linted = linter.lint(linter.records(form, Batch(data, 0, last=True)))
    fixed = form.splice(data, linted.records.index, linted.edits)
    spoilt = new.join(fixed.rsplit(old, 1)) if old else fixed
    assert reads_back(linted.records, linted.edits, spoilt) is (not old)


def test_spans_that_meet_in_one_slot_keep_their_own_numbers():
    from marcisil.formats.arrays import padded
    from marcisil.formats.interning import SpanInterner

    numbering, starts = SpanInterner(bits=1), np.array([0, 1, 2, 3, 0, 3])
    numbers, new = numbering.numbers(padded(b"abcd"), starts, starts + 1)
    assert (len(set(numbers)), sorted(new), list(numbers[4:])) == (
        4,
        [0, 1, 2, 3],
        list(numbers[[0, 3]]),
    )
    again, new = numbering.numbers(padded(b"dcba"), starts, starts + 1)
    assert (list(again[:4]), len(new)) == (list(numbers[3::-1]), 0)
