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

_SOURCE = re.compile(r"(\d{3})((?: \$\w)*)(?:/(\d+)-(\d+))?(?: if \$(\w)=(.+))?")
_NON_SORTING = re.compile("[\x88\x89\x98\x9c]")
_LANGUAGE = "xml:lang"
# The embedded fields that can supply a UNIMARC link's title. The lowest tag is preferred.
_TITLES = ("200", "225", "500", "530")
_UNKNOWN = re.compile(r"[\s|#^\\u-]*")


class Field(NamedTuple):
    """A MARC field. A control field has one subfield, whose code is the empty string."""

    tag: str
    first_indicator: str
    subfields: list[tuple[str, str]]


class _Source(NamedTuple):
    tag: str
    codes: list[str]
    positions: slice | None
    condition: tuple[str, list[str]] | None

    def values(self, field: Field, *, relation: bool) -> list[str]:
        if self.condition:
            code, allowed = self.condition
            if not any(
                c == code and text.strip(" .,").casefold() in allowed for c, text in field.subfields
            ):
                return []
        texts = [text for code, text in field.subfields if code in self.codes]
        if self.positions:
            return [
                text[self.positions]
                for text in texts
                if not _UNKNOWN.fullmatch(text[self.positions])
            ]
        if relation and (
            identifiers := [text for _, text in field.subfields if isci.is_meant(text)]
        ):
            return identifiers
        if self.condition and self.condition[1] == ["isci"]:
            return texts
        if len(self.codes) > 1 and texts:
            parts = [text.strip() for text in texts if text.strip()]
            texts = ["".join(p + (" " if p[-1] in ".,:;/=" else ", ") for p in parts)]
        return [
            _NON_SORTING.sub("", text).rstrip(" ,:;/=") if "://" not in text else text
            for text in texts
        ]


def _source(text: str) -> _Source:
    match = _SOURCE.fullmatch(text.strip())
    assert match, text
    positions = slice(int(match[3]), int(match[4]) + 1) if match[3] else None
    condition = (match[5], match[6].split("|")) if match[5] else None
    return _Source(match[1], match[2].replace("$", "").split() or [""], positions, condition)


@cache
def _mapping(flavour: str) -> dict[str, list[list[_Source]]]:
    table = load("collections")[flavour]
    return {
        name: [list(map(_source, one.split(","))) for one in choices]
        for name, choices in table.items()
    }


def tags() -> Iterator[str]:
    """Yields the tag of each field that the mapping reads."""
    for flavour in ("marc21", "unimarc"):
        for choices in _mapping(flavour).values():
            for source in chain.from_iterable(choices):
                yield source.tag


def fill(description: Description, fields: Sequence[Field], flavour: str) -> None:
    """Fills a description from the fields of a collection-level record."""
    if flavour == "unimarc":
        fields = [_plain_link(field) if field.tag.startswith("4") else field for field in fields]
    found = {
        name: _values(choices, fields, relation=name in RELATIONS)
        for name, choices in _mapping(flavour).items()
    }
    language = _language_tag(next(iter(found.pop(_LANGUAGE)), ""))
    for name, values in found.items():
        is_text = name in load("collections")["elements"]["text"]
        for value in values:
            description.add(name, value, language if is_text else "")


def _values(choices: list[list[_Source]], fields: Sequence[Field], *, relation: bool) -> list[str]:
    """Returns the values of the first choice that has any."""
    for choice in choices:
        values = [
            value
            for source in choice
            for field in fields
            if field.tag == source.tag
            for value in source.values(field, relation=relation)
            if value.strip()
        ]
        if values:
            return values
    return []


def _plain_link(field: Field) -> Field:
    """Converts a link with fields embedded in $1 to one with only a title ($t) and ISCIs ($o)."""
    if all(code != "1" for code, _ in field.subfields):
        return field
    tag, titles, others = "", list[tuple[str, str]](), []
    for code, text in field.subfields:
        if code == "1":
            tag = text[:3]
            others.append(("o", text[3:]))
        elif code == ("a" if tag in _TITLES else None if tag else "t"):
            titles.append((tag, text))
        else:
            others.append(("o", text))
    title = [("t", min(titles, key=lambda item: item[0])[1])] if titles else []
    return field._replace(subfields=[*title, *others])


@cache
def _language_tag(code: str) -> str:
    """Converts a MARC language code for `xml:lang`. Returns "" if it is not a single language.

    >>> _language_tag("rus"), _language_tag("ger"), _language_tag("chu"), _language_tag("mul")
    ('ru', 'de', 'cu', '')
    """
    import pycountry

    code = code.strip().lower()
    found = pycountry.languages.get(bibliographic=code) or pycountry.languages.get(alpha_3=code)
    return getattr(found, "alpha_2", code) if found and found.scope != "S" else ""
