"""Reading a batch's columns gives what reading each subfield gives."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from marcisil.formats.base import Batch
from marcisil.formats.iso2709 import Iso2709
from marcisil.lint.policy import Policy
from marcisil.options import Options
from marcisil.scan.linter import Linter
from tests.support.made_up import iso, marc21

IDS = ["1", "", "Жук", "a&b", " 5 ", "{6}"]


def scanned():
    data = iso([marc21("852 ## ‡aDE-1", id=number) for number in IDS])
    return Linter(Policy(Options())).records(Iso2709(data), Batch(data, 0, last=True))


@given(st.lists(st.integers(0, len(IDS) - 1), max_size=10))
def test_few_ids_and_many_are_read_alike(chosen):
    assert scanned().ids(chosen) == [IDS[record].strip() or None for record in chosen]


def test_a_place_is_skipped_only_if_no_record_has_it():
    records = scanned()
    for place, count in (("852$a", len(IDS)), ("801$b", 0)):
        expected = np.flatnonzero(records.keys == records.places.key_of(place))
        assert len(expected) == count
        assert records.all_in(place).tolist() == expected.tolist()
