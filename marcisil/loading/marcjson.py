"""Finds what loaders refuse in a well-formed JSON record."""

import json
import re
from collections.abc import Iterator
from typing import Any

from marcisil.formats.base import Format
from marcisil.formats.marcjson import MarcJson, has_tag_keys
from marcisil.formats.marcjson.names import with_plain_names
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
# The causes that the rules have known only since every job tests for loading.
LATER_CAUSES = ("unloadable.json-tag", "unloadable.json-key")
_KEYS_OF_RECORD = {"leader", "fields"}
_KEYS_OF_FIELD = {"ind1", "ind2", "subfields"}
# The keys that marc4j knows.
_KEYS_OF_TEXTS = {"leader", "ind1", "ind2"}
_KEYS_OF_LISTS = {"fields", "controlfield", "datafield", "subfields", "subfield"}
_TAG = re.compile("[0-9A-Z]{3}")


class _RepeatedKeyError(ValueError):
    """An object has the same key twice. Loaders differ in which value they use."""


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        keys = [key for key, _ in pairs]
        raise _RepeatedKeyError(next(key for key in keys if keys.count(key) > 1))
    return members


def array_refusal(form: Format) -> Refusal | None:
    """Returns marc4j's refusal of a file whose records are in an array, or None."""
    if isinstance(form, MarcJson) and form.is_listed and not has_tag_keys(form.head):
        return refusal(MARC4J, "json-array")
    return None


def refusals(record: bytes) -> Iterator[Refusal]:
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
    if has_tag_keys(record):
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
    for field in fields:
        if field.tag != field.tag.upper():
            yield refusal(MARC4J, "json-tag", tag=field.tag)
    yield from _extra_member_refusals(parsed, is_field=False)


def _extra_member_refusals(members: dict[str, Any], *, is_field: bool) -> Iterator[Refusal]:
    """marc4j acts on a key that it knows wherever it stands, even in a system's own data."""
    usual = _KEYS_OF_FIELD if is_field else _KEYS_OF_RECORD
    extra = {key: value for key, value in members.items() if key not in usual}
    for key, value in _members_within(extra):
        is_read_as_text = key in _KEYS_OF_TEXTS and not isinstance(value, dict | list)
        # Within a field, even an empty list makes it lose its place.
        is_harmful_list = isinstance(value, list) and (is_field or len(value) > 0)
        is_read_as_list = key in _KEYS_OF_LISTS and is_harmful_list
        is_read_as_field = is_field and _TAG.fullmatch(key)
        if is_read_as_text or is_read_as_list or is_read_as_field:
            yield refusal(MARC4J, "json-key", name=key)


def _members_within(value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        yield from value.items()
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _members_within(item)


def _converter_refusals(record: bytes) -> Iterator[Refusal]:
    """No loader reads the layout with "tag" keys, so only a converter's needs are known."""
    odd = _TAGGED_ODD.search(with_plain_names(record))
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
    yield from _extra_member_refusals(body, is_field=True)
    fields.append(FieldShape(tag, list(map(str, indicators)), codes))


def _text_refusals(tag: str, texts: Any, *, is_bare: bool) -> Iterator[Refusal]:
    if not all(isinstance(text, str) for text in texts):
        yield refusal(ALWAYS, "json-value", tag=tag)
    elif _INVALID_CHARACTER.search("".join(texts)):
        yield refusal(ALWAYS, "terminator", tag=tag)
    elif is_bare and not is_control(tag):
        yield refusal(ALWAYS, "not-control", tag=tag)
