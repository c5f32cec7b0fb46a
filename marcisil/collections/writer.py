"""Writes descriptions as XML.

The file ends with a comment that holds a checksum. If the checksum still matches, nobody has edited
the file, so it can safely be overwritten.
"""

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path

from marcisil.collections.description import NAMESPACES, Description
from marcisil.common.text import without_controls
from marcisil.files.output import Output

# What XML's own schema allows in `xml:lang`.
_LANGUAGE = re.compile(r"[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*")
_CHECKSUM_COMMENT = re.compile(rb"<!-- marcisil ([0-9a-f]{8}) -->\n\Z")
# The root element opens within this many bytes of the start of a file that `write` made.
_HEAD_BYTES = 200
# The checksum comment is within this many bytes of its end.
_TAIL_BYTES = 40


def properties(description: Description, names: Mapping[str, str] | None = None) -> Iterator[str]:
    """Yields each property value as an XML element.

    With `names`, only the listed properties are included, renamed as `names` specifies.
    """
    for name, values in description.values.items():
        tag: str | None = name
        if names:
            tag = names.get(name)
        if not tag:
            continue
        for value in values:
            text = escape(without_controls(value), quote=False)
            for language in description.languages.get((name, value), [""]):
                yield f"<{tag}{_language_attribute(language)}>{text}</{tag}>"


def _language_attribute(language: str) -> str:
    """Returns the `xml:lang` attribute, or "" if the language is missing or not a valid tag."""
    code = language.strip().replace("_", "-")
    if not _LANGUAGE.fullmatch(code):
        return ""
    return f' xml:lang="{code}"'


def write(descriptions: Iterable[Description], output: Output) -> None:
    """Writes descriptions as one XML file."""
    namespaces = "".join(f'\n    xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', f"<descriptions{namespaces}>"]
    for description in descriptions:
        lines.append("  <description>")
        lines += [f"    {element}" for element in properties(description)]
        lines.append("  </description>")
    lines.append("</descriptions>\n")
    data = "\n".join(lines).encode()
    output.write(data + b"<!-- marcisil %08x -->\n" % zlib.crc32(data))


def is_untouched(name: str) -> bool:
    """Returns whether a file is unchanged since `write`, so that replacing it loses no work."""
    try:
        with Path(name).open("rb") as file:
            data = file.read(_HEAD_BYTES)
            if b"<descriptions" in data:
                data += file.read()
    except OSError:
        return False
    tail_start = max(len(data) - _TAIL_BYTES, 0)
    comment = _CHECKSUM_COMMENT.search(data, tail_start)
    if not comment:
        return False
    stated_checksum = int(comment[1], 16)
    return stated_checksum == zlib.crc32(data[: comment.start()])
