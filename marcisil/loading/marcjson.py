"""Finds what loaders refuse in a well-formed JSON record."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from marcisil.loading.loaders import (
    ALWAYS,
    MARC4J,
    Field,
    Refusal,
    field_refusals,
    is_control,
    leader_refusals,
    refusal,
)

# yaz truncates text at a NUL, and surrogates cannot be written as UTF-8.
_INVALID_CHARACTER = re.compile("[\x00\ud800-\udfff]")
_TAGGED_ODD = re.compile(rb'"code"\s*:\s*"(\\u00[01].)"|"tag"\s*:\s*"(?!\w{3}")([^"]*)')


class _RepeatedKeyError(ValueError):
    """An object has the same key twice. Loaders differ in which value they use."""


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise _RepeatedKeyError(next(key for key in keys if keys.count(key) > 1))
    return members


def refusals(record: bytes, *, has_tag_keys: bool) -> Iterator[Refusal]:
    """Yields each reason why a loader would refuse or misread the record."""
    try:
        parsed = json.loads(
            record.decode(errors="replace"), object_pairs_hook=_object, parse_int=len
        )
    except _RepeatedKeyError as error:
        yield refusal(ALWAYS, "repeated-key", name=str(error))
        return
    leader, listed = parsed.get("leader"), parsed.get("fields")
    yield from leader_refusals(leader if isinstance(leader, str) else "")
    if has_tag_keys:  # no loader reads this layout, so only a converter's needs are known
        if odd := _TAGGED_ODD.search(record):
            text = (odd[1] or odd[2] or b"").decode("latin-1")
            yield refusal(ALWAYS, "subfield" if odd[1] else "tag", code=text, tag=text)
        return
    if not isinstance(listed, list):
        yield refusal(ALWAYS, "no-fields")
        return
    fields: list[Field] = []
    for number, item in enumerate(listed, 1):
        tag, body = _only_member(item)
        if tag is None or not isinstance(body, str | dict):
            yield refusal(ALWAYS, "json-field", number=number)
        elif isinstance(body, str):
            fields.append(Field(tag))
            yield from _text_refusals(tag, [body], is_bare=True)
        else:
            yield from _data_field_refusals(tag, body, fields)
    yield from field_refusals(fields)


def _only_member(item: object) -> tuple[str | None, object]:
    return next(iter(item.items())) if isinstance(item, dict) and len(item) == 1 else (None, None)


def _data_field_refusals(tag: str, body: dict[str, Any], fields: list[Field]) -> Iterator[Refusal]:
    """Checks a data field, and adds it to `fields`."""
    indicators, listed = [body.get("ind1"), body.get("ind2")], body.get("subfields")
    if not all(isinstance(one, str) for one in indicators):
        yield refusal(ALWAYS, "no-indicators", tag=tag)
    elif not listed or not isinstance(listed, list):
        yield refusal(ALWAYS, "no-subfields", tag=tag)
    else:
        # Loaders treat each member of an object as a subfield.
        pairs = (one.items() if one and isinstance(one, dict) else [("", None)] for one in listed)
        codes, texts = zip(*chain.from_iterable(pairs), strict=True)
        yield from _text_refusals(tag, texts, is_bare=False)
        # marc4j silently drops a subfield whose code is not a lowercase letter or a digit.
        odd = (code for code in codes if not re.fullmatch("[a-z0-9]", code))
        yield from (refusal(MARC4J, "subfield", code=code) for code in odd)
        fields.append(Field(tag, list(map(str, indicators)), codes))


def _text_refusals(tag: str, texts: Any, *, is_bare: bool) -> Iterator[Refusal]:
    if not all(isinstance(text, str) for text in texts):
        yield refusal(ALWAYS, "json-value", tag=tag)
    elif _INVALID_CHARACTER.search("".join(texts)):
        yield refusal(ALWAYS, "terminator", tag=tag)
    elif is_bare and not is_control(tag):
        yield refusal(ALWAYS, "not-control", tag=tag)
