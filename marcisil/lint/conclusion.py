"""What can be told only once a run has seen all its values."""

from collections import Counter

from marcisil.lint.lookalikes import commonest, lookalikes
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.lint.value import ParsedValue, Place
from marcisil.registers import holders, store

_MOST_LOOKED_AT = 200


def conclude(totals: Totals, policy: Policy) -> None:
    """Adds to the totals the likely slips, the unchecked places, and what would verify more."""

    def is_verified(text: str) -> bool:
        return ParsedValue(text, Place(), policy).is_verified

    totals.lookalikes = lookalikes(totals.values, is_verified, totals.key_prefixes)
    totals.unchecked |= totals.survey.places_with_codes(totals.values)
    totals.unchecked_sampled = totals.survey.is_sampled
    verifiers: Counter[str] = Counter()
    for text, count in commonest(totals.values, _MOST_LOOKED_AT):
        value = ParsedValue(text, Place(), policy)
        if not value.is_verified and value.kind != "invalid":
            verifiers[_verifier(value)] += count
    in_use = {"", *(listing.label for listing in policy.register.listings)}
    totals.verifiers = [name for name, _ in verifiers.most_common() if name not in in_use]


def _verifier(value: ParsedValue) -> str:
    """What could verify the value, as `Totals.verifiers` names it."""
    if value.kind == "name" or any(
        holders.by_alias(value.as_written, c) for c in holders.countries()
    ):
        return "map"
    prefix = value.code.prefix if value.code else None
    for name, source in store.sources().items():
        is_marc = not prefix and source.get("marc-codes") and value.text.replace("-", "").isalpha()
        if is_marc or prefix in source["prefixes"]:
            return name
    return "own"
