"""A collection's description: Dublin Core properties under their usual prefixes."""

from dataclasses import dataclass, field

from marcisil.common.messages import Message
from marcisil.identifiers.isci import ISCI, parsed

NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "cld": "http://purl.org/cld/terms/",
    "marcrel": "http://www.loc.gov/loc.terms/relators/",
}
IDENTIFIER = "dc:identifier"
TITLE = "dc:title"


@dataclass
class Description:
    """One collection's Dublin Core description.

    `number` is its position in the file, from 1. `stated` holds the values that are explicitly
    marked as ISCIs. `languages` maps a property and a value to their `xml:lang` tags, if any.
    """

    file: str
    number: int
    values: dict[str, list[str]] = field(default_factory=dict)
    stated: set[str] = field(default_factory=set)
    damage: Message | None = None
    languages: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    @property
    def isci(self) -> ISCI | None:
        """The first valid ISCI among the identifiers, or None."""
        for identifier in self.values.get(IDENTIFIER, ()):
            code = parsed(identifier)
            if code:
                return code
        return None

    def add(self, name: str, value: str, language: str = "") -> None:
        """Adds a value to a property. Empty and repeated values are ignored."""
        value = value.strip()
        if not value:
            return
        if value not in self.values.get(name, ()):
            self.values.setdefault(name, []).append(value)
        if language and language not in self.languages.get((name, value), ()):
            self.languages.setdefault((name, value), []).append(language)
