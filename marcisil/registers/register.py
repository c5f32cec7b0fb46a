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
            self.paths.append(store.path_of(name.lower()) if is_stored else Path(name))
            self.listings.append(
                store.load(name.lower()) if is_stored else own_table.read(Path(name), self.remarks)
            )
            self.listings[-1].is_complete &= is_stored or not is_partial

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
        return next(filter(None, (codes.get(code) for codes in self.local_places.values())), None)

    def lists_as_marc_code(self, code: str) -> bool:
        """Whether the Library of Congress's list is in use, and has the code as it is spelt."""
        return any(code in one.by_marc_code for one in self.listings)

    def __contains__(self, code: str) -> bool:
        """Whether an ISIL is listed in any case, or a MARC code as it is spelt."""
        if not self.listings:
            return False
        key = code.upper()
        return any(key in one.by_isil or code in one.by_marc_code for one in self.listings)

    def knows(self, code: str) -> bool:
        """Whether the code is known to exist: from a register, or as one of the few built in."""
        return code in self or code in holders.names()

    def covering(self, prefix: str) -> list[Listing]:
        """Returns the registers that list ISILs of that prefix."""
        return [one for one in self.listings if prefix in one.covers]

    @property
    def prefixes(self) -> list[str]:
        """Every prefix that some register covers."""
        return sorted({prefix for one in self.listings for prefix in one.covers})

    @property
    def prefixes_with_older_codes(self) -> list[str]:
        """The prefixes for which a register can turn an older code into an ISIL."""
        return [
            prefix
            for prefix in self.prefixes
            if schemes.of(prefix).from_older or any(any(one.older) for one in self.covering(prefix))
        ]

    @property
    def has_marc_codes(self) -> bool:
        """Whether the Library of Congress's list is among them."""
        return any(one.has_marc_codes for one in self.listings)

    def holders(self) -> dict[str, tuple[str, str]]:
        """Returns the name and the town of each ISIL that has a name."""
        found = {code: (name, "") for code, name in holders.names().items()}
        for one in reversed(self.listings):
            rows = (row for row in one.by_isil.values() if one.names[row])
            found |= {one.isils[row]: (one.names[row], one.towns[row]) for row in rows}
        return found

    def aliases(self) -> Iterator[tuple[str, str]]:
        """Yields an (ISIL, alias) pair for each alternative name of a holder."""
        yield from holders.aliases()
        for one in self.listings:
            yield from one.aliases

    def name(self, code: str | None) -> str | None:
        """Returns the holder of an ISIL or a MARC code, with its town."""
        for one in self.listings if code else ():
            row = one.by_isil.get(str(code).upper(), one.by_marc_code.get(str(code)))
            if row is not None and one.names[row]:
                return one.full_name(row)
        return holders.names().get(code.upper()) if code else None

    def holder_of(self, code: str, lang: str) -> str | None:
        """Returns the holder's name, marked as uncertain if the code could be an OCLC symbol."""
        name = self.name(code)
        is_doubtful = common_codes.could_be_oclc_symbol(code) and not common_codes.is_common(code)
        return say("register.perhaps", name=name).text(lang) if name and is_doubtful else name

    def search(self, words: str) -> list[tuple[str, str]]:
        """Returns (code, name) for each holder whose name has every word, shortest name first."""
        terms = _normalised(words).split()
        named = {code: self.name(code) or "" for code in self.holders()}
        for one in self.listings:
            named |= {
                c: one.names[row] for c, row in one.by_marc_code.items() if not one.isils[row]
            }
        found = [
            (c, name)
            for c, name in named.items()
            if all(map(_normalised(name).__contains__, terms))
        ]
        return sorted(found, key=lambda pair: (len(pair[1]), pair)) if terms else []

    def named(self, code: str) -> str:
        """Returns the code, with its holder in parentheses if that is known."""
        return f"{code} ({name})" if (name := self.name(code)) else code

    def successors(self, code: str) -> list[str] | None:
        """Returns the ISILs that succeeded a closed holder, or None if it is not closed.

        A successor that has also closed is replaced by its own successors, if it has any.
        """
        if self._direct_successors(code) is None:
            return None
        found, waiting, seen = [], [code], set()
        while waiting:
            if (one := waiting.pop(0)).upper() not in seen:
                seen.add(one.upper())
                direct = self._direct_successors(one)
                waiting += direct or []
                found += [one] if not direct and one != code else []
        return found

    def _direct_successors(self, code: str) -> list[str] | None:
        key = code.upper()
        return next((one.closed[key] for one in self.listings if key in one.closed), None)

    def isils_of(self, older: str, prefix: str) -> set[str]:
        """Returns the ISILs with that prefix for which an older code is listed."""
        key = prefix, schemes.of(prefix).older_key(older)
        found = (code for one in self.covering(prefix) for code in one.by_older.get(key, ()))
        unit = schemes.of(prefix).unit_for(older)
        by_rule = [f"{prefix}-{unit}"] if unit and f"{prefix}-{unit}" in self else []
        return set({code.upper(): code for code in found}.values()) or set(by_rule)

    def marc_spelling(self, code: str) -> str | None:
        """Returns the one listed MARC code that differs only in case or hyphens."""
        return next(
            filter(None, (one.marc_spellings.get(folded(code)) for one in self.listings)), None
        )

    def nearest_marc_code(self, code: str) -> str | None:
        """Returns a listed MARC code that is one typo away, or None."""
        return next(filter(None, map(self.marc_spelling, _one_typo_away(folded(code)))), None)

    def nearest_isil(self, code: str, within: int | None = None) -> str | None:
        """Returns a listed ISIL that is one typo away, preferring holders that are not closed.

        If `within` is given, the typo must be in that many leading characters.
        """
        start, rest = code.upper()[:within], code.upper()[within:] if within else ""
        near = [other + rest for other in _one_typo_away(start)]
        listed = [
            one.isils[one.by_isil[c]] for c in near for one in self.listings if c in one.by_isil
        ]
        return min(listed, key=lambda code: self._direct_successors(code) is not None, default=None)


def _normalised(name: str) -> str:
    return name.casefold().replace("ё", "е")


def _one_typo_away(text: str) -> Iterator[str]:
    """Yields the strings that are one typo away, the likeliest first.

    The order is: a doubled letter, a swap, an extra letter, a wrong one, a missing one.
    """
    places = range(len(text))
    yield from (text[:at] + text[at + 1 :] for at in places if text[at] == text[at - 1 : at])
    yield from (text[: at - 1] + text[at] + text[at - 1] + text[at + 1 :] for at in places[1:])
    yield from (text[:at] + text[at + 1 :] for at in reversed(places))
    yield from (
        text[:at] + char + text[at + 1 :] for at in reversed(places) for char in _CODE_CHARACTERS
    )
    yield from (
        text[:at] + char + text[at:] for at in range(len(text), -1, -1) for char in _CODE_CHARACTERS
    )
