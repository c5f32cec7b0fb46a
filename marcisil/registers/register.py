"""Looks up a code's holder in a run's registers and the few built-in holders."""

import string
from collections.abc import Iterable, Iterator
from pathlib import Path

from marcisil.common.messages import Message, say
from marcisil.identifiers import common_codes, schemes
from marcisil.registers import holders, own_table, store
from marcisil.registers.listing import Listing, folded

_CODE_CHARACTERS = string.ascii_uppercase + string.digits + "-"


class Register:
    """All the registers that a run uses, as one."""

    def __init__(self, names: Iterable[str] = (), *, is_partial: bool = False) -> None:
        """Loads each name as a table's path or, if there is no such file, as a stored register.

        A table counts as complete for its prefixes, unless it `is_partial`.
        """
        # Messages about unused content in the tables.
        self.remarks: list[Message] = []
        self.paths: list[Path] = []
        self.listings: list[Listing] = []
        for name in names:
            is_stored = name.lower() in store.sources() and not Path(name).is_file()
            if is_stored:
                path = store.path_of(name.lower())
                listing = store.load(name.lower())
            else:
                path = Path(name)
                listing = own_table.read(path, self.remarks)
                if is_partial:
                    listing.is_complete = False
            self.paths.append(path)
            self.listings.append(listing)

        # For each place like `952$a`, or system like `koha`: the branch codes and their names.
        self.local_places: dict[str, dict[str, str]] = {}
        for listing in self.listings:
            for place, codes in listing.local.items():
                self.local_places.setdefault(place, {}).update(codes)
        self.systems = {name for name in self.local_places if "$" not in name}

    def lists_locally(self, code: str) -> bool:
        """Whether it is one of the library's own codes, in any place."""
        return any(code in codes for codes in self.local_places.values())

    def branch_name(self, code: str) -> str | None:
        """Returns the name of one of the library's own branches."""
        for branch_names in self.local_places.values():
            if branch_names.get(code):
                return branch_names[code]
        return None

    def lists_as_marc_code(self, code: str) -> bool:
        """Whether the Library of Congress's list is in use, and has the code as it is spelt."""
        return any(code in listing.by_marc_code for listing in self.listings)

    def __contains__(self, code: str) -> bool:
        """Whether an ISIL is listed in any case, or a MARC code as it is spelt."""
        for listing in self.listings:
            if code.upper() in listing.by_isil or code in listing.by_marc_code:
                return True
        return False

    def knows(self, code: str) -> bool:
        """Whether the code is known to exist: from a register, or as one of the few built in."""
        return code in self or code in holders.names()

    def covering(self, prefix: str) -> list[Listing]:
        """Returns the registers that list ISILs of that prefix."""
        return [listing for listing in self.listings if prefix in listing.covers]

    @property
    def prefixes(self) -> list[str]:
        """Every prefix that some register covers."""
        prefixes: set[str] = set()
        for listing in self.listings:
            prefixes.update(listing.covers)
        return sorted(prefixes)

    @property
    def prefixes_with_older_codes(self) -> list[str]:
        """The prefixes for which a register can turn an older code into an ISIL."""
        return [prefix for prefix in self.prefixes if self._has_older_codes(prefix)]

    def _has_older_codes(self, prefix: str) -> bool:
        if schemes.of(prefix).from_older:
            return True
        return any(any(listing.older) for listing in self.covering(prefix))

    @property
    def has_marc_codes(self) -> bool:
        """Whether the Library of Congress's list is among them."""
        return any(listing.has_marc_codes for listing in self.listings)

    def holders(self) -> dict[str, tuple[str, str]]:
        """Returns the name and the town of each ISIL that has a name."""
        by_isil = {code: (name, "") for code, name in holders.names().items()}
        # Going backwards, an earlier register overwrites a later one.
        for listing in reversed(self.listings):
            for row in listing.by_isil.values():
                if listing.names[row]:
                    by_isil[listing.isils[row]] = (listing.names[row], listing.towns[row])
        return by_isil

    def aliases(self) -> Iterator[tuple[str, str]]:
        """Yields an (ISIL, alias) pair for each alternative name of a holder."""
        yield from holders.aliases()
        for listing in self.listings:
            yield from listing.aliases

    def name(self, code: str | None) -> str | None:
        """Returns the holder of an ISIL or a MARC code, with its town."""
        if not code:
            return None
        for listing in self.listings:
            row = listing.by_isil.get(code.upper(), listing.by_marc_code.get(code))
            if row is not None and listing.names[row]:
                return listing.full_name(row)
        return holders.names().get(code.upper())

    def holder_of(self, code: str, lang: str) -> str | None:
        """Returns the holder's name, marked as uncertain if the code could be an OCLC symbol."""
        name = self.name(code)
        is_doubtful = common_codes.could_be_oclc_symbol(code) and not common_codes.is_common(code)
        if name and is_doubtful:
            return say("register.perhaps", name=name).text(lang)
        return name

    def search(self, words: str) -> list[tuple[str, str]]:
        """Returns (code, name) for each holder whose name has every word, shortest name first."""
        terms = _normalised(words).split()
        if not terms:
            return []
        names = {code: self.name(code) or "" for code in self.holders()}
        for listing in self.listings:
            for marc_code, row in listing.by_marc_code.items():
                if not listing.isils[row]:
                    names[marc_code] = listing.names[row]

        matching_codes = []
        for code, name in names.items():
            text = _normalised(name)
            if all(term in text for term in terms):
                matching_codes.append(code)
        matching_codes.sort(key=lambda code: (len(names[code]), code))
        return [(code, names[code]) for code in matching_codes]

    def named(self, code: str) -> str:
        """Returns the code, with its holder in parentheses if that is known."""
        name = self.name(code)
        if not name:
            return code
        return f"{code} ({name})"

    def successors(self, code: str) -> list[str] | None:
        """Returns the ISILs that succeeded a closed holder, or None if it is not closed.

        A successor that has also closed is replaced by its own successors, if it has any.
        """
        if self._direct_successors(code) is None:
            return None
        last_successors = []
        waiting = [code]
        seen = set()
        while waiting:
            current = waiting.pop(0)
            if current.upper() in seen:
                continue
            seen.add(current.upper())
            direct = self._direct_successors(current)
            if direct:
                waiting += direct
            elif current != code:
                last_successors.append(current)
        return last_successors

    def _direct_successors(self, code: str) -> list[str] | None:
        key = code.upper()
        for listing in self.listings:
            if key in listing.closed:
                return listing.closed[key]
        return None

    def isils_of(self, older: str, prefix: str) -> set[str]:
        """Returns the ISILs with that prefix for which an older code is listed."""
        scheme = schemes.of(prefix)
        key = (prefix, scheme.older_key(older))
        # ISILs that differ only in letter case count once.
        spellings = {}
        for listing in self.covering(prefix):
            for code in listing.by_older.get(key, ()):
                spellings[code.upper()] = code
        if spellings:
            return set(spellings.values())
        unit = scheme.unit_for(older)
        if unit and f"{prefix}-{unit}" in self:
            return {f"{prefix}-{unit}"}
        return set()

    def marc_spelling(self, code: str) -> str | None:
        """Returns the one listed MARC code that differs only in case or hyphens."""
        for listing in self.listings:
            spelling = listing.marc_spellings.get(folded(code))
            if spelling:
                return spelling
        return None

    def nearest_marc_code(self, code: str) -> str | None:
        """Returns a listed MARC code that is one typo away, or None."""
        for variant in _one_typo_away(folded(code)):
            spelling = self.marc_spelling(variant)
            if spelling:
                return spelling
        return None

    def nearest_isil(self, code: str, within: int | None = None) -> str | None:
        """Returns a listed ISIL that is one typo away, preferring holders that are not closed.

        If `within` is given, the typo must be in that many leading characters.
        """
        start = code.upper()[:within]
        rest = code.upper()[within:] if within else ""
        listed_isils = []
        for variant in _one_typo_away(start):
            key = variant + rest
            for listing in self.listings:
                if key in listing.by_isil:
                    listed_isils.append(listing.isils[listing.by_isil[key]])
        for isil in listed_isils:
            is_open = self._direct_successors(isil) is None
            if is_open:
                return isil
        return next(iter(listed_isils), None)


def _normalised(name: str) -> str:
    return name.casefold().replace("ё", "е")


def _one_typo_away(text: str) -> Iterator[str]:
    """Yields the strings that are one typo away, the likeliest first.

    The order is: a doubled letter, a swap, an extra letter, a wrong one, a missing one.
    """
    for index in range(1, len(text)):
        if text[index] == text[index - 1]:
            yield text[:index] + text[index + 1 :]
    for index in range(1, len(text)):
        yield text[: index - 1] + text[index] + text[index - 1] + text[index + 1 :]
    for index in reversed(range(len(text))):
        yield text[:index] + text[index + 1 :]
    for index in reversed(range(len(text))):
        for character in _CODE_CHARACTERS:
            yield text[:index] + character + text[index + 1 :]
    for index in reversed(range(len(text) + 1)):
        for character in _CODE_CHARACTERS:
            yield text[:index] + character + text[index:]
