"""Parses one valid JSON record into fields and subfields, keeping their offsets."""

import re
from typing import NamedTuple

from marcisil.formats.adding import space_before
from marcisil.formats.base import FieldSpan, Span

_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"|[{}\[\]]|[^\s,:"{}\[\]]+')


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
    stack = [_Node(0, 0, [])]
    for token in _TOKEN.finditer(record):
        if token[0] in (b"{", b"["):
            stack.append(_Node(token.start(), 0, []))
        else:
            node = (
                stack.pop()._replace(end=token.end())
                if token[0] in (b"}", b"]")
                else _Node(*token.span(), [])
            )
            stack[-1].items.append(node)
    members = _members(record, stack[0].items[0])
    listed = next(
        (members[key] for key in ("fields", "datafield", "datafields") if key in members), None
    )
    return [_field(record, node) for node in listed.items if node.items] if listed else []


def _members(record: bytes, node: _Node) -> dict[str, _Node]:
    keys = node.items[::2] if record[node.start] == ord("{") else []
    return {_text(record, key): value for key, value in zip(keys, node.items[1::2], strict=False)}


def _text(record: bytes, node: _Node) -> str:
    return record[slice(*node.text)].decode("latin-1")


def _part(record: bytes, node: _Node, name: _Node, slots: list[Span]) -> FieldSpan:
    lead = b"," + space_before(record, node.start)
    return FieldSpan(_text(record, name).lower(), node.start, node.end, name.text, slots, lead)


def _field(record: bytes, node: _Node) -> FieldSpan:
    members = _members(record, node)
    name = members.get("tag", node.items[0])
    body = members if "tag" in members else _members(record, node.items[-1])
    slots = [body[key].text for key in ("ind1", "indicator1", "ind2", "indicator2") if key in body]
    if "ind" in body and len(_text(record, body["ind"])) == 2:
        slots = [(body["ind"].start + at, body["ind"].start + at + 1) for at in (1, 2)]
    listed = body.get("subfields") or body.get("subfield")
    subfields = [_subfield(record, item) for item in listed.items if item.items] if listed else []
    return _part(record, node, name, slots)._replace(subfields=subfields)


def _subfield(record: bytes, node: _Node) -> FieldSpan:
    members = _members(record, node)
    value = next(
        (members[key] for key in ("value", "data", "content") if key in members), node.items[-1]
    )
    is_text = record[value.start] == ord('"')
    return _part(record, node, members.get("code", node.items[0]), [value.text] if is_text else [])
