"""Rules for the keys on which systems match records, and the links between records."""

from collections import Counter
from collections.abc import Iterator

from marcisil.common.messages import say
from marcisil.lint.findings import Fault
from marcisil.lint.record_view import UNDAMAGED, RecordView, has_two_or_more, lacks
from marcisil.lint.rules.registry import direct_rule, record_rule


@direct_rule("key-duplicate")
def key_duplicate(key: tuple[str, str], earlier: tuple[str, int], *, is_by_fix: bool) -> Fault:
    """Reports a record with the same 003 and 001 as the `earlier` one (a file and a number)."""
    (owner, number), (file, record) = key, earlier
    return Fault(
        say(
            "key-duplicate.by-fix" if is_by_fix else "key-duplicate.message",
            file=file,
            record=record,
        ),
        tag="001",
        value=f"({owner}){number}" if owner else number,
    )


@record_rule(
    "key-repeated",
    where=[has_two_or_more("001", "003", equal_in=("035$a",))],
    reads=["001", "003", "035$a"],
    when=lambda policy, is_fixed: policy.checks_keys,
)
def key_repeated(record: RecordView) -> Iterator[Fault]:
    """Finds a second 001 or 003, and a 035 that occurs twice."""
    for tag in ("001", "003") if record.flavour == "marc21" else ("001",):
        for field in record.fields(tag)[1:]:
            yield Fault(say("key-repeated.second", tag=tag), tag=tag, value=field[0].fixed)
    numbers = Counter(
        one.fixed if record.is_fixed else one.text
        for field in record.fields("035")
        for one in field
    )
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
