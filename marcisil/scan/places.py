"""Turns `rules/places.toml` into arrays that show where codes occur in each kind of record."""

from functools import cache

import numpy as np

from marcisil.common.data import load
from marcisil.formats.arrays import Ints
from marcisil.formats.tags import CONTROL, Wanted
from marcisil.lint.places import PlaceId, Shape, place_id, places_in, record_kinds

# Every scan reads these, to find a record's kind, its 001, its language and its agency.
_ALWAYS_READ = """001 003 008 035$a 040$a 040$b 040$c 040$d 040$text 100$a 200$a 245$a 252$a 801$a
801$b 801$text 902$s"""
# IRBIS names a record's worksheet in a 920 without subfields.
WORKSHEET = "920"


def _standard_places(kinds: dict[str, dict[PlaceId, Shape]]) -> set[PlaceId]:
    return {place for kind in kinds.values() for place in kind}


class Places:
    """Lookup tables that show, for many subfields at once, whether and how each holds a code."""

    def __init__(
        self,
        also: tuple[tuple[PlaceId, Shape], ...],
        read: tuple[PlaceId, ...],
        branches: tuple[tuple[str, str], ...],
    ) -> None:
        """Builds the tables.

        `also` lists extra places that hold codes, and `read` lists places that are read but not
        checked. `branches` is as in `Policy`.
        """
        extra = dict(also)
        listed = {name: dict(places_in(table)) for name, table in load("places").items()}
        both = listed["unimarc-bibliographic"] | listed["irbis-internal"]
        # An excluded place overrides a standard place, and so does a branch subfield.
        overrides = {place: shape for place, shape in also if shape == Shape.NONE}
        kinds = [extra | kind | overrides for kind in (*listed.values(), both, {})]
        for name, kind in zip(record_kinds(), kinds, strict=True):
            own = (place for place, flavour in branches if name.startswith(flavour))
            kind.update(dict.fromkeys(map(place_id, own), Shape.LOCAL))
        # IRBIS subfield codes may be in either case, and its reader lowercases them.
        lowercase = {(tag, ord(chr(code).lower())): shape for (tag, code), shape in also}
        for name in ("irbis-internal", "unimarc-bibliographic-irbis"):
            kinds[record_kinds().index(name)] = lowercase | kinds[record_kinds().index(name)]
        places = {*map(place_id, [*_ALWAYS_READ.split(), WORKSHEET]), *read}
        for kind in kinds:
            codes = {code for (_, code), shape in kind.items() if shape != Shape.MALFORMED}
            codes.discard(CONTROL)
            hosts = [
                tag for (tag, _), shape in kind.items() if shape in (Shape.LINKED, Shape.EMBEDDED)
            ]
            places.update(kind, ((tag, code) for tag in hosts for code in codes))
        # An uppercase subfield code counts as lowercase, unless --also names the uppercase one.
        capitals = {
            (tag, code - 32)
            for tag, code in places - (set(extra) - _standard_places(listed))
            if chr(code).islower()
        }
        self.wanted = Wanted(places | capitals)
        self._size = len(self.wanted.is_wanted)
        self._lowercase_keys = np.arange(self._size)
        self._lowercase_keys[[self.key(place) for place in capitals - places]] += 32
        self._shapes = np.zeros(len(kinds) * self._size, np.uint8)
        for number, kind in enumerate(kinds):
            tags, codes_in = np.array(list(kind), np.intp).reshape(-1, 2).T
            self._shapes[number * self._size + self.keys(tags, codes_in)] = list(kind.values())

    def key(self, place: PlaceId) -> int:
        """Returns the small integer that identifies a place."""
        return int(self.wanted.rows[place[0]]) + place[1]

    def key_of(self, name: str) -> int:
        """Returns the key of a place like `040$a`. Raises LookupError if scans do not read it."""
        tag, code = place = place_id(name)
        if code not in self.wanted.codes.get(tag, ()):
            raise LookupError(f"{name} is not read")
        return self.key(place)

    def keys(self, tags: Ints, codes: Ints) -> Ints:
        """Returns the key of each pair of tag and subfield code."""
        keys: Ints = self._lowercase_keys.take(self.wanted.rows.take(tags) + codes)
        return keys

    def shapes(self, kinds: Ints, keys: Ints) -> Ints:
        """Returns the shape of each place, in records of the given kinds."""
        return self._shapes.take(kinds * self._size + keys)


@cache
def places_with(
    also: tuple[tuple[PlaceId, Shape], ...],
    read: tuple[PlaceId, ...] = (),
    branches: tuple[tuple[str, str], ...] = (),
) -> Places:
    """Returns the cached tables for a run's places."""
    return Places(also, read, branches)
