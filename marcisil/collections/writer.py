"""Writes descriptions as XML.

A last comment holds a checksum, by which a file that nobody has edited since may be written anew.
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
_SEAL = re.compile(rb"<!-- marcisil ([0-9a-f]{8}) -->\n\Z")


def properties(description: Description, names: Mapping[str, str] | None = None) -> Iterator[str]:
    """Each as an element. With `names`, only those that are listed, under their other names."""
    for name, values in description.values.items():
        for value in values if (tag := names.get(name) if names else name) else ():
            for language in description.languages.get((name, value), [""]):
                code = language.strip().replace("_", "-")
                marked = f' xml:lang="{code}"' if _LANGUAGE.fullmatch(code) else ""
                yield f"<{tag}{marked}>{escape(without_controls(value), quote=False)}</{tag}>"


def write(descriptions: Iterable[Description], output: Output) -> None:
    """Writes descriptions as one XML file."""
    spaces = "".join(f'\n    xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', f"<descriptions{spaces}>"]
    for description in descriptions:
        lines.append("  <description>")
        lines += [f"    {element}" for element in properties(description)]
        lines.append("  </description>")
    data = "\n".join([*lines, "</descriptions>\n"]).encode()
    output.write(data + b"<!-- marcisil %08x -->\n" % zlib.crc32(data))


def is_untouched(name: str) -> bool:
    """Whether a file is still as `write` left it, so that replacing it loses no work."""
    try:
        with Path(name).open("rb") as file:
            data = file.read(200)
            data += file.read() if b"<descriptions" in data else b""
    except OSError:
        return False
    seal = _SEAL.search(data, max(len(data) - 40, 0))
    return bool(seal and int(seal[1], 16) == zlib.crc32(data[: seal.start()]))
