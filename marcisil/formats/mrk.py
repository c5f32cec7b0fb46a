"""MARCMaker text, as MarcEdit writes it: `=040  \\\\$aDLC`, one field a line."""

import re
from collections.abc import Iterable, Iterator

from marcisil.formats import diacritics
from marcisil.formats.base import Piece
from marcisil.formats.blank_line_records import WRAP, BlankLineRecords
from marcisil.formats.line_reading import Line, LineRole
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


def _bytes_by_name() -> dict[bytes, bytes]:
    by_name = {}
    for first_byte, names in _RUNS.items():
        for byte, name in enumerate(names.split(), first_byte):
            by_name[name.encode()] = bytes([byte])
    return by_name


_BYTES = _bytes_by_name()
_NAME = rb"\{(?:U\+([0-9A-Fa-f]{4,5})|([0-9A-F]{2})|(\w{2,12}))\}"
# A name in braces; a run of bytes in the file's own encoding; or one ASCII character.
_TOKEN = re.compile(_NAME + rb"|[\x80-\xff][^{]*|.", re.DOTALL)
# In a control field a backslash is a blank, and so ends such a run.
_CONTROL_TOKEN = re.compile(_NAME + rb"|[\x80-\xff][^{\\]*|.", re.DOTALL)


class Mrk(BlankLineRecords):
    """MARCMaker text, as in MarcEdit's .mrk files."""

    name = "MARCMaker"
    beginning = slice(0, 7)
    blanks = b"\\"

    def read_line(self, line: bytes) -> Line:
        field = _FIELD.match(line)
        if field:
            if not field[1]:
                return Line(LineRole.LEADER, text=field.end())
            return Line(LineRole.FIELD, tag_id(field[1]), field.end(), field.end())
        if line.startswith(b"#"):
            return Line(LineRole.COMMENT)
        if _BROKEN_LEADER.match(line):
            return Line(LineRole.BROKEN_LEADER)
        if _BROKEN_FIELD.match(line):
            return Line(LineRole.BROKEN)
        return Line(LineRole.WRAPPED)

    def pieces(self, raw: bytes, *, control: bool) -> Iterable[Piece]:
        for index, part in enumerate(WRAP.split(raw)):
            is_wrap = index % 2 == 1
            if is_wrap:
                yield " ", part
            else:
                yield from split_mnemonics(part, control=control)

    def spelt_indicator(self, indicator: str, old: bytes) -> bytes:
        return indicator.replace(" ", "\\").encode()


def split_mnemonics(raw: bytes, *, control: bool = False) -> Iterator[Piece]:
    """Splits a value into MARCMaker's names in braces, with their text, and plain bytes.

    A backslash is a blank only in a control field.

    >>> "".join(text or raw.decode() for text, raw in split_mnemonics(b"{grave}a {dollar}5"))
    'à $5'
    """
    has_escapes = b"{" in raw or (control and b"\\" in raw)
    if not has_escapes:
        yield None, raw
        return
    # Tokens wait here as (MARC-8 byte, bytes as written), since a diacritic needs its letter.
    run: list[tuple[bytes, bytes]] = []
    tokens = _CONTROL_TOKEN if control else _TOKEN
    for token in tokens.finditer(raw):
        written = token[0]
        code_point, hex_byte, name = token.groups()
        if hex_byte:
            run.append((bytes.fromhex(hex_byte.decode()), written))
        elif name in _BYTES:
            run.append((_BYTES[name], written))
        elif control and written == b"\\":
            run.append((b" ", written))
        elif len(written) == 1 and written.isascii():
            run.append((written, written))
        else:
            yield from _decoded(run)
            run = []
            yield _outside_marc8(code_point, name), written
    yield from _decoded(run)


def _outside_marc8(code_point: bytes | None, name: bytes | None) -> str | None:
    """Returns the character for `{U+0416}` or `{Zhcy}`, and None for plain bytes."""
    if code_point:
        return chr(int(code_point, 16))
    if name:
        return _by_entity(name)
    return None


def _decoded(run: list[tuple[bytes, bytes]]) -> Iterator[Piece]:
    start = 0
    raw = b"".join(byte for byte, _ in run)
    for text, marc8 in diacritics.units(diacritics.marc8(raw), raw):
        end = start + len(marc8)
        yield text, b"".join(written for _, written in run[start:end])
        start = end


def _by_entity(name: bytes) -> str | None:
    """Looks up an SGML entity name, as used for Cyrillic and accented letters like {eacute}."""
    from html.entities import html5

    return html5.get(f"{name.decode()};")
