"""One list of holders, an agency's or a user's, in columns that load quickly."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from marcisil.identifiers import schemes


class Holder(NamedTuple):
    """One organisation in a register.

    `older` are its national or MARC codes. Many MARC codes have no ISIL. `aliases` are its variant
    and former names.
    """

    isil: str
    name: str = ""
    older: tuple[str, ...] = ()
    is_closed: bool = False
    successors: tuple[str, ...] = ()
    town: str = ""
    aliases: tuple[str, ...] = ()


def folded(code: str) -> str:
    """Returns a MARC code in capitals without hyphens, as the Library of Congress compares them."""
    return code.replace("-", "").upper()


@dataclass
class Listing:
    """One register's holders.

    It `covers` some prefixes, and where it `is_complete`, it has every ISIL of those.
    """

    label: str
    covers: list[str]
    is_complete: bool
    has_marc_codes: bool = False
    # A user's own table is trusted even where a code could belong to another scheme.
    is_own: bool = False
    isils: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    towns: list[str] = field(default_factory=list)
    # Each holder's codes, separated by `|`.
    older: list[str] = field(default_factory=list)
    # For the ISIL, in capitals, of each holder that is closed: its successors.
    closed: dict[str, list[str]] = field(default_factory=dict)
    # An ISIL, and another name of its holder.
    aliases: list[tuple[str, str]] = field(default_factory=list)
    # In a user's table: for each place like `952$a` or system like `koha`, its branches' names.
    local: dict[str, dict[str, str]] = field(default_factory=dict)

    def extend(self, holders: Iterable[Holder]) -> None:
        """Adds holders to the list."""
        for isil, name, older, is_closed, successors, town, aliases in holders:
            self.isils.append(isil)
            self.names.append(name)
            self.towns.append(town)
            self.aliases += [(isil, alias) for alias in aliases if isil and alias != name]
            self.older.append("|".join(older))
            if is_closed and isil:
                known = self.closed.setdefault(isil.upper(), [])
                known += [code for code in successors if code not in known]

    def full_name(self, row: int) -> str:
        """Returns a holder's name, with its town unless the name has that already."""
        name = self.names[row]
        town = self.towns[row]
        if not name or town.casefold() in name.casefold():
            return name
        return f"{name}, {town}"

    @cached_property
    def by_isil(self) -> dict[str, int]:
        """Maps each upper-case ISIL to its first row with a name, or else to its first row."""
        keys = list(map(str.upper, self.isils))
        # Going backwards, an earlier row overwrites a later one.
        backwards = range(len(keys) - 1, -1, -1)
        rows = {keys[row]: row for row in backwards}
        rows |= {keys[row]: row for row in backwards if self.names[row]}
        rows.pop("", None)
        return rows

    @cached_property
    def by_marc_code(self) -> dict[str, int]:
        """The row of each MARC code, if this is a list of those."""
        if not self.has_marc_codes:
            return {}
        return dict(zip(self.older, range(len(self.older)), strict=True))

    @cached_property
    def marc_spellings(self) -> dict[str, str]:
        """Maps each folded form to its MARC code, or to "" if two codes share that form."""
        spellings: dict[str, str] = {}
        for code in self.by_marc_code:
            key = folded(code)
            is_shared = key in spellings
            spellings[key] = "" if is_shared else code
        return spellings

    @cached_property
    def by_older(self) -> dict[tuple[str, str], set[str]]:
        """The ISILs of each prefix and older code."""
        isils: dict[tuple[str, str], set[str]] = {}
        for isil, codes in zip(self.isils, self.older, strict=True):
            if not isil or not codes:
                continue
            prefix = isil.partition("-")[0]
            scheme = schemes.of(prefix)
            for code in codes.split("|"):
                isils.setdefault((prefix, scheme.older_key(code)), set()).add(isil)
        return isils
