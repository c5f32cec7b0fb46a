"""MARCMaker's names in braces, which stand for MARC-8's characters.

>>> "".join(text or raw.decode() for text, raw in pieces(b"Biblioth{grave}eque {dollar}5"))
'Bibliothèque $5'
"""

import re
from collections.abc import Iterator

from marcisil.formats import diacritics
from marcisil.formats.base import Piece

# Names in the order of their MARC-8 bytes, from the byte that is the key. A dash is an unused byte.
_RUNS = {
    0x1B: "esc",
    0x24: "dollar",
    0x5C: "bsol",
    0x7B: "lcub - rcub",
    0x8D: "joiner nonjoin",
    0xA1: """Lstrok Ostrok Dstrok THORN AElig OElig softsign middot flat reg plusmn Ohorn Uhorn
        mlrhring - mllhring lstrok ostrok dstrok thorn aelig oelig hardsign inodot pound eth -
        ohorn uhorn - - deg scriptl phono copy sharp iquest iexcl eszett euro""",
    0xE0: """hooka grave acute circ tilde macr breve dot uml caron ring llig rlig rcommaa dblac
        candra cedil ogon dotb dbldotb ringb dblunder under commab rcedil breveb ldbltil rdbltil
        - - commaa""",
}
_BYTES = {
    name.encode(): bytes([byte])
    for first, names in _RUNS.items()
    for byte, name in enumerate(names.split(), first)
}
# A name in braces; a stretch in the file's own encoding; or one ASCII character.
_TOKEN = re.compile(
    rb"\{(?:U\+([0-9A-Fa-f]{4,5})|([0-9A-F]{2})|(\w{2,12}))\}|[\x80-\xff][^{]*|.", re.DOTALL
)


def pieces(raw: bytes, *, control: bool = False) -> Iterator[Piece]:
    """Parts a value into MARCMaker's names in braces, with their text, and plain bytes.

    A backslash is a blank only in a control field.
    """
    if b"{" not in raw and not (control and b"\\" in raw):
        yield None, raw
        return
    # Tokens wait here as (MARC-8 byte, bytes as written), since a diacritic needs its letter.
    run: list[tuple[bytes, bytes]] = []
    for token in _TOKEN.finditer(raw):
        point, byte, name = token.groups()
        marc8 = bytes.fromhex(byte.decode()) if byte else _BYTES.get(name)
        if marc8 or (len(token[0]) == 1 and token[0].isascii()):
            run.append((marc8 or (b" " if control and token[0] == b"\\" else token[0]), token[0]))
            continue
        yield from _decoded(run)
        run = []
        yield (chr(int(point, 16)) if point else _by_entity(name) if name else None), token[0]
    yield from _decoded(run)


def _decoded(run: list[tuple[bytes, bytes]]) -> Iterator[Piece]:
    at = 0
    for text, marc8 in diacritics.marc8(b"".join(byte for byte, _ in run)):
        yield text, b"".join(written for _, written in run[at : at + len(marc8)])
        at += len(marc8)


def _by_entity(name: bytes) -> str | None:
    """Letters with their accent, like {eacute}, and Cyrillic ones have their names from SGML."""
    from html.entities import html5

    return html5.get(f"{name.decode()};")
