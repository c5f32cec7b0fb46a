"""The programs that load records, and what they refuse in a leader or a field of any format.

Each behaviour was observed by running the loader. `tests/loading/test_loaders.py` verifies it.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from marcisil.common.messages import Message, say
from marcisil.formats.record_index import LEADER
from marcisil.lint.policy import Policy

# pymarc and yaz always count. Koha and Evergreen use MARC::Record; FOLIO and VuFind use marc4j.
ALWAYS = "pymarc and yaz"
PERL = "MARC::Record"
MARC4J = "marc4j"
_SYSTEMS_WITH_PERL = {"koha", "evergreen"}
# yaz reads a blank or 0 as the usual 2, and trusts any other count of indicators or code bytes.
_COUNTS = re.compile("[^13-9][^3-9]")


class Refusal(NamedTuple):
    """Why a loader would refuse or misread a record."""

    loader: str
    cause: Message


class FieldShape(NamedTuple):
    """A field without its text. A control field has None for its indicators."""

    tag: str
    indicators: Sequence[str] | None = None
    codes: Sequence[str] = ()


def refusal(loader: str, key: str, **arguments: object) -> Refusal:
    """Returns a refusal whose cause is a text of `[unloadable]` in `rules/messages/`."""
    return Refusal(loader, say(f"unloadable.{key}", **arguments))


def required(policy: Policy) -> set[str]:
    """Returns the loaders in which the accepted records must load."""
    if policy.is_strict:
        return {ALWAYS, PERL, MARC4J}
    if policy.systems & _SYSTEMS_WITH_PERL:
        return {ALWAYS, PERL}
    return {ALWAYS}


def is_control(tag: str) -> bool:
    """Returns whether loaders treat a field with this tag as a control field."""
    return tag < "010" and tag.isdigit()


def leader_refusals(leader: str) -> Iterator[Refusal]:
    """Yields what is wrong with a leader, apart from the numbers that only ISO 2709 uses."""
    if len(leader) != LEADER:
        yield refusal(ALWAYS, "leader-length", count=len(leader))
    elif not (leader.isascii() and leader.isprintable()):
        yield refusal(ALWAYS, "leader-byte")
    elif not _COUNTS.match(leader, 10):
        yield refusal(ALWAYS, "counts", stated=leader[10:12])


def field_refusals(fields: Sequence[FieldShape]) -> Iterator[Refusal]:
    """Yields what is wrong with the tags, indicators and subfield codes of a record."""
    for field in fields:
        yield from _tag_refusals(field.tag)
        if field.indicators is not None:
            yield from _data_field_refusals(field.tag, field.indicators, field.codes)
        elif not field.tag.isdigit():
            yield refusal(PERL, "not-control", tag=field.tag)
        elif not is_control(field.tag):
            yield refusal(ALWAYS, "not-control", tag=field.tag)
    tags = [field.tag for field in fields]
    if tags.count("001") > 1:
        yield refusal(MARC4J, "second-001")


def _tag_refusals(tag: str) -> Iterator[Refusal]:
    if len(tag) != 3 or not (tag.isascii() and tag.isprintable()):
        yield refusal(ALWAYS, "tag", tag=tag)
    elif not tag.isalnum():
        yield refusal(PERL, "tag", tag=tag)
    elif tag == "000":
        yield refusal(MARC4J, "tag-000")


def _data_field_refusals(
    tag: str, indicators: Sequence[str], codes: Sequence[str]
) -> Iterator[Refusal]:
    if is_control(tag):
        yield refusal(ALWAYS, "not-data", tag=tag)
    if any(len(indicator) > 1 or not indicator.isascii() for indicator in indicators):
        yield refusal(ALWAYS, "indicators", tag=tag)
    for code in codes:
        if len(code) != 1 or code < " ":
            yield refusal(ALWAYS, "subfield", code=code)
    if not codes:
        yield refusal(PERL, "no-subfields", tag=tag)
