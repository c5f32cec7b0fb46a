"""MARCMaker text, as MarcEdit writes it: `=040  \\\\$aDLC`, one field a line."""

import re
from collections.abc import Iterable, Iterator

from marcisil.formats import diacritics
from marcisil.formats.base import Piece
from marcisil.formats.blank_line_records import WRAP, BlankLineRecords
from marcisil.formats.line_reading import Line, Role
from marcisil.formats.tags import tag_id

_FIELD = re.compile(rb"=(?:(?:LDR|000)(?:[ \t]+|$)|(\w{3})(?:[ \t]{1,2}|$))")
_BROKEN_LEADER = re.compile(rb"[^$]{0,8}?\d{5}[a-z]{2}.{3}22\d{5}")
# A field that has lost its equals sign, or has a wrong tag.
_BROKEN_FIELD = re.compile(rb"=|.?\w{3}[ \t]{1,2}[\\\d #_]{2}\$\w|.?00\d[ \t]{2}")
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
# A name in braces; a run of bytes in the file's own encoding; or one ASCII character.
_TOKEN = re.compile(
    rb"\{(?:U\+([0-9A-Fa-f]{4,5})|([0-9A-F]{2})|(\w{2,12}))\}|[\x80-\xff][^{]*|.", re.DOTALL
)


class Mrk(BlankLineRecords):
    """MARCMaker text, as in MarcEdit's .mrk files."""

    name = "MARCMaker"
    beginning = slice(0, 7)
    blanks = b"\\"

    def read_line(self, line: bytes) -> Line:
        if field := _FIELD.match(line):
            if not field[1]:
                return Line(Role.LEADER, text=field.end())
            return Line(Role.FIELD, tag_id(field[1]), field.end(), field.end())
        if line.startswith(b"#"):
            return Line(Role.COMMENT)
        if _BROKEN_LEADER.match(line):
            return Line(Role.BROKEN_LEADER)
        return Line(Role.BROKEN if _BROKEN_FIELD.match(line) else Role.WRAPPED)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(WRAP.split(raw)):
            yield from [(" ", part)] if index % 2 else split_mnemonics(part, control=control)

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        return indicator.replace(" ", "\\").encode()


def split_mnemonics(raw: bytes, *, control: bool = False) -> Iterator[Piece]:
    """Splits a value into MARCMaker's names in braces, with their text, and plain bytes.

    A backslash is a blank only in a control field.

    >>> "".join(text or raw.decode() for text, raw in split_mnemonics(b"{grave}a {dollar}5"))
    'à $5'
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
    raw = b"".join(byte for byte, _ in run)
    for text, marc8 in diacritics.units(diacritics.marc8(raw), raw):
        yield text, b"".join(written for _, written in run[at : at + len(marc8)])
        at += len(marc8)


def _by_entity(name: bytes) -> str | None:
    """Looks up an SGML entity name, as used for Cyrillic and accented letters like {eacute}."""
    from html.entities import html5

    return html5.get(f"{name.decode()};")
