"""Parses a value in the context of its field and record, for use by the rules."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from marcisil.identifiers import common_codes, countries, isci, isil, schemes, spelling
from marcisil.identifiers.schemes import ru
from marcisil.identifiers.spelling import Spelling
from marcisil.lint import placeholders
from marcisil.lint.policy import Policy
from marcisil.maps.code_map import LOCAL, CodeMap, Entry
from marcisil.registers import holders

_CODE = re.compile(r"[!-~]{1,16}")
_FEW_LETTERS = re.compile(r"(?:[^\W\d_][ -]?){1,5}")
_LETTERS = re.compile("[A-Za-zÀ-ž]+(?:-[A-Za-zÀ-ž]+)*")

# The places that name the agency which made or changed a record. 902 is IRBIS's.
_AGENCY_PLACES = frozenset(("003", "040$a", "040$c", "040$d", "801$b", "902$s"))


class Place(NamedTuple):
    """Where a value occurs, and the context that its record provides."""

    tag: str | None = None
    subfield: str | None = None
    # The tag that governs an 880, or an embedded field.
    linked_tag: str | None = None
    # `country` is the one that the field states. `likely_country` falls back to the record's.
    country: str = ""
    likely_country: str = ""
    # "isil" or "isci", where `$2` says so.
    source_code: str = ""
    is_match_key: bool = False
    # Whether the value is all of a `(code)number`, because its parentheses are wrong.
    is_malformed_key: bool = False
    # Whether a control field has subfields, or a data field has text outside them.
    is_malformed_field: bool = False
    # Whether the place holds a library's own codes, such as its branches'.
    is_local: bool = False
    # Whether the code begins a key that other fields, which are not checked, must equal.
    is_copy_key: bool = False
    # Whether the record is Russian and names no foreign agency. It is set only for bare digits.
    is_in_russian_record: bool = False

    @property
    def names(self) -> set[str]:
        """Returns the place as users type it, such as `852$a`, under its own and linked tags."""
        code = f"${self.subfield}" if self.subfield else ""
        return {f"{tag}{code}" for tag in (self.tag, self.linked_tag) if tag}

    @property
    def names_agency(self) -> bool:
        """Whether the place names the agency that made or changed the record."""
        return not _AGENCY_PLACES.isdisjoint(self.names)

    @property
    def holds_only_codes(self) -> bool:
        """Whether no barcode, date or shelfmark is to be expected here.

        A match key names the agency that numbered a record. A value without a tag was typed as
        a code.
        """
        is_declared = self.source_code in ("isil", "isci")
        return not self.tag or is_declared or self.is_match_key or self.names_agency

    def country_for(self, code_map: CodeMap, value: str) -> str:
        """Returns the country under which a map is asked about a value here.

        That is the one that the field states. The record's only selects a row that names it.
        """
        if self.country or not self.likely_country or not code_map.has_decisions:
            return self.country
        row = code_map.deciding(value, self.likely_country, self.names)
        if row and row.country == self.likely_country:
            return self.likely_country
        return ""


class ParsedValue:
    """One value from a record, parsed for the rules.

    `as_written` is the code as the record has it, without parentheses, number or shelfmark.

    `text` is the same, except in an ISCI, where it is what the brackets hold. `code` is the parsed
    form of `text`, if that is intended as an ISIL or a national code. `isil` is the valid ISIL that
    the value is or stands for. `doubtful_code` is what the value would be read as, if there were
    evidence that it is a code at all.
    """

    def __init__(self, value: str, place: Place, policy: Policy) -> None:
        self.as_written, self.place, self.policy = value, place, policy
        is_isci = place.source_code == "isci" or (
            isci.is_meant(value) and not (place.is_malformed_key or place.is_malformed_field)
        )
        self.isci = isci.split(value) if is_isci and not place.is_local else None
        if (
            self.isci
            and not self.isci.labelled
            and self._is_doubtful(spelling.read(self.isci.base))
        ):
            self.isci = None
        self.text = self.isci.base if self.isci else value
        self.must_be_isil = bool(policy.requires_isil or place.source_code or self.isci)
        self.is_broken_isci = bool(self.isci and self.isci.fault)
        self.placeholder = self._placeholder()
        is_no_isil = self.placeholder or self.is_broken_isci or place.is_local
        meant = None if is_no_isil else self._spelling()
        self.code = meant if meant and self._is_meant(meant) else None
        self.doubtful_code = None
        if not self.isci and self._is_doubtful(self.code):
            self.doubtful_code = self.code
            self.code = None
        # CU-S is a MARC code, and in form also a Cuban ISIL.
        self._has_isil_form = bool(meant and not self.code and self._passes_for_isil(meant))
        self.isil = None if place.is_local else self._valid_isil()
        self.kind = self._kind()
        self.is_verified = self._is_verified()
        self.map_entry = self._map_entry() if policy.code_map.entries else None

    @property
    def is_protected_match_key(self) -> bool:
        """Whether the value is in a match key that must not be rewritten."""
        return self.place.is_match_key and not self.policy.rewrites_keys

    @property
    def local_codes(self) -> dict[str, str] | None:
        """Returns the library's own codes that a register lists for this place, with names."""
        listed = (self.policy.branch_lists.get(name) for name in sorted(self.place.names))
        return next(filter(None, listed), None) if self.place.is_local else None

    @property
    def is_kept(self) -> bool:
        """Whether the user has said that this value, or any in its place, is to stay as it is."""
        policy = self.policy
        if policy.kept_places and self.place.names & policy.kept_places:
            return True
        if not policy.code_map.has_decisions:
            return False
        country = self.place.country_for(policy.code_map, self.as_written)
        return policy.code_map.keeps(self.as_written, country, self.place.names)

    @property
    def is_undecided(self) -> bool:
        """Whether the value is not an ISIL, and the user has not chosen to keep it."""
        return self.kind not in ("isil", "isci") and not (self.is_kept or self.place.is_copy_key)

    @property
    def has_subfield(self) -> bool:
        """Whether a subfield delimiter and code were typed into the value."""
        return bool(self.placeholder_for("embedded-subfield"))

    @property
    def is_other(self) -> bool:
        """Whether it is a name, or a code of some other scheme."""
        return not (self.code or self.placeholder or self.is_broken_isci)

    @property
    def has_isil_syntax(self) -> bool:
        """Whether it is an ISIL with its prefix, at worst mistyped."""
        return bool(self.code and self.isil and not self.code.is_bare)

    @property
    def well_formed_isil(self) -> Spelling | None:
        """Returns the parsed code if it is a valid ISIL, otherwise None.

        A value such as RU-RKP is excluded, because the Russian agency has one strict format.
        """
        if not self.code or not self.has_isil_syntax:
            return None
        is_russian = self.code.prefix == ru.PREFIX
        return None if is_russian and not ru.SCHEME.fits(self.code.unit) else self.code

    def _map_entry(self) -> Entry | None:
        """Finds the map's row for the value.

        An ISCI is permanent: only one that names no holder yet may be given one.
        """
        if self.place.is_local:
            entry = self.policy.code_map.find(self.text, LOCAL, self.place.names)
            return entry if entry and entry.target in (self.local_codes or ()) else None
        if self.is_broken_isci or (
            self.isci and (self.kind == "isci" or (self.code and self.isil))
        ):
            return None
        country = self.place.country_for(self.policy.code_map, self.text)
        return self.policy.code_map.find(self.text, country, self.place.names)

    @property
    def holder(self) -> str | None:
        """Returns the organisation name that a register lists for the value."""
        if self.place.is_local:
            return (self.local_codes or {}).get(self.text) or None
        return self.policy.register.holder_of(self.isil or self.text, self.policy.lang)

    def as_older_code(self, prefixes: Iterable[str]) -> set[str]:
        """Returns the ISILs with these prefixes that have the value as a listed older code."""
        stated = self.place.country
        fitting = (p for p in prefixes if self.is_other and stated in ("", countries.UNCLEAR, p))
        return {code for p in fitting for code in self.policy.register.isils_of(self.text, p)}

    def by_national_rules(self) -> list[str]:
        """Returns the ISILs that the countries' rules for older codes derive from the value.

        Where the field states a country, only that one's rule counts.
        """
        country = self.place.country if self.place.country != countries.UNCLEAR else ""
        fitting = [
            prefix for prefix in schemes.known() if self.is_other and country in ("", prefix)
        ]
        units = ((prefix, schemes.of(prefix).unit_for(self.text)) for prefix in fitting)
        return [f"{prefix}-{unit}" for prefix, unit in units if unit]

    def is_surely_of(self, code: str) -> bool:
        """Whether this older code certainly belongs to the given ISIL.

        A number, a possible OCLC symbol or a few capitals need the record to state that country.
        """
        is_ambiguous = self.text.replace(" ", "").isdigit() or common_codes.could_be_oclc_symbol(
            self.text
        )
        is_ambiguous |= self.text.isupper() and bool(_FEW_LETTERS.fullmatch(self.text.strip()))
        is_stated = self.place.likely_country == code.partition("-")[0]
        return is_stated or not (is_ambiguous or self.place.country)

    @property
    def has_unknown_prefix(self) -> bool:
        """Whether it is meant as an ISIL, but its prefix is no country's."""
        return bool(self.code and not isil.is_prefix(self.code.prefix))

    @property
    def lacks_isil(self) -> bool:
        """Whether no ISIL or national code was even attempted."""
        return not self.code and not self._has_isil_form and not self.is_broken_isci

    def _kind(self) -> str:
        """Classifies the value as one of `findings.KINDS`."""
        code = self.code
        if not code:
            if self.placeholder or self.is_broken_isci or (self.isci and self.lacks_isil):
                return "invalid"
            return "isci" if self.isci else "code" if _CODE.fullmatch(self.text.strip()) else "name"
        if code.is_bare:
            return "invalid" if isil.unit_fault(code.prefix, code.unit) else "legacy"
        return "invalid" if code.mistyped or not self.isil else "isci" if self.isci else "isil"

    def placeholder_for(self, rule: str) -> placeholders.Placeholder | None:
        """Returns the value's placeholder, if the given rule is the one that reports it."""
        return self.placeholder if self.placeholder and self.placeholder.rule == rule else None

    def unit_of(self, prefix: str) -> str | None:
        """Returns the part after the prefix, if the code is intended to have that prefix."""
        return self.code.unit if self.code and self.code.prefix == prefix else None

    def rewritten(self, code: str) -> str:
        """Returns the whole value, with `code` in place of `text`."""
        return f"[{code}]{self.isci.collection}" if self.isci else code

    def _placeholder(self) -> placeholders.Placeholder | None:
        if self.place.is_malformed_field:
            return placeholders.Placeholder("field-malformed")
        if self.place.is_local and self.text.strip():
            return None
        if self.place.is_malformed_key:
            return placeholders.Placeholder("key-malformed")
        tag = self.place.linked_tag or self.place.tag
        return (
            None
            if self.is_broken_isci
            else placeholders.recognised(self.text, tag, self.place.subfield)
        )

    def _is_verified(self) -> bool:
        """Whether the check character is correct, or a register lists the value."""
        code, register = self.code, self.policy.register
        if self.place.is_local:
            return self.text in (self.local_codes or ())
        if self.kind == "invalid":
            return False
        if code:
            return schemes.of(code.prefix).is_proven(code.unit) or str(code) in register
        return self.text in register

    def _spelling(self) -> Spelling | None:
        meant = spelling.read(self.text)
        if meant or not (self.place.source_code or self.isci):
            return meant
        # Ar-SC is a MARC code, but where it is said to be an ISIL, only its case is wrong.
        prefix, hyphen, unit = self.text.strip().partition("-")
        is_isil = prefix.upper() in isil.agencies() and not isil.unit_fault(prefix.upper(), unit)
        return Spelling(prefix.upper(), unit, mistyped=True) if hyphen and is_isil else None

    def _is_meant(self, code: Spelling) -> bool:
        if code.is_bare:
            return not self._is_abroad(code)
        if self.place.source_code == "isil" and countries.is_country(code.prefix):
            return True
        return code.has_digit or (code.prefix in isil.agencies() and not self._is_siglum(code))

    def _is_doubtful(self, code: Spelling | None) -> bool:
        """Whether it may as well be a barcode, a date or a shelfmark, like 39001237 or No-5."""
        if not code or not (code.is_bare or code.is_recased) or code.labelled:
            return False
        place = self.place
        if code.is_bare and (place.is_in_russian_record or place.country == ru.PREFIX):
            return False
        if place.holds_only_codes or self.policy.register.knows(str(code)):
            return False
        if code.is_recased:
            return not schemes.of(code.prefix).fits(code.unit)
        return not (ru.PREFIX in self.policy.to_isil and code.is_valid_in_russia)

    def _is_abroad(self, code: Spelling) -> bool:
        stated = self.place.country
        return len(code.prefix) == 2 and stated not in ("", countries.UNCLEAR, code.prefix)

    def _is_siglum(self, code: Spelling) -> bool:
        """Whether the code is a RISM siglum, MARC code or abbreviation rather than an ISIL.

        Those have a hyphen too, but only letters after it.
        """
        if self.place.source_code or self.isci or not _LETTERS.fullmatch(code.unit):
            return False
        scheme = schemes.of(code.prefix)
        if self._is_abroad(code) or (code.prefix == ru.PREFIX and ru.claims(code.unit)):
            return self._is_abroad(code)
        return not code.unit.isascii() or bool(scheme.form and not scheme.fits(code.unit))

    def _passes_for_isil(self, code: Spelling) -> bool:
        is_plain = not code.is_bare and not code.mistyped and not isil.unit_fault(*code[:2])
        is_refuted = self._is_abroad(code) and code.prefix in isil.agencies()
        if self.policy.is_strict and not self.place.source_code and not self.isci:
            is_refuted = not self.policy.register.knows(str(code))
        return (
            is_plain and not is_refuted and self.must_be_isil and countries.is_country(code.prefix)
        )

    def _valid_isil(self) -> str | None:
        code = self.code
        if not code:
            return holders.by_alias(self.text, self.place.likely_country) if self.is_other else None
        if self.has_unknown_prefix or isil.unit_fault(code.prefix, code.unit):
            return None
        return None if code.is_foreign else str(code)
