"""Finds the code within a subfield's text."""

import re
from collections.abc import Callable
from functools import cache

from marcisil.common.data import load
from marcisil.lint.records.places import Shape
from marcisil.lint.values.judge import is_isci

_PAREN = re.compile(r"\s*\(((?:[^()]|\([^()]*\))*+)\)")
_NOT_A_SHELFMARK = re.compile(r"\s*(?:ISIL\s*:|[a-z]+://)", re.IGNORECASE)


@cache
def _sources() -> frozenset[str]:
    return frozenset(load("source-codes")["codes"].split())


def code_span(text: str, shape: Shape, is_listed: Callable[[str], bool]) -> tuple[int, int] | None:
    """None if the text holds no code. A colon is part of a code only if that `is_listed` somewhere.

    >>> [code_span(text, Shape.PAREN_OR_URI, bool) for text in ("(DE-101)123", "(uri)http:")]
    [(1, 7), None]
    >>> code_span("10010033 : 139/15", Shape.SHELFMARK, {"AU-TS:RL"}.__contains__)
    (0, 8)
    """
    if shape in (Shape.PAREN, Shape.PAREN_OR_URI):
        match = _PAREN.match(text)
        if not match or (shape == Shape.PAREN_OR_URI and match[1].strip().lower() in _sources()):
            return None
        return match.span(1)
    if shape != Shape.SHELFMARK or ":" not in text or is_isci(text):
        return 0, len(text)
    skipped = _NOT_A_SHELFMARK.match(text)
    colons = [m.start() for m in re.finditer(":", text[:200])][bool(skipped) :]
    ends = [len(text[:colon].rstrip()) for colon in colons] + [len(text)]
    return 0, next((end for end in ends[:0:-1] if is_listed(text[:end])), ends[0])
