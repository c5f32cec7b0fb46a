"""Turns `rules/places.toml` into arrays that show where codes occur in each kind of record."""

from functools import cache
from itertools import chain, product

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
_CASE_DISTANCE = ord("a") - ord("A")
_Shapes = dict[PlaceId, Shape]


def _shapes_by_kind(
    standard: dict[str, _Shapes],
    also: tuple[tuple[PlaceId, Shape], ...],
    branches: tuple[tuple[str, str], ...],
) -> list[_Shapes]:
    """Returns the places that hold codes, with their shapes, for each of `record_kinds()`."""
    irbis_rusmarc = standard["unimarc-bibliographic"] | standard["irbis-internal"]
    not_marc: _Shapes = {}
    tables = [*standard.values(), irbis_rusmarc, not_marc]
    # An excluded place overrides a standard place, and so does a branch subfield.
    excluded = {place: shape for place, shape in also if shape == Shape.NONE}
    # IRBIS subfield codes may be in either case, and its reader lowercases them.
    also_in_lowercase = {(tag, ord(chr(code).lower())): shape for (tag, code), shape in also}
    by_kind = []
    for kind, table in zip(record_kinds(), tables, strict=True):
        shapes = dict(also) | table | excluded
        for place, flavour in branches:
            if kind.startswith(flavour):
                shapes[place_id(place)] = Shape.LOCAL
        if kind in ("irbis-internal", "unimarc-bibliographic-irbis"):
            shapes = also_in_lowercase | shapes
        by_kind.append(shapes)
    return by_kind


def _linked_places(shapes: _Shapes) -> set[PlaceId]:
    """Returns the subfields that may hold a code once a $6 or $1 links them to another tag."""
    codes = {code for (_, code), shape in shapes.items() if shape != Shape.MALFORMED}
    codes.discard(CONTROL)
    tags = [tag for (tag, _), shape in shapes.items() if shape in (Shape.LINKED, Shape.EMBEDDED)]
    return set(product(tags, codes))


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
        standard = {name: dict(places_in(table)) for name, table in load("places").items()}
        by_kind = _shapes_by_kind(standard, also, branches)
        places = {*map(place_id, [*_ALWAYS_READ.split(), WORKSHEET]), *read}
        for shapes in by_kind:
            places.update(shapes, _linked_places(shapes))

        # An uppercase subfield code counts as lowercase, unless --also names the uppercase one.
        only_in_also = set(dict(also)) - set(chain.from_iterable(standard.values()))
        capitals = set()
        for tag, code in places - only_in_also:
            if chr(code).islower():
                capitals.add((tag, code - _CASE_DISTANCE))
        self.wanted = Wanted(places | capitals)
        self._keys_per_kind = len(self.wanted.is_wanted)
        self._lowercase_keys = np.arange(self._keys_per_kind)
        capital_keys = [self.key(place) for place in capitals - places]
        self._lowercase_keys[capital_keys] += _CASE_DISTANCE

        # One flat table, with a row of keys for each kind of record.
        self._shapes = np.zeros(len(by_kind) * self._keys_per_kind, np.uint8)
        for kind, shapes in enumerate(by_kind):
            tags, codes = np.array(list(shapes), np.intp).reshape(-1, 2).T
            self._shapes[kind * self._keys_per_kind + self.keys(tags, codes)] = list(
                shapes.values()
            )

    def key(self, place: PlaceId) -> int:
        """Returns the small integer that identifies a place."""
        tag, code = place
        return int(self.wanted.rows[tag]) + code

    def key_of(self, name: str) -> int:
        """Returns the key of a place like `040$a`. Raises LookupError if scans do not read it."""
        place = place_id(name)
        tag, code = place
        if code not in self.wanted.codes.get(tag, ()):
            raise LookupError(f"{name} is not read")
        return self.key(place)

    def keys(self, tags: Ints, codes: Ints) -> Ints:
        """Returns the key of each pair of tag and subfield code."""
        keys: Ints = self._lowercase_keys.take(self.wanted.rows.take(tags) + codes)
        return keys

    def shapes(self, kinds: Ints, keys: Ints) -> Ints:
        """Returns the shape of each place, in records of the given kinds."""
        return self._shapes.take(kinds * self._keys_per_kind + keys)


@cache
def places_with(
    also: tuple[tuple[PlaceId, Shape], ...],
    read: tuple[PlaceId, ...] = (),
    branches: tuple[tuple[str, str], ...] = (),
) -> Places:
    """Returns the cached tables for a run's places."""
    return Places(also, read, branches)
