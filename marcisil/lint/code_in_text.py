"""Finds the code within a subfield's text."""

import re
from collections.abc import Callable
from functools import cache

from marcisil.common.data import load
from marcisil.identifiers import isci

Span = tuple[int, int]

_PAREN = re.compile(r"\s*\(((?:[^()]|\([^()]*\))*+)\)")
# Not opened; not closed; doubled at either end; and a second code before the number.
_MALFORMED = re.compile(
    r"\s*(?:[\w-]{2,16}\)[^()]*$|\([^)]*$|\(\([^()]*\)|\([^()]*\)\)|\([^()]+\)\([^()\s]+\)\s*[^()\s])"
)
_COPY_KEY = re.compile(r"\d[\dAB]\d{7}:\d{8}[\dX]")
_NOT_A_SHELFMARK = re.compile(r"\s*(?:ISIL\s*:|[a-z]+://)", re.IGNORECASE)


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
    """Finds the code that stands before a colon and a shelfmark.

    A colon is part of a code only if that `is_listed` somewhere.

    >>> before_shelfmark("10010033 : 139/15", {"AU-TS:RL"}.__contains__)
    (0, 8)
    """
    if ":" not in text or isci.is_meant(text):
        return 0, len(text)
    skipped = _NOT_A_SHELFMARK.match(text)
    colons = [m.start() for m in re.finditer(":", text[:200])][bool(skipped) :]
    ends = [len(text[:colon].rstrip()) for colon in colons] + [len(text)]
    return 0, next((end for end in ends[:0:-1] if is_listed(text[:end])), ends[0])
