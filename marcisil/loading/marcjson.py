"""Finds what loaders refuse in a well-formed JSON record."""

import json
import re
from collections.abc import Iterator
from typing import Any

from marcisil.loading.loaders import (
    ALWAYS,
    MARC4J,
    FieldShape,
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
    members = dict(pairs)
    if len(members) < len(pairs):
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
    leader = parsed.get("leader")
    if not isinstance(leader, str):
        leader = ""
    yield from leader_refusals(leader)
    if has_tag_keys:
        yield from _converter_refusals(record)
        return
    listed = parsed.get("fields")
    if not isinstance(listed, list):
        yield refusal(ALWAYS, "no-fields")
        return
    fields: list[FieldShape] = []
    for number, item in enumerate(listed, 1):
        tag, body = _only_member(item)
        if tag is None or not isinstance(body, str | dict):
            yield refusal(ALWAYS, "json-field", number=number)
        elif isinstance(body, str):
            fields.append(FieldShape(tag))
            yield from _text_refusals(tag, [body], is_bare=True)
        else:
            yield from _data_field_refusals(tag, body, fields)
    yield from field_refusals(fields)


def _converter_refusals(record: bytes) -> Iterator[Refusal]:
    """No loader reads the layout with "tag" keys, so only a converter's needs are known."""
    odd = _TAGGED_ODD.search(record)
    if not odd:
        return
    if odd[1]:
        yield refusal(ALWAYS, "subfield", code=odd[1].decode("latin-1"))
    else:
        yield refusal(ALWAYS, "tag", tag=odd[2].decode("latin-1"))


def _only_member(item: object) -> tuple[str | None, object]:
    if isinstance(item, dict) and len(item) == 1:
        return next(iter(item.items()))
    return None, None


def _data_field_refusals(
    tag: str, body: dict[str, Any], fields: list[FieldShape]
) -> Iterator[Refusal]:
    """Checks a data field, and adds it to `fields`."""
    indicators = [body.get("ind1"), body.get("ind2")]
    if not all(isinstance(indicator, str) for indicator in indicators):
        yield refusal(ALWAYS, "no-indicators", tag=tag)
        return
    subfields = body.get("subfields")
    if not subfields or not isinstance(subfields, list):
        yield refusal(ALWAYS, "no-subfields", tag=tag)
        return
    codes: list[str] = []
    texts: list[object] = []
    for subfield in subfields:
        if not subfield or not isinstance(subfield, dict):
            subfield = {"": None}
        # Loaders treat each member of an object as a subfield.
        codes += subfield.keys()
        texts += subfield.values()
    yield from _text_refusals(tag, texts, is_bare=False)
    for code in codes:
        # marc4j silently drops a subfield whose code is not a lowercase letter or a digit.
        if not re.fullmatch("[a-z0-9]", code):
            yield refusal(MARC4J, "subfield", code=code)
    fields.append(FieldShape(tag, list(map(str, indicators)), codes))


def _text_refusals(tag: str, texts: Any, *, is_bare: bool) -> Iterator[Refusal]:
    if not all(isinstance(text, str) for text in texts):
        yield refusal(ALWAYS, "json-value", tag=tag)
    elif _INVALID_CHARACTER.search("".join(texts)):
        yield refusal(ALWAYS, "terminator", tag=tag)
    elif is_bare and not is_control(tag):
        yield refusal(ALWAYS, "not-control", tag=tag)
