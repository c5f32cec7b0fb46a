"""Command lines that can be pasted."""

import os
import re
import shlex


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
