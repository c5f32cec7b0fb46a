"""The shortcuts over a column of numbers give what each number gives alone."""

import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from marcisil.catalogue.columns import one_each
from marcisil.catalogue.duplicates import of_oclc
from marcisil.catalogue.keys import normalised
from tests.support.deliveries import book
from tests.support.made_up import iso

PARTS = ["(OCoLC)", "ocm", "0", "12345678", " ", "\x1e", "(de-1)", "(DLC)", "-"]
NUMBERS = st.lists(st.lists(st.sampled_from(PARTS), max_size=3).map("".join), max_size=5)


@given(NUMBERS)
def test_a_column_that_is_left_as_it_is_was_normal(numbers):
    # A number with a space makes the column take the long way.
    assert normalised(numbers) == normalised([*numbers, " "])[:-1]


@given(NUMBERS)
def test_a_column_that_is_skipped_has_no_oclc_number(numbers):
    assert of_oclc(one_each(numbers)).values == of_oclc(one_each([*numbers, "(OCoLC)"])).values


@pytest.mark.parametrize(
    ("holders", "compression"),
    [([], zipfile.ZIP_STORED), (["RU-63013151", "RU-63013152"], zipfile.ZIP_DEFLATED)],
)
def test_an_audit_compresses_its_snapshot_if_the_findings_need_the_room(desk, holders, compression):
    fields = [f"850 ## ‡a{holder}" for holder in holders]
    desk.save("export", iso([book(str(number), *fields) for number in range(200)]))
    desk.run("audit", "export", "-o", "audit", "--accept")
    for _ in range(2):
        with zipfile.ZipFile("audit/catalogue.snapshot") as snapshot:
            assert snapshot.getinfo("0").compress_type == compression
        assert desk.run("audit", "export", "-o", "audit").status == 0


def test_a_report_lists_shared_barcodes_in_the_order_of_their_records(desk):
    barcodes = [f"B{number}" for number in range(101, 113)]
    records = [book(str(n), f"852 ## ‡aDE-1‡p{code}") for n, code in enumerate(barcodes * 2)]
    desk.run("check", desk.save("in", iso(records)), "-o", "report.html")
    page = desk.read("report.html").decode()
    assert sorted(barcodes, key=page.index) == barcodes
