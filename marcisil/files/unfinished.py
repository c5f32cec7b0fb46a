"""The notice that stands in a folder while several files are being moved into it.

No system can rename several files in one step. If a run is killed between two of them, the notice
stays. It tells a person that the folder is not whole, and the next command refuses the folder.
"""

import os
from collections.abc import Collection
from pathlib import Path

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import LANGUAGES, say
from marcisil.files.windows import long_path

# The exclamation mark puts it first in a listing.
NAME = "!UNFINISHED.txt"
_BEFORE_EACH_FILE = "> "


def _notice(folder: str) -> Path:
    return long_path(Path(folder, NAME))


def mark(folder: str, files: Collection[str]) -> None:
    """Puts the notice into a folder, with the names of the files that are about to change."""
    lines = [say("output.notice").text(lang) for lang in LANGUAGES]
    lines += [_BEFORE_EACH_FILE + os.path.relpath(name, folder) for name in files]
    with blamed_on(folder), _notice(folder).open("w", encoding="utf-8", errors="replace") as file:
        file.write("\n".join(lines) + "\n")
        file.flush()
        os.fsync(file.fileno())


def unmark(folder: str) -> None:
    """Takes the notice out of a folder."""
    with blamed_on(folder):
        _notice(folder).unlink(missing_ok=True)


def is_marked(folder: str) -> bool:
    """Whether the folder has the notice."""
    return os.path.lexists(_notice(folder))


def require_finished(folder: str, rewritten: Collection[str] = ()) -> None:
    """Raises if a folder has the notice, unless all the files that it lists are to be rewritten."""
    if not is_marked(folder):
        return
    with blamed_on(folder):
        lines = _notice(folder).read_text("utf-8", errors="replace").splitlines()
    listed = {line for line in lines if line.startswith(_BEFORE_EACH_FILE)}
    covered = {_BEFORE_EACH_FILE + os.path.relpath(name, folder) for name in rewritten}
    if not covered or listed - covered:
        raise in_file(folder, say("output.unfinished", notice=NAME))
