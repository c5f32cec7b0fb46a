"""Reads the TOML files of `rules/`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel carries the folder inside the package; a checkout has it beside the package.
FOLDER = _PACKAGE / "rules"
if not FOLDER.is_dir():
    FOLDER = _PACKAGE.parent / "rules"

# The keys of a system in `systems.toml` that list no place of an organisation's code.
NOT_CODE_PLACES = ("looks-like", "branches", "barcodes", "locations", "signs")


@cache
def load(name: str) -> dict[str, Any]:
    """Reads and caches one file of `rules/`, given its name without `.toml`."""
    with (FOLDER / f"{name}.toml").open("rb") as file:
        return tomllib.load(file)
