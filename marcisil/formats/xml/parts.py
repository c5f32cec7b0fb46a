"""Takes one well-formed record apart, keeping where everything stands."""

from marcisil.formats.adding import space_before
from marcisil.formats.base import FieldSpan, Span
from marcisil.formats.xml import tokens
from marcisil.formats.xml.tokens import Role

_FIELDS = (Role.CONTROL, Role.DATA, Role.FIELD)


def fields(record: bytes) -> list[FieldSpan]:
    """Finds where each field and subfield of a record stands."""
    found: list[FieldSpan] = []
    # Each open element's start tag. The record's own is the first.
    opened: list[Span] = []
    subfields: list[FieldSpan] = []
    indicators: list[Span] = []
    for match in tokens.MARKUP.finditer(record):
        token = tokens.read(match[0])
        if token.role == Role.NO_ELEMENT:
            continue
        if not token.closes:
            opened.append(match.span())
        if not (token.closes or token.empty) or not opened:
            continue
        start, text = opened.pop()
        named = {
            m[1].rpartition(b":")[2]: m.span(3)
            for m in tokens.ATTRIBUTE.finditer(record, start, text)
        }
        at = named.get(b"tag") or named.get(b"code") or named.get(b"id")
        name = record[slice(*at)].decode("latin-1").lower() if at else ""
        part = FieldSpan(name, start, match.end(), at, lead=space_before(record, start))
        if len(opened) == 2 and token.role == Role.SUBFIELD:
            subfields.append(part._replace(slots=[] if token.empty else [(text, match.start())]))
        elif len(opened) == 2 and token.role == Role.INDICATOR:
            indicators.append((text - 2, text) if token.empty else (text, match.start()))
        elif len(opened) == 1:
            slots = indicators or [named[key] for key in (b"ind1", b"ind2") if key in named]
            found += (
                [part._replace(slots=slots, subfields=subfields)] if token.role in _FIELDS else []
            )
            subfields, indicators = [], []
    return found
