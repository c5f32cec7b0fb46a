"""Fills a description from a record's fields, by the mapping in `rules/collections.toml`."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

from marcisil.collections.description import Description
from marcisil.collections.relations import RELATIONS
from marcisil.common.data import load
from marcisil.identifiers import isci

# A source in the mapping, such as `245 $a $b`, `008/35-37` or `024 $a if $2=isci`.
_SOURCE = re.compile(
    r"(?P<tag>\d{3})(?P<codes>(?: \$\w)*)"
    r"(?:/(?P<first>\d+)-(?P<last>\d+))?"
    r"(?: if \$(?P<condition_code>\w)=(?P<allowed>.+))?"
)
# The control characters around words that are ignored in sorting, such as an article.
_NON_SORTING = re.compile("[\x88\x89\x98\x9c]")
_LANGUAGE = "xml:lang"
_TAG_LENGTH = 3
# The embedded fields that can supply a UNIMARC link's title. The lowest tag is preferred.
_TITLES = ("200", "225", "500", "530")
# What cataloguers put in fixed positions whose value they do not know.
_UNKNOWN = re.compile(r"[\s|#^\\u-]*")


class SourceField(NamedTuple):
    """A MARC field. A control field has one subfield, whose code is the empty string."""

    tag: str
    first_indicator: str
    subfields: list[tuple[str, str]]


class _Source(NamedTuple):
    """Where a property's values come from: some subfields, or positions, of one field.

    `condition` is a subfield's code and the texts of which it must have one.
    """

    tag: str
    codes: list[str]
    positions: slice | None
    condition: tuple[str, list[str]] | None

    def values(self, field: SourceField, *, is_relation: bool) -> list[str]:
        if not self._meets_condition(field):
            return []
        texts = [text for code, text in field.subfields if code in self.codes]
        if self.positions:
            parts = [text[self.positions] for text in texts]
            return [part for part in parts if not _UNKNOWN.fullmatch(part)]
        if is_relation:
            identifiers = [text for _, text in field.subfields if isci.is_meant(text)]
            if identifiers:
                return identifiers
        if self._is_for_iscis:
            return texts
        if len(self.codes) > 1 and texts:
            texts = [_joined(texts)]
        return [_without_cataloguing_marks(text) for text in texts]

    @property
    def _is_for_iscis(self) -> bool:
        if not self.condition:
            return False
        _, allowed = self.condition
        return allowed == ["isci"]

    def _meets_condition(self, field: SourceField) -> bool:
        if not self.condition:
            return True
        condition_code, allowed = self.condition
        for code, text in field.subfields:
            if code == condition_code and text.strip(" .,").casefold() in allowed:
                return True
        return False


def _joined(texts: list[str]) -> str:
    """Joins subfields, with a comma after each that has no punctuation of its own."""
    joined = ""
    for text in texts:
        part = text.strip()
        if not part:
            continue
        if part[-1] in ".,:;/=":
            joined += f"{part} "
        else:
            joined += f"{part}, "
    return joined


def _without_cataloguing_marks(text: str) -> str:
    """Removes non-sorting marks and closing punctuation. A URL is left as it is."""
    if "://" in text:
        return text
    return _NON_SORTING.sub("", text).rstrip(" ,:;/=")


def _source(text: str) -> _Source:
    match = _SOURCE.fullmatch(text.strip())
    assert match, text
    codes = match["codes"].replace("$", "").split() or [""]
    positions = None
    if match["first"]:
        positions = slice(int(match["first"]), int(match["last"]) + 1)
    condition = None
    if match["condition_code"]:
        condition = (match["condition_code"], match["allowed"].split("|"))
    return _Source(match["tag"], codes, positions, condition)


def _sources(choice: str) -> list[_Source]:
    return [_source(text) for text in choice.split(",")]


@cache
def _mapping(flavour: str) -> dict[str, list[list[_Source]]]:
    """Returns each property's choices, the best first. A choice is a list of sources."""
    mapping = {}
    for name, choices in load("collections")[flavour].items():
        mapping[name] = [_sources(choice) for choice in choices]
    return mapping


def tags() -> Iterator[str]:
    """Yields the tag of each field that the mapping reads."""
    for flavour in ("marc21", "unimarc"):
        for choices in _mapping(flavour).values():
            for source in chain.from_iterable(choices):
                yield source.tag


def fill(description: Description, fields: Sequence[SourceField], flavour: str) -> None:
    """Fills a description from the fields of a collection-level record."""
    if flavour == "unimarc":
        fields = [_with_plain_link(field) for field in fields]
    properties = {
        name: _values(choices, fields, is_relation=name in RELATIONS)
        for name, choices in _mapping(flavour).items()
    }
    language_codes = properties.pop(_LANGUAGE) or [""]
    language = _language_tag(language_codes[0])
    text_properties = load("collections")["elements"]["text"]
    for name, values in properties.items():
        for value in values:
            if name in text_properties:
                description.add(name, value, language)
            else:
                description.add(name, value)


def _values(
    choices: list[list[_Source]], fields: Sequence[SourceField], *, is_relation: bool
) -> list[str]:
    """Returns the values of the first choice that has any."""
    for choice in choices:
        values = []
        for source in choice:
            for field in fields:
                if field.tag == source.tag:
                    values += source.values(field, is_relation=is_relation)
        values = [value for value in values if value.strip()]
        if values:
            return values
    return []


def _with_plain_link(field: SourceField) -> SourceField:
    """Converts a UNIMARC link with fields embedded in $1 to a title ($t) and possible ISCIs ($o).

    Any other field is returned as it is.
    """
    is_link = field.tag.startswith("4")
    if not is_link or all(code != "1" for code, _ in field.subfields):
        return field
    embedded_tag = ""
    # The first title in each embedded field, by its tag.
    titles: dict[str, str] = {}
    subfields = []
    for code, text in field.subfields:
        if code == "1":
            embedded_tag = text[:_TAG_LENGTH]
            subfields.append(("o", text[_TAG_LENGTH:]))
        elif _is_title(embedded_tag, code):
            titles.setdefault(embedded_tag, text)
        else:
            subfields.append(("o", text))
    if titles:
        lowest_tag = min(titles)
        subfields.insert(0, ("t", titles[lowest_tag]))
    return field._replace(subfields=subfields)


def _is_title(embedded_tag: str, code: str) -> bool:
    if not embedded_tag:
        return code == "t"
    return embedded_tag in _TITLES and code == "a"


@cache
def _language_tag(code: str) -> str:
    """Converts a MARC language code for `xml:lang`. Returns "" if it is not a single language.

    >>> _language_tag("rus"), _language_tag("ger"), _language_tag("chu"), _language_tag("mul")
    ('ru', 'de', 'cu', '')
    """
    import pycountry

    code = code.strip().lower()
    language = pycountry.languages.get(bibliographic=code) or pycountry.languages.get(alpha_3=code)
    # The scope "S" is for special codes, such as "mul" for several languages.
    if not language or language.scope == "S":
        return ""
    return getattr(language, "alpha_2", code)
