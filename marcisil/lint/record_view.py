"""Defines the selectors that choose records for a record rule, and the rule's view of a record.

A rule runs in Python, at some microseconds a record. Selectors are evaluated for a whole batch at
once (in `scan/record_rules.py`), so a rule that receives few records costs almost nothing.
"""

from typing import Literal, NamedTuple, Protocol

from marcisil.lint.policy import Policy

# For `lacks`: the cataloguing agency, wherever the record's kind of MARC keeps it.
AGENCY = "agency"


class Selector(NamedTuple):
    """A condition that selects records by the contents of places such as `040$a`."""

    test: Literal["has", "lacks", "repeats", "changed", "undamaged", "first", "lacks-branch"]
    places: tuple[str, ...] = ()
    # For "repeats": the places in which only equal values count, those in which only values in one
    # field count, and those of a field that may occur only once.
    equal_in: tuple[str, ...] = ()
    in_one_field: tuple[str, ...] = ()
    in_two_fields: tuple[str, ...] = ()


def has(*places: str) -> Selector:
    """Selects the records that have text in at least one of the places."""
    return Selector("has", places)


def lacks(*places: str) -> Selector:
    """Selects the records that have no text in any of the places."""
    return Selector("lacks", places)


def has_two_or_more(
    *places: str,
    equal_in: tuple[str, ...] = (),
    in_one_field: tuple[str, ...] = (),
    in_two_fields: tuple[str, ...] = (),
) -> Selector:
    """Selects the records that have two or more values in one of `places`.

    The keyword arguments add places with narrower conditions, which `Selector` describes.
    """
    every = (*places, *equal_in, *in_one_field, *in_two_fields)
    return Selector("repeats", every, equal_in, in_one_field, in_two_fields)


def is_changed(*places: str) -> Selector:
    """Selects the records in which `fix` rewrites a code in one of the places."""
    return Selector("changed", places)


UNDAMAGED = Selector("undamaged")
# Selects records with an item field that lacks a required branch subfield.
LACKS_BRANCH = Selector("lacks-branch")
# Selects the first record of each batch, which is enough for a rule about the whole file.
FIRST = Selector("first")


class Subfield(NamedTuple):
    """A subfield's code and text, and the text as `fix` writes it. A control field's code is ""."""

    code: str
    text: str
    fixed: str


class RecordView(Protocol):
    """One record, as a rule sees it.

    `is_fixed` is true during `fix`, whose findings describe the output records.
    """

    policy: Policy
    is_fixed: bool

    @property
    def flavour(self) -> str:
        """Returns `marc21`, `unimarc`, `irbis`, or the name of a scheme that is not MARC."""

    def fields(self, tag: str) -> list[list[Subfield]]:
        """Returns the fields with the tag, keeping only the subfields that the rule reads.

        Raises if the rule's `reads` has no place with this tag.
        """
