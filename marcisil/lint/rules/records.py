"""Rules about a whole record."""

from collections.abc import Iterator
from itertools import pairwise

from marcisil.common.messages import say
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.record_view import RECORD_BYTES, RecordView
from marcisil.lint.rules.registry import record_rule
from marcisil.lint.selectors import (
    AGENCY,
    FIRST,
    SAMPLED,
    UNDAMAGED,
    has_two_or_more,
    is_changed,
    lacks,
)


def _at_the_gate(policy: Policy, is_fixed: bool) -> bool:
    return policy.is_gate


def _agency_matters(policy: Policy, is_fixed: bool) -> bool:
    return policy.is_strict or bool(policy.agency and is_fixed)


@record_rule(
    "duplicate-035", where=[is_changed("035$a"), has_two_or_more("035$a")], reads=["035$a"]
)
def duplicate_035(record: RecordView) -> Iterator[Fault]:
    """Finds two numbers that differ now, and that `fix` makes equal."""
    before: dict[str, str] = {}
    for field in record.fields("035"):
        for _, text, fixed in field:
            if before.setdefault(fixed, text) != text:
                yield Fault(say("duplicate-035.message"), tag="035", subfield="a", value=fixed)


@record_rule(
    "duplicate-040", where=[is_changed("040$d"), has_two_or_more("040$d")], reads=["040$d"]
)
def duplicate_040(record: RecordView) -> Iterator[Fault]:
    """Finds two modifying agencies in a row that differ now, and that `fix` makes equal."""
    for field in record.fields("040"):
        for one, other in pairwise(field):
            if one.fixed == other.fixed and one.text != other.text:
                yield Fault(say("duplicate-040.message"), tag="040", subfield="d", value=one.fixed)


@record_rule("encoding-mismatch", where=[SAMPLED], reads=[RECORD_BYTES])
def encoding_mismatch(record: RecordView) -> Iterator[Fault]:
    """Tells of a wrongly declared encoding: once for the file, or at the gate for each record."""
    if record.policy.is_gate and (names := record.raw.belied_charset()):
        declared, actual = names
        key = "encoding-mismatch.bytes" if declared == actual else "encoding-mismatch.message"
        severity = "error" if record.policy.is_strict else ""
        yield Fault(say(key, declared=declared, actual=actual), severity=severity, since=3)
    elif names := record.raw.differing_charsets():
        message = say("encoding-mismatch.message", declared=names[0], actual=names[1])
        yield Fault(message, of_file=True)


@record_rule("encoded-twice", where=[UNDAMAGED], reads=[RECORD_BYTES], when=_at_the_gate)
def encoded_twice(record: RecordView) -> Iterator[Fault]:
    """Finds UTF-8 that was read as another encoding, and saved again."""
    if word := record.raw.text_encoded_twice():
        yield Fault(say("encoded-twice.message", word=word))


@record_rule("record-oversize", where=[UNDAMAGED], reads=[RECORD_BYTES], when=_at_the_gate)
def record_oversize(record: RecordView) -> Iterator[Fault]:
    """Finds a record that a loader could not convert to ISO 2709."""
    if message := record.raw.why_too_long():
        yield Fault(message)


@record_rule("record-unloadable", where=[UNDAMAGED], reads=[RECORD_BYTES], when=_at_the_gate)
def record_unloadable(record: RecordView) -> Iterator[Fault]:
    """Finds a record that can be read here, but that other programs would refuse."""
    if cause := record.raw.why_unloadable():
        yield Fault(say("record-unloadable.message", cause=cause))


@record_rule("not-marc", where=[FIRST])
def not_marc(record: RecordView) -> Iterator[Fault]:
    """Finds a file in a scheme that is written as MARC is, but has other fields."""
    if record.flavour not in ("marc21", "unimarc", "irbis"):
        yield Fault(say("not-marc.message", scheme=record.flavour), of_file=True)


@record_rule("agency-missing", where=[lacks(AGENCY)], when=_agency_matters)
def agency_missing(record: RecordView) -> Iterator[Fault]:
    """Finds a record that names no cataloguing agency. One that `fix` has left so had no room."""
    is_supplied = bool(record.policy.agency)
    yield Fault(
        say(f"agency-missing.{record.flavour}"),
        is_mendable=is_supplied and not record.is_fixed,
        withheld_because="no-room" if is_supplied and record.is_fixed else None,
    )
