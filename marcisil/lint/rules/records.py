"""Rules about a whole record. Damage is not among them: the readers find that."""

from collections.abc import Iterator
from itertools import pairwise

from marcisil.common.messages import say
from marcisil.lint.findings import Fault
from marcisil.lint.record_view import RecordView
from marcisil.lint.rules.registry import record_rule


@record_rule("duplicate-035", "changed repeats", reads=["035$a"])
def duplicate_035(record: RecordView) -> Iterator[Fault]:
    """Two numbers that differ now, and that `fix` makes equal."""
    before: dict[str, str] = {}
    for field in record.fields("035"):
        for code, text, fixed in field:
            if code == "a" and before.setdefault(fixed, text) != text:
                yield Fault(say("duplicate-035.message"), tag="035", subfield="a", value=fixed)


@record_rule("encoding-mismatch", "sampled")
def encoding_mismatch(record: RecordView) -> Iterator[Fault]:
    """A check tells of it once for the file. The gate names each record."""
    if record.is_at_gate and (names := record.belied_charset):
        declared, actual = names
        key = "encoding-mismatch.bytes" if declared == actual else "encoding-mismatch.message"
        severity = "error" if record.options.strict else ""
        yield Fault(say(key, declared=declared, actual=actual), severity=severity, since=3)
    elif record.charsets:
        declared, actual = record.charsets
        yield Fault(
            say("encoding-mismatch.message", declared=declared, actual=actual), of_file=True
        )


@record_rule("encoded-twice", "at the gate")
def encoded_twice(record: RecordView) -> Iterator[Fault]:
    if word := record.text_encoded_twice:
        yield Fault(say("encoded-twice.message", word=word))


@record_rule("record-oversize", "at the gate")
def record_oversize(record: RecordView) -> Iterator[Fault]:
    if message := record.too_long_because:
        yield Fault(message)


@record_rule("not-marc", "first")
def not_marc(record: RecordView) -> Iterator[Fault]:
    if record.flavour not in ("marc21", "unimarc", "irbis"):
        yield Fault(say("not-marc.message", scheme=record.flavour), of_file=True)


@record_rule("record-unloadable", "at the gate")
def record_unloadable(record: RecordView) -> Iterator[Fault]:
    if cause := record.unloadable_because:
        yield Fault(say("record-unloadable.message", cause=cause))


@record_rule("duplicate-040", "changed repeats", reads=["040$d"])
def duplicate_040(record: RecordView) -> Iterator[Fault]:
    """Two modifying agencies in a row that differ now, and that `fix` makes equal."""
    for field in record.fields("040"):
        for one, other in pairwise(subfield for subfield in field if subfield.code == "d"):
            if one.fixed == other.fixed and one.text != other.text:
                yield Fault(say("duplicate-040.message"), tag="040", subfield="d", value=one.fixed)


@record_rule("agency-missing", "without an agency")
def agency_missing(record: RecordView) -> Iterator[Fault]:
    yield Fault(say(f"agency-missing.{record.flavour}"))
