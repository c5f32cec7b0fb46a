"""The rules that compare a record's keys with those of the other records."""

from marcisil.catalogue.duplicates import Repeat
from marcisil.catalogue.link_fields import Link
from marcisil.common.messages import Message, say
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import direct_rule, require_all


def _with_earlier(key: str, repeat: Repeat) -> Message:
    file, record = repeat.earlier
    return say(key, file=file, record=record)


@direct_rule("key-duplicate")
def key_duplicate(repeat: Repeat) -> Fault:
    """Reports a record with the same 003 and 001 as an earlier one."""
    key = "key-duplicate.by-fix" if repeat.is_by_fix else "key-duplicate.message"
    return Fault(_with_earlier(key, repeat), tag="001", value=repeat.value)


@direct_rule("oclc-shared")
def oclc_shared(repeat: Repeat, place: str) -> Fault:
    """Reports an OCLC number that an earlier title has."""
    tag, _, subfield = place.partition("$")
    message = _with_earlier("oclc-shared.message", repeat)
    return Fault(message, tag=tag, subfield=subfield or None, value=repeat.value)


@direct_rule("oclc-several")
def oclc_several(first: str, second: str) -> Fault:
    """Reports a record with two different OCLC numbers."""
    return Fault(say("oclc-several.message", first=first), tag="035", subfield="a", value=second)


@direct_rule("barcode-shared")
def barcode_shared(repeat: Repeat, place: str) -> Fault:
    """Reports a barcode that an earlier title has."""
    tag, _, subfield = place.partition("$")
    message = _with_earlier("barcode-shared.message", repeat)
    return Fault(message, tag=tag, subfield=subfield, value=repeat.value)


@direct_rule("link-dangling")
def link_dangling(link: Link, why: str) -> Fault:
    """Reports a link that leads to no record that will load. `why` names one of its messages."""
    message = say(f"link-dangling.{why}")
    return Fault(message, tag=link.tag, subfield=link.subfield, value=link.value or None)


# These are the last rules to be registered: importing `lint.rules` has registered the others.
require_all()
