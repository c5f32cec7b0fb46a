"""The records that the router rejects are those that the return sheet lists."""

from hypothesis import given
from hypothesis import strategies as st

from marcisil.common.messages import say
from marcisil.gate.router import _rejected_records, reasons_to_reject
from marcisil.lint.findings import Fault, Findings
from marcisil.run.result import BatchResult

FIRST = 11
FAULTS = st.builds(
    Fault,
    st.just(say("input.none")),
    severity=st.sampled_from(["error", "note"]),
    of_file=st.booleans(),
    rule=st.sampled_from(["record-damaged", "key-duplicate", "barcode-shared"]),
)
RECORDS = st.integers(0, 3)


@given(st.lists(st.tuples(RECORDS, FAULTS)), st.dictionaries(RECORDS, FAULTS))
def test_the_rejected_records_are_those_that_have_reasons(rows, refused):
    findings = Findings()
    findings.extend((FIRST + record, None, fault) for record, fault in rows)
    result = BatchResult(findings, first=FIRST, refused=refused)
    assert _rejected_records(result, "error") == set(reasons_to_reject(result, "error"))
