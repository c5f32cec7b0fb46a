"""A whole record, as a rule sees it."""

from typing import NamedTuple, Protocol

from marcisil.lint.policy import Policy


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
