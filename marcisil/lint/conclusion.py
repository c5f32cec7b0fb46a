"""What can be told only once a run has seen all its values."""

from collections import Counter

from marcisil.identifiers import common_codes, schemes
from marcisil.lint.lookalikes import commonest, lookalikes
from marcisil.lint.policy import Policy
from marcisil.lint.summary import Totals
from marcisil.lint.value import ParsedValue, Place
from marcisil.registers import holders, store

_MOST_LOOKED_AT = 200


def conclude(totals: Totals, policy: Policy) -> None:
    """Adds to the totals the likely slips, the unchecked places, and what would verify more."""

    def is_verified(text: str) -> bool:
        return ParsedValue(text, Place(), policy).is_verified or _is_alias(text)

    totals.lookalikes = lookalikes(totals.values, is_verified, totals.key_prefixes)
    totals.unchecked |= totals.survey.places_with_codes(totals.values)
    totals.unchecked_sampled = totals.survey.is_sampled
    # `codes` counts no findings, so any row that matched has an effect there.
    has_effect = totals.changes or totals.fixable or (totals.map_rows and not totals.rules)
    totals.unused_rows = list(
        policy.code_map.unused(
            totals.map_rows, totals.values, totals.by_file, has_effect=bool(has_effect)
        )
    )
    verifiers: Counter[str] = Counter()
    for text, count in commonest(totals.values, _MOST_LOOKED_AT):
        value = ParsedValue(text, Place(), policy)
        if not value.is_verified and value.kind != "invalid":
            verifiers[_verifier(value)] += count
    in_use = {"", *(listing.label for listing in policy.register.listings)}
    totals.verifiers = [name for name, _ in verifiers.most_common() if name not in in_use]


def _is_alias(text: str) -> bool:
    return any(holders.by_alias(text, country) for country in holders.countries())


def _verifier(value: ParsedValue) -> str:
    """What could verify the value, as `Totals.verifiers` names it."""
    if value.kind == "name" or _is_alias(value.as_written):
        return "map"
    for name, source in store.sources().items():
        if _could_be_listed(value, source["prefixes"], has_marc_codes="marc-codes" in source):
            return name
    return "own"


def _could_be_listed(value: ParsedValue, prefixes: list[str], *, has_marc_codes: bool) -> bool:
    """Whether the value has the form of the codes in an agency's register."""
    if code := value.well_formed_isil:
        scheme = schemes.of(code.prefix)
        is_source = any(str(code) in one.get("unlisted", ()) for one in store.sources().values())
        return code.prefix in prefixes and (scheme.fits(code.unit) or not scheme.form or is_source)
    return has_marc_codes and not value.code and common_codes.could_be_in_loc(value.text)
