"""Which files and subfields a row of a map applies to, and which of two rows is more specific."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

_PLACE = re.compile(r"(?:880/)?([0-9A-Za-z]{3})\s*(?:[$^|#]{0,2}\s*([0-9A-Za-z]))?")


class Scope(NamedTuple):
    """The end of a file's path, in lower case, and one subfield. Either may be empty."""

    file: tuple[str, ...] = ()
    place: str = ""

    @property
    def is_wildcard(self) -> bool:
        """Whether it names files by a pattern."""
        return any(sign in part for part in self.file for sign in "*?")

    def has_file(self, path: tuple[str, ...]) -> bool:
        """Whether it applies to the file with those `path_parts`.

        >>> [Scope(parts_of(n)).has_file(("a", "b.mrc")) for n in ("B*", "a/*", "a*", "c/b.mrc")]
        [True, True, False, False]
        """
        pairs = zip(reversed(self.file), reversed(path), strict=False)
        fits = (fnmatchcase(name, pattern.replace("[", "[[]")) for pattern, name in pairs)
        return len(self.file) <= len(path) and all(fits)

    def beats(self, other: "Scope") -> bool:
        """Whether it is more specific in its file or its subfield, and no less in the other."""
        own, others = ((one._file_rank(), bool(one.place)) for one in (self, other))
        return own != others and own[0] >= others[0] and own[1] >= others[1]

    def _file_rank(self) -> int:
        """Ranks by specificity: no file, a wildcard, a name, a name with its folder, and so on."""
        return 1 if self.is_wildcard else len(self.file) + bool(self.file)


def parts_of(name: str) -> tuple[str, ...]:
    """Splits a path at both kinds of slash. Letter case does not count, as on Windows."""
    name = unicodedata.normalize("NFC", name).casefold()
    return tuple(part for part in re.split(r"[/\\]", name) if part.strip("."))


def path_parts(name: str) -> tuple[str, ...]:
    """Returns the parts of an input's whole path, so that the working folder does not matter."""
    return parts_of(os.path.abspath(name))  # noqa: PTH100


def places_in(cell: str) -> list[str] | None:
    """Returns the subfields that `only_place` lists, or None if it holds anything else.

    >>> places_in("852 $a, 899a; 003"), places_in("852")
    (['852$a', '899$a', '003'], None)
    """
    places = []
    for text in filter(None, map(str.strip, re.split("[,;]", cell))):
        match = _PLACE.fullmatch(text.strip("'"))
        if not match or match[1].startswith("00") == bool(match[2]):
            return None
        places.append(match[1].upper() + (f"${match[2].lower()}" if match[2] else ""))
    return places


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Returns for each input the shortest end of its path that fits no other input.

    >>> list(short_names(["in/a.mrc", "in/old/a.mrc", "in/B.mrc"]).values())
    ['in/a.mrc', 'old/a.mrc', 'B.mrc']
    """
    paths = {name: re.split(r"[/\\]", os.path.abspath(name)) for name in names}  # noqa: PTH100
    ends = {
        name: ["/".join(parts[-size:]) for size in range(1, len(parts) + 1)]
        for name, parts in paths.items()
    }
    counts = Counter(end.casefold() for listed in ends.values() for end in listed)
    return {
        name: next((end for end in listed if counts[end.casefold()] == 1), listed[-1])
        for name, listed in ends.items()
    }
