"""Escapes record text so that it is safe to show in a terminal or a spreadsheet."""

import json
import re
from collections.abc import Iterable

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t"}
_CONTROLS = "\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff"
_INVISIBLE = "\xad\u061c\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff"
_CONTROL = re.compile(f"[{_CONTROLS}]")
_HIDDEN = re.compile(f"[\t\n\r{_CONTROLS}{_INVISIBLE}]")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@])")
_PLAIN_WORDS = re.compile(r"\w++(?:[- ]\w++)*+")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ | $')
_PLAIN = str.maketrans({"«": '"', "»": '"', "—": "-", "…": "...", "×": "x", "\xa0": " "})
_encode_json = json.JSONEncoder(ensure_ascii=False).encode


def _escape(match: re.Match[str]) -> str:
    point = ord(match[0])
    if point <= 0xFF:
        return f"\\x{point:02x}"
    return f"\\u{point:04x}"


def _json_escape(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def visible(text: str) -> str:
    r"""Escapes control and invisible characters for display.

    >>> print(visible("RU-\u200b1\x1b[2J"))
    RU-\u200b1\x1b[2J
    """
    if text.isprintable():
        return text
    return _HIDDEN.sub(_escape, text)


def quoted(text: str) -> str:
    """Formats a value for display, in quotes if it is empty or has leading or trailing spaces."""
    if text and text == text.strip():
        return visible(text)
    return f'"{visible(text)}"'


def encodable(text: str, encoding: str) -> str:
    r"""Replaces characters that the encoding lacks: punctuation with ASCII, the rest with escapes.

    >>> print(encodable("«Ёж» — ü…", "cp866"))
    "Ёж" - \xfc...
    """
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        substitutes = {
            point: plain
            for point, plain in _PLAIN.items()
            if not chr(point).encode(encoding, "ignore")
        }
        encoded = text.translate(substitutes).encode(encoding, "backslashreplace")
        return encoded.decode(encoding)
    return text


def without_controls(text: str) -> str:
    """Escapes the control characters, which a spreadsheet cell cannot hold."""
    if text.isprintable():
        return text
    return _CONTROL.sub(_escape, text)


def csv_cell(value: object) -> str:
    """Returns a CSV field, escaped so that no spreadsheet treats it as a formula.

    >>> csv_cell("=1+1"), csv_cell("a,b"), csv_cell(None)
    ("'=1+1", '"a,b"', '')
    """
    if value is None:
        return ""
    text = str(value)
    if _PLAIN_WORDS.fullmatch(text):
        return text
    text = without_controls(text)
    if _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def csv_row(values: Iterable[object], separator: str) -> str:
    """Joins values into one line of CSV, without its line end."""
    return separator.join(map(csv_cell, values))


def unguard(cell: str) -> str:
    """Removes the apostrophe that `csv_cell` added."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell.removeprefix("'")
    return cell


def json_text(value: object) -> str:
    """Returns one line of JSON, with Cyrillic unescaped and invisible characters escaped."""
    if isinstance(value, str) and value.isalnum():
        return f'"{value}"'
    text = _encode_json(value)
    if text.isprintable():
        return text
    return _HIDDEN.sub(_json_escape, text)
