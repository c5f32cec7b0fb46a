"""Findings in columns hold what a plain list would."""

from hypothesis import given
from hypothesis import strategies as st

from marcisil.common.messages import say
from marcisil.lint.findings import Fault, Findings

SHARED = Fault(say("input.none"), value="a")
# Equal faults may be one object, or several.
FAULTS = st.just(SHARED) | st.sampled_from("abc").map(lambda value: SHARED._replace(value=value))
ROWS = st.lists(st.tuples(st.integers(1, 5), st.sampled_from([None, "x"]), FAULTS))


@given(ROWS, ROWS)
def test_equal_faults_that_are_added_together_are_stored_once(first, second):
    findings = Findings()
    findings.extend(iter(first))
    assert findings.faults == list(dict.fromkeys(fault for *_, fault in first))
    findings.extend(iter(second))
    assert list(findings) == first + second


@given(ROWS)
def test_choosing_by_fault_is_choosing_by_finding(rows):
    findings = Findings()
    findings.extend(rows)
    chosen = findings.where(lambda fault: fault.value == "b")
    assert list(chosen) == [row for row in rows if row[2].value == "b"]
