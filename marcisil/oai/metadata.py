"""The metadata formats in which a description is offered."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from marcisil.collections import writer
from marcisil.collections.description import NAMESPACES, Description
from marcisil.common.data import load

_XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
# The profile names properties but no XML around them, so the wrapper and its schema are our own.
_PROFILE_SPACE = "urn:marcisil:dccap:1"
PROFILE_SCHEMA = f"""<?xml version="1.0" encoding="UTF-8"?>
<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{_PROFILE_SPACE}">
  <element name="description"><complexType><sequence>
    <any namespace="##other" processContents="lax" minOccurs="0" maxOccurs="unbounded"/>
  </sequence></complexType></element>
</schema>
"""


class MetadataFormat(NamedTuple):
    """One XML form of a description.

    In `schema`, `{base}` stands for the repository's address.
    """

    root: str
    namespace: str
    schema: str
    properties: Callable[[Description], Iterable[str]]

    def written(self, description: Description, base: str) -> str:
        """Writes a description in this format."""
        spaces = {self.root.partition(":")[0]: self.namespace} | NAMESPACES
        declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in spaces.items())
        location = f'xsi:schemaLocation="{self.namespace} {self.schema.format(base=base)}"'
        body = "".join(self.properties(description))
        return f"<{self.root} {declared} {_XSI} {location}>{body}</{self.root}>"


def _simple(description: Description) -> Iterable[str]:
    """Each property as the one of Dublin Core's fifteen that it refines. The rest are left out."""
    simple = load("collections")["simple"]
    names = {name: f"dc:{broad}" for broad in simple for name in [f"dc:{broad}", *simple[broad]]}
    return writer.properties(description, names)


FORMATS = {
    "oai_dc": MetadataFormat(
        "oai_dc:dc",
        "http://www.openarchives.org/OAI/2.0/oai_dc/",
        "http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
        _simple,
    ),
    "dccap": MetadataFormat(
        "dccap:description", _PROFILE_SPACE, "{base}?schema=dccap", writer.properties
    ),
}
