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


def properties(description: Description, names: Mapping[str, str] | None = None) -> Iterator[str]:
    """Yields each property value as an XML element.

    With `names`, only the listed properties are included, renamed as `names` specifies.
    """
    for name, values in description.values.items():
        for value in values if (tag := names.get(name) if names else name) else ():
            for language in description.languages.get((name, value), [""]):
                code = language.strip().replace("_", "-")
                marked = f' xml:lang="{code}"' if _LANGUAGE.fullmatch(code) else ""
                yield f"<{tag}{marked}>{escape(without_controls(value), quote=False)}</{tag}>"


def write(descriptions: Iterable[Description], output: Output) -> None:
    """Writes descriptions as one XML file."""
    namespaces = "".join(f'\n    xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', f"<descriptions{namespaces}>"]
    for description in descriptions:
        lines.append("  <description>")
        lines += [f"    {element}" for element in properties(description)]
        lines.append("  </description>")
    data = "\n".join([*lines, "</descriptions>\n"]).encode()
    output.write(data + b"<!-- marcisil %08x -->\n" % zlib.crc32(data))


def is_untouched(name: str) -> bool:
    """Returns whether a file is unchanged since `write`, so that replacing it loses no work."""
    try:
        with Path(name).open("rb") as file:
            data = file.read(200)
            data += file.read() if b"<descriptions" in data else b""
    except OSError:
        return False
    comment = _CHECKSUM_COMMENT.search(data, max(len(data) - 40, 0))
    return bool(comment and int(comment[1], 16) == zlib.crc32(data[: comment.start()]))
