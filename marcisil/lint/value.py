"""Parses a value in the context of its field and record, for use by the rules."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from marcisil.identifiers import common_codes, countries, isci, isil, schemes, spelling
from marcisil.identifiers.schemes import ru
from marcisil.identifiers.spelling import Spelling
from marcisil.lint import placeholders
from marcisil.lint.policy import Policy
from marcisil.maps.code_map import LOCAL, CodeMap, MapEntry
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
        suffix = ""
        if self.subfield:
            suffix = f"${self.subfield}"
        return {f"{tag}{suffix}" for tag in (self.tag, self.linked_tag) if tag}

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
        self.as_written = value
        self.place = place
        self.policy = policy

        self.isci = self._isci()
        self.text = value
        if self.isci:
            self.text = self.isci.base
        self.must_be_isil = bool(policy.requires_isil or place.source_code or self.isci)
        self.is_broken_isci = bool(self.isci and self.isci.fault)
        self.placeholder = self._placeholder()

        self.code: Spelling | None = None
        self.doubtful_code: Spelling | None = None
        self._has_isil_form = False
        if not (self.placeholder or self.is_broken_isci or place.is_local):
            self._read_code()

        self.isil = self._valid_isil()
        self.kind = self._kind()
        self.is_verified = self._is_verified()
        self.map_entry: MapEntry | None = None
        if policy.code_map.entries:
            self.map_entry = self._map_entry()

    def _isci(self) -> isci.IsciParts | None:
        """Returns the parts of the value, if it is meant as an ISCI."""
        place = self.place
        if place.is_local:
            return None
        is_malformed = place.is_malformed_key or place.is_malformed_field
        if place.source_code != "isci" and (is_malformed or not isci.is_meant(self.as_written)):
            return None
        parts = isci.split(self.as_written)
        if not parts.labelled and self._is_doubtful(spelling.read(parts.base)):
            return None
        return parts

    def _read_code(self) -> None:
        """Sets `code` or `doubtful_code`, if the text can be read as an ISIL or a national code."""
        code = self._spelling()
        if not code:
            return
        if self._is_meant(code):
            if self.isci or not self._is_doubtful(code):
                self.code = code
                return
            self.doubtful_code = code
        # CU-S is a MARC code, and in form also a Cuban ISIL.
        self._has_isil_form = self._passes_for_isil(code)

    @property
    def is_protected_match_key(self) -> bool:
        """Whether the value is in a match key that must not be rewritten."""
        return self.place.is_match_key and not self.policy.rewrites_keys

    @property
    def local_codes(self) -> dict[str, str] | None:
        """Returns the library's own codes that a register lists for this place, with names."""
        if not self.place.is_local:
            return None
        for name in sorted(self.place.names):
            codes = self.policy.branch_lists.get(name)
            if codes:
                return codes
        return None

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
        if self.code.prefix == ru.PREFIX and not ru.SCHEME.fits(self.code.unit):
            return None
        return self.code

    def _map_entry(self) -> MapEntry | None:
        """Finds the map's row for the value.

        An ISCI is permanent: only one that names no holder yet may be given one.
        """
        if self.place.is_local:
            entry = self.policy.code_map.find(self.text, LOCAL, self.place.names)
            if entry and entry.target in (self.local_codes or ()):
                return entry
            return None
        if self.is_broken_isci:
            return None
        names_holder = self.kind == "isci" or (self.code and self.isil)
        if self.isci and names_holder:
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
        isils: set[str] = set()
        for prefix in prefixes:
            if self._may_be_older_code_of(prefix):
                isils.update(self.policy.register.isils_of(self.text, prefix))
        return isils

    def _may_be_older_code_of(self, prefix: str) -> bool:
        return self.is_other and self.place.country in ("", countries.UNCLEAR, prefix)

    def by_national_rules(self) -> list[str]:
        """Returns the ISILs that the countries' rules for older codes derive from the value.

        Where the field states a country, only that one's rule counts.
        """
        isils = []
        for prefix in filter(self._may_be_older_code_of, schemes.known()):
            unit = schemes.of(prefix).unit_for(self.text)
            if unit:
                isils.append(f"{prefix}-{unit}")
        return isils

    def is_surely_of(self, code: str) -> bool:
        """Whether this older code certainly belongs to the given ISIL.

        A number, a possible OCLC symbol or a few capitals need the record to state that country.
        """
        if self.place.likely_country == code.partition("-")[0]:
            return True
        if self.place.country:
            return False
        is_number = self.text.replace(" ", "").isdigit()
        is_few_capitals = self.text.isupper() and _FEW_LETTERS.fullmatch(self.text.strip())
        return not (is_number or is_few_capitals or common_codes.could_be_oclc_symbol(self.text))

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
            return self._kind_without_code()
        if code.is_bare:
            if isil.unit_fault(code.prefix, code.unit):
                return "invalid"
            return "legacy"
        if code.mistyped or not self.isil:
            return "invalid"
        if self.isci:
            return "isci"
        return "isil"

    def _kind_without_code(self) -> str:
        if self.placeholder or self.is_broken_isci or (self.isci and self.lacks_isil):
            return "invalid"
        if self.isci:
            return "isci"
        if _CODE.fullmatch(self.text.strip()):
            return "code"
        return "name"

    def placeholder_for(self, rule: str) -> placeholders.Placeholder | None:
        """Returns the value's placeholder, if the given rule is the one that reports it."""
        if self.placeholder and self.placeholder.rule == rule:
            return self.placeholder
        return None

    def unit_of(self, prefix: str) -> str | None:
        """Returns the part after the prefix, if the code is intended to have that prefix."""
        if self.code and self.code.prefix == prefix:
            return self.code.unit
        return None

    def rewritten(self, code: str) -> str:
        """Returns the whole value, with `code` in place of `text`."""
        if self.isci:
            return f"[{code}]{self.isci.collection}"
        return code

    def _placeholder(self) -> placeholders.Placeholder | None:
        if self.place.is_malformed_field:
            return placeholders.Placeholder("field-malformed")
        if self.place.is_local and self.text.strip():
            return None
        if self.place.is_malformed_key:
            return placeholders.Placeholder("key-malformed")
        if self.is_broken_isci:
            return None
        tag = self.place.linked_tag or self.place.tag
        return placeholders.recognised(self.text, tag, self.place.subfield)

    def _is_verified(self) -> bool:
        """Whether the check character is correct, or a register lists the value."""
        code = self.code
        register = self.policy.register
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
        prefix = prefix.upper()
        if hyphen and prefix in isil.agencies() and not isil.unit_fault(prefix, unit):
            return Spelling(prefix, unit, mistyped=True)
        return None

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
        if self._is_abroad(code):
            return True
        if code.prefix == ru.PREFIX and ru.claims(code.unit):
            return False
        return not code.unit.isascii() or bool(scheme.form and not scheme.fits(code.unit))

    def _passes_for_isil(self, code: Spelling) -> bool:
        """Whether a value that is not clearly meant as an ISIL will do where one is required."""
        if not self.must_be_isil or not countries.is_country(code.prefix):
            return False
        if code.is_bare or code.mistyped or isil.unit_fault(code.prefix, code.unit):
            return False
        if self.policy.is_strict and not self.place.source_code and not self.isci:
            return self.policy.register.knows(str(code))
        return not (self._is_abroad(code) and code.prefix in isil.agencies())

    def _valid_isil(self) -> str | None:
        if self.place.is_local:
            return None
        if self.is_other:
            return holders.by_alias(self.text, self.place.likely_country)
        code = self.code
        if not code or self.has_unknown_prefix:
            return None
        if isil.unit_fault(code.prefix, code.unit) or code.is_foreign:
            return None
        return str(code)
