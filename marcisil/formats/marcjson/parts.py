"""Parses one valid JSON record into fields and subfields, keeping their offsets."""

import re
from typing import NamedTuple

from marcisil.formats.adding import space_before
from marcisil.formats.base import FieldSpan, Span
from marcisil.formats.marcjson.names import unescaped

_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"|[{}\[\]]|[^\s,:"{}\[\]]+')
_CHARACTER = re.compile(rb"\\u....|.")


class _Node(NamedTuple):
    """A value. An object's items are its keys and their values in turn."""

    start: int
    end: int
    items: list["_Node"]

    @property
    def text(self) -> Span:
        return self.start + 1, self.end - 1


def fields(record: bytes) -> list[FieldSpan]:
    """Locates each field and subfield of a record."""
    members = _members(record, _parsed(record))
    field_list = _first_of(members, ("fields", "datafield", "datafields"))
    if not field_list:
        return []
    return [_field(record, node) for node in field_list.items if node.items]


def _parsed(record: bytes) -> _Node:
    stack = [_Node(0, 0, [])]
    for token in _TOKEN.finditer(record):
        if token[0] in (b"{", b"["):
            stack.append(_Node(token.start(), 0, []))
        elif token[0] in (b"}", b"]"):
            finished = stack.pop()._replace(end=token.end())
            stack[-1].items.append(finished)
        else:
            stack[-1].items.append(_Node(token.start(), token.end(), []))
    return stack[0].items[0]


def _first_of(members: dict[str, _Node], keys: tuple[str, ...]) -> _Node | None:
    for key in keys:
        if key in members:
            return members[key]
    return None


def _members(record: bytes, node: _Node) -> dict[str, _Node]:
    if record[node.start] != ord("{"):
        return {}
    pairs = zip(node.items[::2], node.items[1::2], strict=False)
    return {_text(record, key): value for key, value in pairs}


def _text(record: bytes, node: _Node) -> str:
    return unescaped(record[slice(*node.text)]).decode("latin-1")


def _part(record: bytes, node: _Node, name: _Node, slots: list[Span]) -> FieldSpan:
    lead = b"," + space_before(record, node.start)
    return FieldSpan(_text(record, name).lower(), node.start, node.end, name.text, slots, lead)


def _field(record: bytes, node: _Node) -> FieldSpan:
    members = _members(record, node)
    if "tag" in members:
        tag = members["tag"]
        body = members
    else:
        tag = node.items[0]
        body = _members(record, node.items[-1])
    subfields = []
    subfield_list = _first_of(body, ("subfields", "subfield"))
    if subfield_list:
        subfields = [_subfield(record, item) for item in subfield_list.items if item.items]
    return _part(record, node, tag, _indicator_slots(record, body))._replace(subfields=subfields)


def _indicator_slots(record: bytes, body: dict[str, _Node]) -> list[Span]:
    both = body.get("ind")
    if both and len(_text(record, both)) == 2:
        return [character.span() for character in _CHARACTER.finditer(record, *both.text)]
    return [body[key].text for key in ("ind1", "indicator1", "ind2", "indicator2") if key in body]


def _subfield(record: bytes, node: _Node) -> FieldSpan:
    members = _members(record, node)
    code = members.get("code", node.items[0])
    value = _first_of(members, ("value", "data", "content")) or node.items[-1]
    slots = []
    if record[value.start] == ord('"'):
        slots.append(value.text)
    return _part(record, node, code, slots)
