"""Where codes stand in each kind of record: `rules/places.toml` as look-up arrays."""

import re
import string
from collections.abc import Iterable, Iterator
from enum import IntEnum, auto
from functools import cache

import numpy as np

from marcisil.common.data import load
from marcisil.common.errors import MarcisilError, unknown
from marcisil.common.messages import say
from marcisil.formats.arrays import Ints
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, Wanted, is_control, tag_id

FLAVOURS = ("marc21", "unimarc")
# A tag and a subfield code.
Place = tuple[int, int]

ID: Place = tag_id("001"), CONTROL
_CODES = {"text": LOOSE_TEXT}
# What tells one kind of record from another.
SIGNS: dict[str, Place] = {
    name: (tag_id(name[:3]), _CODES.get(name[3:]) or (ord(name[3]) if name[3:] else CONTROL))
    for name in (
        "008",
        "040a",
        "245a",
        "100a",
        "200a",
        "252a",
        "801a",
        "801b",
        "920",
        "902s",
        "003",
        "035a",
        "040c",
        "040d",
        "040text",
        "801text",
    )
}
_ALSO = re.compile(r"([0-9A-Za-z]{3})\s*(?:[$^|#]{0,2}\s*([0-9A-Za-z]))?")


class Shape(IntEnum):
    """`places.toml` explains them. Those from `WHOLE` on hold a code."""

    NONE = 0
    LINKED = auto()
    EMBEDDED = auto()
    COUNTRY = auto()
    SOURCE = auto()
    STATED = auto()
    WHOLE = auto()
    SHELFMARK = auto()
    STATED_ISIL = auto()
    STATED_ISCI = auto()
    # A place that nobody has asked to check, but in which `--strict` has found codes.
    UNCHECKED = auto()
    MALFORMED = auto()
    KEY = auto()
    PAREN = auto()
    PAREN_OR_URI = auto()

    @property
    def is_match_key(self) -> bool:
        return self >= Shape.KEY


@cache
def record_kinds() -> list[str]:
    """The tables of `places.toml`; RUSMARC as IRBIS exports it; and records that are not MARC."""
    return [*load("places"), "unimarc-bibliographic-irbis", "other"]


def parse_also(typed: Iterable[str]) -> tuple[Place, ...]:
    """
    >>> parse_also(["999$a"]) == parse_also(["999a"]) == parse_also(["999 ^a"])
    True
    """
    places = []
    for text in (part for item in typed for part in item.split(",")):
        match = _ALSO.fullmatch(text.strip().strip("'"))
        if not match or is_control(tag := tag_id(match[1])) == bool(match[2]):
            raise MarcisilError(say("option.also", text=text))
        places.append((tag, ord(match[2]) if match[2] else CONTROL))
    return tuple(places)


def of_systems(names: Iterable[str]) -> Iterator[tuple[Place, Shape]]:
    for name in (part.strip() for item in names for part in item.split(",")):
        if name.lower() not in load("systems"):
            raise MarcisilError(unknown("system", name, load("systems")))
        yield from _listed(load("systems")[name.lower()])


def _listed(table: dict[str, dict[str, str]]) -> Iterator[tuple[Place, Shape]]:
    for name, subfields in table.items():
        if name == "looks-like":
            continue
        shape = Shape[name.upper().replace("-", "_")]
        for code, tags in subfields.items():
            for pattern in tags.split():
                numbers = (
                    [pattern[0] + f"{n:02}" for n in range(100)] if "x" in pattern else [pattern]
                )
                for tag in map(tag_id, numbers):
                    for one in _codes(code):
                        yield (tag, one), shape
                    if shape == Shape.STATED:
                        yield (tag, ord("2")), Shape.SOURCE


def _codes(name: str) -> Iterable[int]:
    if name == "subfields":
        return (string.ascii_lowercase + string.digits).encode()
    return [CONTROL if name == "control" else _CODES.get(name) or ord(name)]


def shape_in_systems(place: Place) -> Shape:
    """How a code stands in a local place: whole, unless a known system has it otherwise."""
    return dict(of_systems(load("systems"))).get(place, Shape.WHOLE)


def _own(kinds: dict[str, dict[Place, Shape]]) -> set[Place]:
    return {place for kind in kinds.values() for place in kind}


class Places:
    def __init__(self, also: tuple[tuple[Place, Shape], ...], read: tuple[Place, ...]) -> None:
        """`also` hold codes too, and `read` are only looked at."""
        extra = dict(also)
        listed = {name: dict(_listed(table)) for name, table in load("places").items()}
        both = listed["unimarc-bibliographic"] | listed["irbis-internal"]
        kinds = [extra | kind for kind in (*listed.values(), both, {})]
        # IRBIS's codes are of either case, and its reader gives them in the lower.
        small = {(tag, ord(chr(code).lower())): shape for (tag, code), shape in also}
        for name in ("irbis-internal", "unimarc-bibliographic-irbis"):
            kinds[record_kinds().index(name)] = small | kinds[record_kinds().index(name)]
        places = {ID, *SIGNS.values(), *read}
        for kind in kinds:
            codes = {code for (_, code), shape in kind.items() if shape != Shape.MALFORMED}
            codes.discard(CONTROL)
            hosts = [
                tag for (tag, _), shape in kind.items() if shape in (Shape.LINKED, Shape.EMBEDDED)
            ]
            places.update(kind, ((tag, code) for tag in hosts for code in codes))
        # A capital code counts as its small letter, unless --also names the capital.
        capitals = {
            (tag, code - 32)
            for tag, code in places - (set(extra) - _own(listed))
            if chr(code).islower()
        }
        self.wanted = Wanted(places | capitals)
        self._size = len(self.wanted.table)
        self._in_small = np.arange(self._size)
        self._in_small[[self.key(place) for place in capitals - places]] += 32
        self._shapes = np.zeros(len(kinds) * self._size, np.uint8)
        for number, kind in enumerate(kinds):
            tags, codes_in = np.array(list(kind), np.intp).reshape(-1, 2).T
            self._shapes[number * self._size + self.keys(tags, codes_in)] = list(kind.values())

    def key(self, place: Place) -> int:
        return int(self.wanted.rows[place[0]]) + place[1]

    def keys(self, tags: Ints, codes: Ints) -> Ints:
        """A small number for each place."""
        keys: Ints = self._in_small.take(self.wanted.rows.take(tags) + codes)
        return keys

    def shapes(self, kinds: Ints, keys: Ints) -> Ints:
        return self._shapes.take(kinds * self._size + keys)


@cache
def places_with(also: tuple[tuple[Place, Shape], ...], read: tuple[Place, ...] = ()) -> Places:
    return Places(also, read)
