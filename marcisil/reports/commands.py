"""Command lines that can be pasted."""

import os
import re
import shlex
from pathlib import PurePath


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:+-]+", word.replace(os.sep, "/")):
        return word
    # cmd knows only double quotes, and PowerShell expands a dollar sign inside them.
    if os.name == "nt" and "$" not in word:
        return f'"{word}"'
    return shlex.quote(word)


def command(*words: str) -> str:
    """Joins words into a `marcisil` command line, quoted for this system's shell."""
    return " ".join(["marcisil", *map(_quoted, words)])


def named_beside(name: str, mark: str) -> str:
    """Returns the file name with `mark` inserted before its extension.

    >>> named_beside("catalogue.mrc.gz", "fixed")
    'catalogue.fixed.mrc.gz'
    """
    suffixes = PurePath(name).suffixes
    ending = "".join(suffixes[-1:])
    if name.lower().endswith(".gz"):
        ending = "".join(suffixes[-2:])
    return f"{name.removesuffix(ending)}.{mark}{ending}"
