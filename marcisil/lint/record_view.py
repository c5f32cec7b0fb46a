"""A whole record, as a rule sees it."""

from typing import NamedTuple, Protocol

from marcisil.common.messages import Message
from marcisil.lint.policy import Policy

# For a rule's `reads`: the record's own bytes, which `RecordView.raw` tells about.
RECORD_BYTES = "bytes"


class Subfield(NamedTuple):
    """A subfield's code and text, and the text as `fix` writes it. A control field's code is ""."""

    code: str
    text: str
    fixed: str


class RawRecord(Protocol):
    """What a record's bytes show."""

    def differing_charsets(self) -> tuple[str, str] | None:
        """The names of the declared character set and of the actual one, if they clearly differ."""

    def belied_charset(self) -> tuple[str, str] | None:
        """The same for a record that a loader would misread, though perhaps only in one byte."""

    def text_encoded_twice(self) -> str | None:
        """A word like MÃ©moires, if the record has one."""

    def why_too_long(self) -> Message | None:
        """Why ISO 2709 could not hold the record."""

    def why_unloadable(self) -> Message | None:
        """Why other programs would not load the record."""


class RecordView(Protocol):
    """One record. `is_fixed` is true in `fix`, where findings are of the records as written."""

    policy: Policy
    is_fixed: bool

    @property
    def flavour(self) -> str:
        """`marc21`, `unimarc` or `irbis`; or the name of a scheme that is not MARC."""

    @property
    def raw(self) -> RawRecord:
        """What the bytes show. Raises unless the rule reads `RECORD_BYTES`."""

    def fields(self, tag: str) -> list[list[Subfield]]:
        """The fields with that tag, with the subfields that the rule reads. Raises if none."""
