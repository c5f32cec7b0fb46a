"""Rules about a whole record, a file's structure, or a run as a whole."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise

from marcisil.common.messages import Message, say
from marcisil.lint.findings import Fault
from marcisil.lint.places import item_subfields
from marcisil.lint.policy import Policy
from marcisil.lint.record_view import (
    AGENCY,
    FIRST,
    LACKS_BRANCH,
    UNDAMAGED,
    RecordView,
    has_two_or_more,
    is_changed,
    lacks,
)
from marcisil.lint.rules.registry import direct_rule, record_rule
from marcisil.lint.severities import ALWAYS_CHECKED_SINCE, Severities

# The subfields for an agency or a holder that may occur only once in a field.
_ONCE_IN_A_FIELD = {
    "marc21": ("016$2", "038$a", "040$a", "040$c", "852$a"),
    "unimarc": ("252$a", "801$b", "852$a", "899$a"),
}
_ONCE = tuple(sorted(set(chain.from_iterable(_ONCE_IN_A_FIELD.values()))))
_IN_040 = ("040$a", "040$c", "040$d")
# An export may lose one record in this many without a warning.
_MAY_LOSE_ONE_IN = 10
# A baseline from before this edition knows a wrong encoding only as a fault of a whole file.
_EDITION_WITH_RECORD_ENCODINGS = 3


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
        for first, second in pairwise(field):
            if first.fixed == second.fixed and first.text != second.text:
                message = say("duplicate-040.message")
                yield Fault(message, tag="040", subfield="d", value=first.fixed)


@direct_rule("encoding-mismatch")
def encoding_mismatch(cause: Message, *, of_file: bool, is_required: bool = False) -> Fault:
    """Reports an encoding that is declared wrongly, or that must be specified to a loader."""
    fault = Fault(cause, of_file=of_file, since=1)
    if is_required:
        fault = fault._replace(severity="error")
    if not of_file:
        fault = fault._replace(since=_EDITION_WITH_RECORD_ENCODINGS)
    return fault


def odd_encoding(severities: Severities, cause: Message) -> Fault | None:
    """Reports a record that is not valid in the encoding of the rest of its file."""
    fault = encoding_mismatch(severities, cause, of_file=False, is_required=True)
    if not fault:
        return None
    return fault._replace(since=ALWAYS_CHECKED_SINCE)


@direct_rule("encoding-mixed")
def encoding_mixed(usual: str, actual: str) -> Fault:
    """Reports a file with records in two encodings, each declared truly."""
    return Fault(say("encoding-mixed.message", usual=usual, actual=actual), of_file=True)


@direct_rule("record-misread")
def record_misread(cause: Message, *, is_certain: bool, of_file: bool = False) -> Fault:
    """Reports what a library system may damage, or what the user's own is certain to."""
    if is_certain:
        return Fault(cause, severity="error")
    return Fault(cause, of_file=of_file)


@direct_rule("encoded-twice")
def encoded_twice(word: str) -> Fault:
    """Reports UTF-8 that was read as another encoding, and saved again."""
    return Fault(say("encoded-twice.message", word=word))


@direct_rule("record-oversize")
def record_oversize(cause: Message) -> Fault:
    """Reports a record that a loader could not convert to ISO 2709."""
    return Fault(cause)


@direct_rule("record-unloadable")
def record_unloadable(cause: Message, loader: str | None, *, of_file: bool = False) -> Fault:
    """Reports a record that can be read here, but that one loader, or any, would refuse."""
    if of_file:
        return Fault(cause, of_file=True)
    if loader:
        return Fault(say("record-unloadable.in-loader", cause=cause, loader=loader))
    return Fault(say("record-unloadable.message", cause=cause, loader=loader))


@record_rule("not-marc", where=[FIRST])
def not_marc(record: RecordView) -> Iterator[Fault]:
    """Finds a file in a scheme that is written as MARC is, but has other fields."""
    if record.flavour not in ("marc21", "unimarc", "irbis"):
        yield Fault(say("not-marc.message", scheme=record.flavour), of_file=True)


@record_rule("agency-missing", where=[lacks(AGENCY)], when=_agency_matters)
def agency_missing(record: RecordView) -> Iterator[Fault]:
    """Finds a record that names no cataloguing agency.

    If `fix` was asked to supply one and it is still missing, the record had no room for it.
    """
    message = say(f"agency-missing.{record.flavour}")
    if not record.policy.agency:
        yield Fault(message)
    elif record.is_fixed:
        yield Fault(message, withheld_because="no-room")
    else:
        yield Fault(message, is_repairable=True)


@record_rule(
    "code-repeated",
    where=[
        has_two_or_more("003", in_one_field=_ONCE, in_two_fields=_IN_040),
        UNDAMAGED,
    ],
    reads=["003", *_ONCE, *_IN_040],
    when=lambda policy, is_fixed: policy.is_strict,
)
def code_repeated(record: RecordView) -> Iterator[Fault]:
    """Finds two agencies or holders where the standard allows one."""
    if record.flavour == "marc21":
        # Under --keys, `key-repeated` reports a second 003.
        if not record.policy.checks_keys:
            yield from _repeated_fields(record, "003")
        yield from _repeated_fields(record, "040")
    for place in _ONCE_IN_A_FIELD.get(record.flavour, ()):
        yield from _repeated_subfields(record, place)


def _repeated_fields(record: RecordView, tag: str) -> Iterator[Fault]:
    for field in record.fields(tag)[1:]:
        yield Fault(say("code-repeated.field", tag=tag), tag=tag, value=field[0].text)


def _repeated_subfields(record: RecordView, place: str) -> Iterator[Fault]:
    tag, _, code = place.partition("$")
    for field in record.fields(tag):
        texts = [subfield.text for subfield in field if subfield.code == code]
        filled = [text for text in texts if text.strip()]
        for text in filled[1:]:
            yield Fault(say("code-repeated.subfield"), tag=tag, subfield=code, value=text)


@record_rule(
    "branch-missing",
    where=[LACKS_BRANCH, UNDAMAGED],
    reads=item_subfields(),
    when=lambda policy, is_fixed: bool(policy.required_branches),
)
def branch_missing(record: RecordView) -> Iterator[Fault]:
    """Finds an item field without one of its system's branch subfields."""
    for place, flavour in record.policy.required_branches.items():
        if flavour != record.flavour:
            continue
        tag, _, code = place.partition("$")
        for field in record.fields(tag):
            if all(subfield.code.lower() != code for subfield in field):
                yield Fault(say("branch-missing.message"), tag=tag, subfield=code)


@direct_rule("record-damaged")
def record_damaged(cause: Message, *, of_file: bool = False, since: int = 1) -> Fault:
    """Reports damage that a reader has found, in a record or between records."""
    return Fault(cause, of_file=of_file, since=since)


def has_shrunk(count: int, before: int) -> bool:
    """Whether an export has lost so many of the baseline's records that it may be incomplete."""
    return (before - count) * _MAY_LOSE_ONE_IN > before


@direct_rule("records-missing")
def records_missing(count: int, before: int) -> Fault | None:
    """Finds an export with far fewer records than the baseline had."""
    if not has_shrunk(count, before):
        return None
    return Fault(say("records-missing.message", count=count, before=before), of_file=True)


@record_rule(
    "key-repeated",
    where=[has_two_or_more("001", "003", equal_in=("035$a",))],
    reads=["001", "003", "035$a"],
    when=lambda policy, is_fixed: policy.checks_keys,
)
def key_repeated(record: RecordView) -> Iterator[Fault]:
    """Finds a second 001 or 003, and a 035 that occurs twice."""
    tags = ["001"]
    if record.flavour == "marc21":
        tags.append("003")
    for tag in tags:
        for field in record.fields(tag)[1:]:
            yield Fault(say("key-repeated.second", tag=tag), tag=tag, value=field[0].fixed)
    subfields = chain.from_iterable(record.fields("035"))
    if record.is_fixed:
        numbers = Counter(subfield.fixed for subfield in subfields)
    else:
        numbers = Counter(subfield.text for subfield in subfields)
    for number, count in numbers.items():
        if count > 1 and number.strip():
            yield Fault(say("key-repeated.same"), tag="035", subfield="a", value=number)


@record_rule(
    "key-missing", where=[lacks("001"), UNDAMAGED], when=lambda policy, is_fixed: policy.checks_keys
)
def key_missing(record: RecordView) -> Iterator[Fault]:
    """Finds a record without a 001. IRBIS's own format has no such field."""
    if record.flavour in ("marc21", "unimarc"):
        yield Fault(say("key-missing.message"))
