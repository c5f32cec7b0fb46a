"""Reads the TOML files of `rules/`."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel carries the folder inside the package; a checkout has it beside the package.
FOLDER = _PACKAGE / "rules" if (_PACKAGE / "rules").is_dir() else _PACKAGE.parent / "rules"


@cache
def load(name: str) -> dict[str, Any]:
    with (FOLDER / f"{name}.toml").open("rb") as file:
        return tomllib.load(file)


@cache
def sections(name: str) -> dict[str, str]:
    """A file's tables, not yet parsed. A run needs few of the texts, and parsing all is slow."""
    parts = re.split(r"\n\[([\w-]+)\]\n", (FOLDER / f"{name}.toml").read_text("utf-8"))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@cache
def section(name: str, table: str) -> dict[str, Any]:
    return tomllib.loads(sections(name)[table])
