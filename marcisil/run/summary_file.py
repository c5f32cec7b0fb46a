"""The file that `--summary` writes."""

import json
from dataclasses import fields
from pathlib import Path

from marcisil.lint.summary import Totals

VERSION = 1
# A summary has a few lines for each input, so that of 100,000 files is still smaller.
_LARGEST = 32 << 20
_FIRST_KEYS = ["files", "records", "damaged", "codes"]
_AUDIT_KEYS = {"status", "alarms", "date"}


def content(keys: dict[str, object]) -> bytes:
    """Returns the file's bytes."""
    return f"{json.dumps(keys | {'format_version': VERSION}, indent=2)}\n".encode()


def is_from_earlier_release(path: Path) -> bool:
    """Whether a file is a summary from before marcisil kept checksums, with nothing added to it.

    A scheduled job must be able to replace it after an upgrade.
    """
    try:
        if path.stat().st_size > _LARGEST:
            return False
        text = path.read_bytes().decode("ascii")
        summary = json.loads(text)
    except (OSError, ValueError, RecursionError):
        return False
    if not isinstance(summary, dict) or list(summary)[: len(_FIRST_KEYS)] != _FIRST_KEYS:
        return False
    known_keys = {field.name for field in fields(Totals)} | {*_FIRST_KEYS, *_AUDIT_KEYS}
    return known_keys.issuperset(summary) and text == json.dumps(summary, indent=2) + "\n"
