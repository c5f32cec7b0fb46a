"""Opens a text file that a person may have saved again, in whatever encoding."""

import codecs
from pathlib import Path
from typing import IO

from marcisil.files.wrapping import wide_encoding

_SAMPLE = 1 << 20
_COMMON_LETTERS = "оеаинтсрвлкмдпуя"
CYRILLIC_CODECS = ("cp1251", "cp866", "koi8-r")


def _encoding(sample: bytes) -> str:
    if wide := wide_encoding(sample):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample, final=len(sample) < _SAMPLE)
    except UnicodeDecodeError:
        return _single_byte(sample)
    return "utf-8"


def _single_byte(sample: bytes) -> str:
    """Excel saves in Windows-1251 or Windows-1252, and as "CSV (MS-DOS)" in CP866."""
    shape = sample.translate(bytes(0x48 if byte > 0x7F else 0x20 for byte in range(256)))
    if b"HHH" not in shape and any(
        sample[at - 1 : at].isalpha() and sample[at + 1 : at + 2].islower()
        for at, byte in enumerate(sample[:65536])
        if byte >= 0xC0
    ):
        return "cp1252"  # accents inside Latin words, and no Cyrillic word

    def likeness(codec: str) -> float:
        text = sample.decode(codec, "replace")
        odd = sum(
            1 for c in text[:65536] if c > "\x7f" and not "А" <= c <= "я" and c not in "Ёё«»№"
        )
        lower = sum(map(text[:65536].count, _COMMON_LETTERS))
        # KOI8-R is Windows-1251's letters in the other case, and Excel never writes it.
        return (lower if codec != "koi8-r" else lower - 40) - 3 * odd

    return max(CYRILLIC_CODECS, key=likeness)


def open_text(path: Path) -> IO[str]:
    """The text past any BOM, with line ends as they are."""
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(_SAMPLE))
    file = path.open(encoding=encoding, errors="replace", newline="")
    start = 0
    while file.read(1) == "\ufeff":
        start = file.tell()
    file.seek(start)
    return file
