"""Lists the subfields that hold organisation codes, and finds the code within such a subfield."""

import re
import string
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum, auto
from functools import cache
from itertools import product

from marcisil.common.data import NOT_CODE_PLACES, load
from marcisil.common.errors import MarcisilError, unknown
from marcisil.common.messages import say
from marcisil.formats.tags import CONTROL, LOOSE_TEXT, is_control, tag_id, tag_name
from marcisil.identifiers import isci

# A tag and a subfield code, as numbers.
PlaceId = tuple[int, int]
_ALSO = re.compile(r"([0-9A-Za-z]{3})\s*(?:[$^|#]{0,2}\s*([0-9A-Za-z]))?")
_NAMED_CODES = {
    "control": [CONTROL],
    "text": [LOOSE_TEXT],
    "subfields": list((string.ascii_lowercase + string.digits).encode()),
}
Span = tuple[int, int]

_PAREN = re.compile(r"\s*\(((?:[^()]|\([^()]*\))*+)\)")
# Not opened; not closed; doubled at either end; and a second code before the number.
_MALFORMED = re.compile(
    r"\s*(?:[\w-]{2,16}\)[^()]*$|\([^)]*$|\(\([^()]*\)|\([^()]*\)\)|\([^()]+\)\([^()\s]+\)\s*[^()\s])"
)
_COPY_KEY = re.compile(r"\d[\dAB]\d{7}:\d{8}[\dX]")
# How far into a value a colon may end its code.
_LONGEST_BEFORE_COLON = 200
_NOT_A_SHELFMARK = re.compile(r"\s*(?:ISIL\s*:|[a-z]+://)", re.IGNORECASE)


class Shape(IntEnum):
    """How a code is written in its place, as `places.toml` explains.

    Places with the shape `WHOLE` or a later one hold a code.
    """

    NONE = 0
    LINKED = auto()
    EMBEDDED = auto()
    COUNTRY = auto()
    MARC_COUNTRY = auto()
    SOURCE = auto()
    STATED = auto()
    WHOLE = auto()
    WHOLE_OR_PHRASE = auto()
    SHELFMARK = auto()
    STATED_ISIL = auto()
    STATED_ISCI = auto()
    # A place that nobody has asked to check, but in which `--strict` has found codes.
    UNCHECKED = auto()
    MALFORMED = auto()
    # A library's own code, such as a branch's, which no ISIL rule judges.
    LOCAL = auto()
    KEY = auto()
    PAREN = auto()
    PAREN_OR_URI = auto()

    @property
    def is_match_key(self) -> bool:
        """Whether library systems match records on a code of this shape."""
        return self >= Shape.KEY


@cache
def record_kinds() -> list[str]:
    """Returns the kinds of record: the tables of `places.toml`, IRBIS's RUSMARC, and non-MARC."""
    return [*load("places"), "unimarc-bibliographic-irbis", "other"]


@cache
def place_id(name: str) -> PlaceId:
    """Converts a place like `003`, `040$a` or `040$text` (text outside subfields) to numbers."""
    tag, _, code = name.partition("$")
    return tag_id(tag), _codes(code or "control")[0]


def place_text(place: PlaceId) -> str:
    """Converts a numeric place back to the text that `place_id` reads."""
    tag, code = place
    if code > LOOSE_TEXT:
        return f"{tag_name(tag)}${chr(code)}"
    return tag_name(tag)


def parse_also(typed: Iterable[str], option: str = "also") -> tuple[PlaceId, ...]:
    """Parses the places that a user has passed to a command-line option.

    >>> parse_also(["999$a"]) == parse_also(["999a"]) == parse_also(["999 ^a"])
    True
    """
    places = []
    for text in _split_at_commas(typed):
        place = _typed_place(text)
        if place is None:
            raise MarcisilError(say("option.place", flag=f"--{option}", text=text))
        places.append(place)
    return tuple(places)


def _split_at_commas(items: Iterable[str]) -> Iterator[str]:
    for item in items:
        yield from item.split(",")


def _typed_place(text: str) -> PlaceId | None:
    """Reads the tag of a control field, or the tag and subfield code of a data field."""
    match = _ALSO.fullmatch(text.strip().strip("'"))
    if not match:
        return None
    tag = tag_id(match[1])
    code = match[2]
    if is_control(tag) and not code:
        return tag, CONTROL
    if code and not is_control(tag):
        return tag, ord(code)
    return None


def of_systems(names: Iterable[str]) -> Iterator[tuple[PlaceId, Shape]]:
    """Yields the local places of the named library systems, each with its shape."""
    for name in map(str.strip, _split_at_commas(names)):
        if name.lower() not in load("systems"):
            raise MarcisilError(unknown("system", name, load("systems")))
        yield from places_in(load("systems")[name.lower()])


def shape_in_systems(place: PlaceId) -> Shape:
    """Returns the shape that a known system uses in a local place, or else `WHOLE`."""
    return dict(of_systems(load("systems"))).get(place, Shape.WHOLE)


def branch_places(systems: Iterable[str]) -> dict[str, str]:
    """Returns the branch subfields of some systems, each with its kind of MARC.

    >>> branch_places(["evergreen", "alma"])
    {'852$b': 'marc21'}
    """
    flavours = {}
    for name in sorted(systems):
        for flavour, places in load("systems")[name].get("branches", {}).items():
            for place in places.split():
                flavours[place] = flavour
    return flavours


def item_subfields() -> list[str]:
    """Returns every subfield that an item field of a known system may have."""
    tags = {place[:3] for place in branch_places(load("systems"))}
    return [f"{tag}${chr(code)}" for tag, code in product(sorted(tags), _codes("subfields"))]


def places_in(table: dict[str, dict[str, str]]) -> Iterator[tuple[PlaceId, Shape]]:
    """Yields the places in one table of `places.toml` or `systems.toml`, each with its shape."""
    for name, subfields in table.items():
        if name in NOT_CODE_PLACES:
            continue
        shape = Shape[name.upper().replace("-", "_")]
        for code_name, patterns in subfields.items():
            for tag in _tags(patterns):
                for code in _codes(code_name):
                    yield (tag, code), shape
                if shape == Shape.STATED:
                    yield (tag, ord("2")), Shape.SOURCE


def _tags(patterns: str) -> Iterator[int]:
    for pattern in patterns.split():
        if "x" in pattern:  # such as 6xx
            for number in range(100):
                yield tag_id(f"{pattern[0]}{number:02}")
        else:
            yield tag_id(pattern)


def _codes(name: str) -> list[int]:
    return _NAMED_CODES.get(name) or [ord(name)]


@cache
def _sources() -> frozenset[str]:
    return frozenset(load("source-codes")["codes"].split())


def is_malformed_key(text: str) -> bool:
    """Whether the parentheses of a `(code)number` are unclosed, unopened or doubled.

    >>> [is_malformed_key(text) for text in ("(A1", "AB)1", "(A)(A)1", "(A)1 (pbk.)", "(A (B))1")]
    [True, True, True, False, False]
    """
    return bool(_MALFORMED.match(text))


def is_copy_key(text: str) -> bool:
    """Whether a $5 is Sudoc's RCR:EPN, which ties all the fields of one copy together.

    >>> is_copy_key("751052116:12345678X"), is_copy_key("10010033:139/15")
    (True, False)
    """
    return bool(_COPY_KEY.fullmatch(text.strip()))


def in_parentheses(text: str, *, may_be_source: bool) -> Span | None:
    """Finds the code of a `(code)number`, unless it names a source such as `uri`.

    >>> [in_parentheses(text, may_be_source=True) for text in ("(DE-101)123", "(uri)http:")]
    [(1, 7), None]
    """
    match = _PAREN.match(text)
    if not match or (may_be_source and match[1].strip().lower() in _sources()):
        return None
    return match.span(1)


def before_shelfmark(text: str, is_listed: Callable[[str], bool]) -> Span:
    """Returns the span of the code that precedes a colon and a shelfmark.

    A colon is part of a code only if `is_listed` accepts the code with the colon in it.

    >>> before_shelfmark("10010033 : 139/15", {"AU-TS:RL"}.__contains__)
    (0, 8)
    """
    if ":" not in text or isci.is_meant(text):
        return 0, len(text)
    colons = [match.start() for match in re.finditer(":", text[:_LONGEST_BEFORE_COLON])]
    if _NOT_A_SHELFMARK.match(text):
        colons = colons[1:]  # the first belongs to a label or a URI
    ends = [len(text[:colon].rstrip()) for colon in colons]
    ends.append(len(text))
    shortest, *longer = ends
    for end in reversed(longer):
        if is_listed(text[:end]):
            return 0, end
    return 0, shortest
