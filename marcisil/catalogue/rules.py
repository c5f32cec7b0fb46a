"""The rules that compare a record's keys with those of the other records."""

from marcisil.common.messages import say
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import direct_rule, require_all


@direct_rule("key-duplicate")
def key_duplicate(key: tuple[str, str], earlier: tuple[str, int], *, is_by_fix: bool) -> Fault:
    """Reports a record with the same 003 and 001 as the `earlier` one (a file and a number)."""
    owner, number = key
    file, record = earlier
    message = "key-duplicate.by-fix" if is_by_fix else "key-duplicate.message"
    if owner:
        number = f"({owner}){number}"
    return Fault(say(message, file=file, record=record), tag="001", value=number)


@direct_rule("link-dangling")
def link_dangling(why: str, tag: str, subfield: str | None, value: str) -> Fault:
    """Reports a link that leads to no record. `why` names one of the rule's messages."""
    return Fault(
        say(f"link-dangling.{why}"),
        severity="error" if why == "by-fix" else "",
        tag=tag,
        subfield=subfield,
        value=value or None,
    )


# These are the last rules to be registered: importing `lint.rules` has registered the others.
require_all()
