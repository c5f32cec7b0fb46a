"""ISCI, the International Standard Collection Identifier (ISO 27730:2012).

The holder's ISIL in brackets, then the collection's own string: any Unicode text, compared
case-insensitively.

>>> parse("ISCI [FI-Ht]J") == parse("[FI-Ht]j")
True
>>> parse("[FR-751041002]Douay").display
'ISCI [FR-751041002]Douay'
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from marcisil.common.errors import IdentifierError, require_text
from marcisil.common.messages import Message, say
from marcisil.identifiers import isil, spelling
from marcisil.identifiers.isil import ISIL

LABEL = re.compile(r"ISCI:?(?:\s+(?=\S)|(?=\[))|(?i:isci):?\s*(?=\[)")
# A code in brackets, even if one bracket is missing, but not a title supplied by a cataloguer.
_BRACKETED = re.compile(r"\[?[A-Za-z]{1,4}-[^\s\]]*\]|\[[A-Za-z0-9_ -]*\](?=\w)")


@dataclass(frozen=True, eq=False)
class ISCI:
    """A valid ISCI. `str()` returns it as records store it."""

    isil: ISIL
    collection: str

    def __str__(self) -> str:
        return f"[{self.isil}]{self.collection}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ISCI) and self.folded == other.folded

    def __hash__(self) -> int:
        return hash(self.folded)

    @property
    def folded(self) -> str:
        """Unicode's canonical caseless form, which equal ISCIs share."""
        return unicodedata.normalize("NFC", unicodedata.normalize("NFD", str(self)).casefold())

    @property
    def display(self) -> str:
        """The display form, with the "ISCI" label."""
        return f"ISCI {self}"


class IsciParts(NamedTuple):
    """The unvalidated parts of an ISCI. `fault` describes any syntax error outside the ISIL."""

    labelled: bool
    base: str
    collection: str
    fault: Message | None


def split(text: str) -> IsciParts:
    """Splits text into an ISCI's label, ISIL and collection string, without validating the ISIL."""
    text = text.lstrip()
    label = LABEL.match(text)
    if label:
        text = text[label.end() :]
    if not text.startswith("["):
        return IsciParts(bool(label), "", "", say("isci-syntax.opening"))
    base, bracket, collection = text[1:].partition("]")
    if not bracket:
        return IsciParts(bool(label), base.partition(" ")[0], "", say("isci-syntax.closing"))
    if not collection.strip():
        return IsciParts(bool(label), base, collection, say("isci-syntax.string"))
    return IsciParts(bool(label), base, collection, None)


def is_meant(text: str, *, is_expected: bool = False) -> bool:
    """Whether the text begins with the label or with an ISIL in brackets, unlike `[s.n.]`.

    Where an identifier `is_expected`, any code in brackets will do.
    """
    if is_expected and _BRACKETED.match(text):
        return True
    if "[" not in text and "ISCI" not in text:
        return False
    parts = split(text)
    if parts.labelled:
        return True
    meant = spelling.read(parts.base)
    if meant is None:
        return False
    if meant.is_bare:
        return not parts.fault
    return meant.prefix in isil.agencies() or meant.has_digit


def parse(text: str) -> ISCI:
    """Reads an ISCI, with or without its label.

    Raises `IdentifierError`, a `ValueError`, that says what is wrong.
    """
    require_text(text=text)
    parts = split(text)
    if parts.fault:
        raise IdentifierError(parts.fault)
    holder = isil.parse(parts.base)
    if len(str(holder)) != len(parts.base):
        raise IdentifierError(say("isci-syntax.base", base=parts.base))
    return ISCI(holder, parts.collection)


def parsed(text: str) -> ISCI | None:
    """Parses an ISCI, or returns None if the text is not a valid one."""
    try:
        return parse(text)
    except ValueError:
        return None
