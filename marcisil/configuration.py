"""Reads `marcisil.toml`, whose keys are the options' long names."""

import tomllib
from pathlib import Path
from typing import Any

from marcisil.common.data import load
from marcisil.common.errors import MarcisilError, blamed_on, in_file, unknown
from marcisil.common.messages import say
from marcisil.files.saved_text import open_text
from marcisil.lint.severities import Severities
from marcisil.options import DECLARED, OF_JOBS, Declaration, Options

NAME = "marcisil.toml"
KEYS = {option.key: option for option in DECLARED.values() if option.in_config}


def text_of(path: Path) -> str:
    """Returns the file's text, whatever its encoding and line endings."""
    with blamed_on(path), open_text(path) as file:
        return "\n".join(file.read().rstrip("\x1a").splitlines())


def read(path: Path) -> dict[str, Any]:
    """Returns the file's values by option name. Paths are relative to the file's folder."""
    text = text_of(path)
    try:
        values = {}
        for typed, value in tomllib.loads(text).items():
            option = KEYS.get(typed.replace("_", "-"))
            if not option:
                raise MarcisilError(unknown("key", typed, KEYS))
            values[option.name] = _checked(option, typed, value, path.parent)
        job_values = {name: value for name, value in values.items() if name in OF_JOBS}
        # Raises if a rule or a severity is unknown.
        Severities(Options(**job_values))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise in_file(path, say("config.syntax", detail=str(error))) from error
    except MarcisilError as error:
        raise in_file(path, error.message) from error
    return values


def _checked(option: Declaration, typed: str, value: Any, folder: Path) -> Any:
    """Returns a key's value as its option takes it. A list of one may be written without `[]`."""
    if option.kind is not list:
        return option.chosen(_checked_item(option, typed, value, folder, option.kind))
    if not isinstance(value, list):
        value = [value]
    return [_checked_item(option, typed, item, folder, str) for item in value]


def _checked_item(option: Declaration, typed: str, item: Any, folder: Path, kind: type) -> Any:
    if type(item) is not kind:
        raise MarcisilError(say(f"config.{option.kind.__name__}", name=typed))
    if option.is_path and isinstance(item, str) and not _is_stored(option, item, folder):
        return str(folder / item)
    return item


def _is_stored(option: Declaration, name: str, folder: Path) -> bool:
    """Returns whether `name` refers to a stored register rather than a file."""
    may_be_name = option.metavar.startswith("NAME")
    return may_be_name and name.lower() in load("registers") and not (folder / name).is_file()
