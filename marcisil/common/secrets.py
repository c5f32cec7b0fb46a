"""Keeps the passwords and keys in a web address out of messages and stored files.

A key can be in any part of an address, under any name. So only the scheme, the host and the port
are public, and all the rest is treated as secret.
"""

import html
import re
from base64 import b64encode
from collections.abc import Iterable
from urllib.parse import unquote

HIDDEN = "…"
_ADDRESS = re.compile(
    r"""
    \s*(?P<scheme>[a-z][a-z0-9+.-]+://)?
    (?:(?P<user>[^/?#]*)@)?
    (?P<host>(?:\[[0-9a-f:.]+\]|[\w.-]+)(?::\d+)?(?=[/?#;\s]|$))?
    (?P<rest>.*)
    """,
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_WORD = re.compile(r"[^\W_]+")
# A server may cut a key short, or join it to other text. This many characters in a row are
# seldom the same by chance.
_ECHO_LENGTH = 6


def _parts(address: str) -> dict[str, str]:
    match = _ADDRESS.fullmatch(address)
    assert match, "every part of the pattern is optional"
    return match.groupdict(default="")


def server_of(address: str) -> str:
    """Returns the scheme, the host and the port of an address, which may be mistyped.

    >>> server_of("https://ann:s3cret@example.org:8443/oai/0123?jwt=42")
    'https://example.org:8443'
    >>> server_of("example.org/oai/0123"), server_of("http://ann:s3/cret@example.org")
    ('example.org', 'http://…')
    """
    parts = _parts(address)
    return parts["scheme"] + (parts["host"] or HIDDEN)


def without_secrets(name: str) -> str:
    """Returns the server of an address. The name of a file is returned as it is.

    >>> without_secrets("https://example.org/list.csv?code=42"), without_secrets("new/list.csv")
    ('https://example.org', 'new/list.csv')
    """
    if _parts(name)["scheme"]:
        return server_of(name)
    return name


def without_user(address: str) -> str:
    """Returns an address without its user name and password."""
    parts = _parts(address)
    return parts["scheme"] + parts["host"] + parts["rest"]


def hidden_in(text: str, addresses: Iterable[str]) -> str:
    """Hides each word of a server's text that may be from the secret part of an address.

    >>> address = "http://example.org/oai/k3y/0123456789"
    >>> hidden_in("No access to %2Foai%2Fk3y, or to 01234567", [address])
    'No access to /…/…, or to …'
    """
    secret = " ".join(_secret_part(address) for address in addresses)
    secret_words = set(_WORD.findall(secret))

    def shown(match: re.Match[str]) -> str:
        word = match[0].casefold()
        if word in secret_words or _overlaps(word, secret):
            return HIDDEN
        return match[0]

    return _WORD.sub(shown, _decoded(text))


def is_echoed(address: str, text: str) -> bool:
    """Returns whether a text repeats a stretch of the secret part of an address."""
    return _overlaps(_decoded(text).casefold(), _secret_part(address))


def _secret_part(address: str) -> str:
    """Returns all but the server of an address, in each form in which a server may see it."""
    parts = _parts(address)
    user = unquote(parts["user"])
    authorization = b64encode(user.encode(errors="replace")).decode()
    return " ".join([user, authorization, _decoded(parts["rest"])]).casefold()


def _decoded(text: str) -> str:
    """Undoes escaping. An address that is quoted inside another one is escaped twice."""
    return unquote(unquote(html.unescape(text)))


def _overlaps(text: str, secret: str) -> bool:
    starts = range(len(text) - _ECHO_LENGTH + 1)
    return any(text[start : start + _ECHO_LENGTH] in secret for start in starts)
