"""Which files and subfields a row of a map applies to, and which of two rows is more specific."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from fnmatch import fnmatchcase
from itertools import chain
from typing import NamedTuple

_PLACE = re.compile(r"(?:880/)?([0-9A-Za-z]{3})\s*(?:[$^|#]{0,2}\s*([0-9A-Za-z]))?")


class Scope(NamedTuple):
    """The end of a file's path, in lower case, and one subfield. Either may be empty."""

    file: tuple[str, ...] = ()
    place: str = ""

    @property
    def is_wildcard(self) -> bool:
        """Whether it names files by a pattern."""
        return any("*" in part or "?" in part for part in self.file)

    def has_file(self, path: tuple[str, ...]) -> bool:
        """Whether it applies to the file with those `path_parts`.

        >>> [Scope(parts_of(n)).has_file(("a", "b.mrc")) for n in ("B*", "a/*", "a*", "c/b.mrc")]
        [True, True, False, False]
        """
        if len(self.file) > len(path):
            return False
        pairs = zip(reversed(self.file), reversed(path), strict=False)
        # Only `*` and `?` are wildcards, so a bracket is escaped.
        return all(fnmatchcase(name, pattern.replace("[", "[[]")) for pattern, name in pairs)

    def beats(self, other: "Scope") -> bool:
        """Whether it is more specific in its file or its subfield, and no less in the other."""
        if other.place and not self.place:
            return False
        if self.place and not other.place:
            return self._file_rank() >= other._file_rank()
        return self._file_rank() > other._file_rank()

    def _file_rank(self) -> int:
        """Ranks by specificity: no file, a wildcard, a name, a name with its folder, and so on."""
        if not self.file:
            return 0
        if self.is_wildcard:
            return 1
        return 1 + len(self.file)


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
    for piece in re.split("[,;]", cell):
        text = piece.strip()
        if not text:
            continue
        match = _PLACE.fullmatch(text.strip("'"))
        if not match:
            return None
        tag, subfield = match.groups()
        is_control_field = tag.startswith("00")
        if is_control_field and not subfield:
            places.append(tag.upper())
        elif subfield and not is_control_field:
            places.append(f"{tag.upper()}${subfield.lower()}")
        else:
            return None
    return places


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Returns for each input the shortest end of its path that fits no other input.

    >>> list(short_names(["in/a.mrc", "in/old/a.mrc", "in/B.mrc"]).values())
    ['in/a.mrc', 'old/a.mrc', 'B.mrc']
    """
    ends_by_name = {name: _path_ends(name) for name in names}
    counts = Counter(map(str.casefold, chain.from_iterable(ends_by_name.values())))
    shortest = {}
    for name, ends in ends_by_name.items():
        whole_path = ends[-1]
        unique_ends = (end for end in ends if counts[end.casefold()] == 1)
        shortest[name] = next(unique_ends, whole_path)
    return shortest


def _path_ends(name: str) -> list[str]:
    """Returns a file's name, its name with its folder, and so on up to its whole path."""
    parts = re.split(r"[/\\]", os.path.abspath(name))  # noqa: PTH100
    return ["/".join(parts[-size:]) for size in range(1, len(parts) + 1)]
