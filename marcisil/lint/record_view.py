"""What a record rule works with: the selectors that choose its records, and its view of one.

A rule runs in Python, at some microseconds a record. Selectors are worked out for a whole batch at
once (in `scan/record_rules.py`), so a rule that is shown few records costs almost nothing.
"""

from typing import Literal, NamedTuple, Protocol

from marcisil.lint.policy import Policy

# For `lacks`: the cataloguing agency, wherever the record's kind of MARC keeps it.
AGENCY = "agency"


class Selector(NamedTuple):
    """A test of records, on some places like `040$a`."""

    test: Literal["has", "lacks", "repeats", "changed", "undamaged", "first", "lacks-branch"]
    places: tuple[str, ...] = ()
    # For "repeats": the places in which only equal values count, those in which only values in one
    # field count, and those of a field that may occur only once.
    equal_in: tuple[str, ...] = ()
    in_one_field: tuple[str, ...] = ()
    in_two_fields: tuple[str, ...] = ()


def has(*places: str) -> Selector:
    """The records with some text in one of those places."""
    return Selector("has", places)


def lacks(*places: str) -> Selector:
    """The records with no text in any of those places."""
    return Selector("lacks", places)


def has_two_or_more(
    *places: str,
    equal_in: tuple[str, ...] = (),
    in_one_field: tuple[str, ...] = (),
    in_two_fields: tuple[str, ...] = (),
) -> Selector:
    """The records with two values in one of `places`, or in one of the other ways named."""
    every = (*places, *equal_in, *in_one_field, *in_two_fields)
    return Selector("repeats", every, equal_in, in_one_field, in_two_fields)


def is_changed(*places: str) -> Selector:
    """The records in which `fix` rewrites a code in one of those places."""
    return Selector("changed", places)


UNDAMAGED = Selector("undamaged")
# Those with an item field that lacks one of the branch subfields that the run requires.
LACKS_BRANCH = Selector("lacks-branch")
# The first of each batch, which is enough for what holds of a whole file.
FIRST = Selector("first")


class Subfield(NamedTuple):
    """A subfield's code and text, and the text as `fix` writes it. A control field's code is ""."""

    code: str
    text: str
    fixed: str


class RecordView(Protocol):
    """One record. `is_fixed` is true in `fix`, where findings are of the records as written."""

    policy: Policy
    is_fixed: bool

    @property
    def flavour(self) -> str:
        """`marc21`, `unimarc` or `irbis`; or the name of a scheme that is not MARC."""

    def fields(self, tag: str) -> list[list[Subfield]]:
        """The fields with that tag, with the subfields that the rule reads. Raises if none."""
