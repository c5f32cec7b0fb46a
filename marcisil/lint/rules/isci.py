"""Rules for an ISCI in a record. The ISIL in its brackets meets the other rules too."""

from marcisil.common.messages import say
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import value_rule
from marcisil.lint.value import ParsedValue


@value_rule("isci-syntax", kinds=["invalid"])
def isci_syntax(value: ParsedValue) -> Fault | None:
    """Finds an ISCI that lacks a bracket, its string or its ISIL."""
    if value.isci and value.isci.fault:
        return Fault(value.isci.fault)
    if value.isci and value.lacks_isil:
        return Fault(say("isci-syntax.base", base=value.text))
    return None
