"""A whole record, as a rule sees it."""

from typing import NamedTuple, Protocol

from marcisil.common.messages import Message
from marcisil.lint.options import Options


class Subfield(NamedTuple):
    """`fixed` is the text as `fix` writes it. A control field is one subfield with the code ""."""

    code: str
    text: str
    fixed: str


class RecordView(Protocol):
    @property
    def flavour(self) -> str:
        """`marc21`, `unimarc` or `irbis`; or the name of a scheme that is not MARC."""

    @property
    def charsets(self) -> tuple[str, str] | None:
        """The names of the declared character set and of the actual one, if they differ."""

    @property
    def belied_charset(self) -> tuple[str, str] | None:
        """The same for a record that a loader would misread, though perhaps only in one byte."""

    @property
    def text_encoded_twice(self) -> str | None:
        """A word like MÃ©moires."""

    @property
    def too_long_because(self) -> Message | None:
        """Why ISO 2709 could not hold it."""

    @property
    def options(self) -> Options:
        """What the user has asked for."""

    @property
    def is_at_gate(self) -> bool:
        """Whether it is about to be accepted or rejected."""

    @property
    def unloadable_because(self) -> Message | None:
        """Why other programs would not load it."""

    def fields(self, tag: str) -> list[list[Subfield]]:
        """The fields with that tag, with the subfields that are checked or that a rule reads."""
