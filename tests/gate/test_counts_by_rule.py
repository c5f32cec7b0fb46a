"""The records that the router counts for each rule are those that the return sheet lists."""

from collections import defaultdict

from hypothesis import given
from hypothesis import strategies as st

from marcisil.common.messages import say
from marcisil.gate.router import _rejected_by_rule, reasons_to_reject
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
def test_counting_by_rule_agrees_with_each_record_s_reasons(rows, refused):
    findings = Findings()
    findings.extend((FIRST + record, None, fault) for record, fault in rows)
    result = BatchResult(findings, first=FIRST, refused=refused)
    expected = defaultdict(set)
    for record, faults in reasons_to_reject(result, "error").items():
        for fault in faults:
            expected[fault.rule].add(FIRST + record)
    assert _rejected_by_rule(result, "error") == expected
