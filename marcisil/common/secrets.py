"""Keeps the passwords and keys in a web address out of messages and stored files."""

import re
from urllib.parse import unquote

_USER = re.compile(r"(?<=://)[^/?#]*@")
_NAME = r"[\w.-]*(?:key|pass|pwd|secret|token|auth|credential|signature|session)[\w.-]*"
# Each pattern captures the text before the secret, then the secret. A path segment counts only if
# it is long and has a digit, so that `/auth/request` is left alone.
_SECRETS = [
    re.compile(rf"(?i)([?&](?:{_NAME}|sig|pw)=)([^&#]*)"),
    re.compile(rf"(?i)([/;]{_NAME}(?:[~=]|%7E|%3D))([^/?#&;]*)"),
    re.compile(rf"(?i)((?<!/)/{_NAME}[/:])((?=[^/?#]*\d)[^/?#]{{10,}})"),
]


def without_secrets(url: str) -> str:
    """Returns the URL without its password or key.

    >>> without_secrets("https://ann:s3cret@example.org/oai?apikey=42&set=a")
    'https://example.org/oai?apikey=…&set=a'
    >>> without_secrets("https://example.org/oai/accessToken~0123/repository")
    'https://example.org/oai/accessToken~…/repository'
    """
    url = _USER.sub("", url)
    for pattern in _SECRETS:
        url = pattern.sub(r"\1…", url)
    return url


def hidden_in(words: str, url: str) -> str:
    """Removes a URL's secrets from a server's response text, which may echo the request."""
    found = [match[2] for pattern in _SECRETS for match in pattern.finditer(url)]
    found += [part for user in _USER.findall(url) for part in user[:-1].split(":", 1)]
    for secret in sorted(filter(None, {*found, *map(unquote, found)}), key=len, reverse=True):
        words = words.replace(secret, "…")
    return words
