"""What can be told only once a run has seen all its values."""

from collections import Counter

from marcisil.lint.lookalikes import commonest, lookalikes
from marcisil.lint.occurrence import Occurrence, Place
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.registers import holders, store

_MOST_LOOKED_AT = 200


def conclude(totals: Totals, policy: Policy) -> None:
    def is_verified(value: str) -> bool:
        return Occurrence(value, Place(), policy).is_verified

    totals.lookalikes = lookalikes(totals.values, is_verified, totals.key_prefixes)
    totals.unchecked |= totals.survey.places_with_codes(totals.values)
    totals.unchecked_sampled = totals.survey.is_sampled
    verifiers: Counter[str] = Counter()
    for value, count in commonest(totals.values, _MOST_LOOKED_AT):
        found = Occurrence(value, Place(), policy)
        if not found.is_verified and found.kind != "invalid":
            verifiers[_verifier(found)] += count
    in_use = {"", *(listing.label for listing in policy.register.listings)}
    totals.verifiers = [name for name, _ in verifiers.most_common() if name not in in_use]


def _verifier(found: Occurrence) -> str:
    """What could verify the value, as `Totals.verifiers` names it."""
    if found.kind == "name" or any(holders.by_alias(found.value, c) for c in holders.countries()):
        return "map"
    prefix = found.code.prefix if found.code else None
    for name, source in store.sources().items():
        is_marc = not prefix and source.get("marc-codes") and found.text.replace("-", "").isalpha()
        if is_marc or prefix in source["prefixes"]:
            return name
    return "own"
