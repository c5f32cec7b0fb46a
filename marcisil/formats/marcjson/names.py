"""Decodes the escapes in the strings that give a JSON record its structure.

These are the keys, and the leaders, tags, indicators and subfield codes. JSON lets any of their
characters be written like `\\u0061`.
"""

import re

# The escape of a printable ASCII character, other than a quotation mark or a backslash.
_ESCAPE = re.compile(rb"\\u00(?!22|5[cC]|7[fF])([2-7][0-9a-fA-F])")
_STRING = re.compile(rb'"(?:[^"\\]|%s)++"' % _ESCAPE.pattern)
_COLON = re.compile(rb"\s*+:")
_KEY_OF_A_NAME = re.compile(rb'"(?:leader|tag|code|ind|ind[12]|indicator[12])"\s*+:\s*+\Z')
# Generous bounds for a name with every character escaped, and for its key with the spaces after it.
_LONGEST_NAME = 200
_LONGEST_KEY = 100


def unescaped(name: bytes) -> bytes:
    r"""Replaces the escapes of printable ASCII characters.

    >>> unescaped(rb"\u00304\u0030")
    b'040'
    """
    return _ESCAPE.sub(lambda escape: bytes([int(escape[1], 16)]), name)


def with_plain_names(data: bytes) -> bytes:
    r"""Returns the JSON with its names decoded, and padded so that everything keeps its offset.

    >>> print(with_plain_names(rb'{"\u0061": "\u0062"}').decode())
    {"a"     : "\u0062"}
    """
    if b"\\" not in data:
        return data
    escape = _ESCAPE.search(data)
    if not escape:
        return data
    plain = bytearray(data)
    while escape:
        end = escape.end()
        string = _string_around(data, escape.start())
        if string:
            start, end = string.span()
            if _is_name(plain, start, end):
                plain[start:end] = unescaped(string[0]).ljust(end - start)
        escape = _ESCAPE.search(data, end)
    return bytes(plain)


def _string_around(data: bytes, offset: int) -> re.Match[bytes] | None:
    """Returns the string that has this offset in it, if it is short and has no other escapes."""
    start = data.rfind(b'"', max(offset - _LONGEST_NAME, 0), offset)
    if start < 0:
        return None
    return _STRING.match(data, start, start + _LONGEST_NAME)


def _is_name(data: bytearray, start: int, end: int) -> bool:
    if _COLON.match(data, end):
        return True
    return bool(_KEY_OF_A_NAME.search(data, max(start - _LONGEST_KEY, 0), start))
