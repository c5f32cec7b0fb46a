"""Recognises a repository's address by a salted hash, so that the address need not be stored."""

import hashlib
import re
import secrets
from typing import NamedTuple, Self

from marcisil.common.secrets import HIDDEN, without_user

_SALT_BYTES = 16
# Makes it slow to guess a short key from the hash, and costs a run a few hundredths of a second.
_ITERATIONS = 100_000
# The parts of an address that the states of formats 2 and 3 replace with an ellipsis. Each pattern
# captures the text before such a part.
_NAME = r"[\w.-]*(?:key|pass|pwd|secret|token|auth|credential|signature|session)[\w.-]*"
_ABRIDGED_PARTS = [
    re.compile(rf"(?i)([?&](?:{_NAME}|sig|pw)=)[^&#]*"),
    re.compile(rf"(?i)([/;]{_NAME}(?:[~=]|%7E|%3D))[^/?#&;]*"),
    re.compile(rf"(?i)((?<!/)/{_NAME}[/:])(?=[^/?#]*\d)[^/?#]{{10,}}"),
]


class Fingerprint(NamedTuple):
    """The hash of an address. A user name and a password do not count.

    `is_abridged` is true if it was made from an older state, which lacks parts of the address.
    """

    salt: str
    digest: str
    is_abridged: bool

    @classmethod
    def of(cls, address: str, *, is_abridged: bool = False) -> Self:
        """Hashes an address with a new salt."""
        salt = secrets.token_hex(_SALT_BYTES)
        return cls(salt, _digest(address, salt, is_abridged=is_abridged), is_abridged)

    def matches(self, address: str) -> bool:
        """Returns whether this is the address that was hashed."""
        return self.digest == _digest(address, self.salt, is_abridged=self.is_abridged)


def _digest(address: str, salt: str, *, is_abridged: bool) -> str:
    address = without_user(address)
    if is_abridged:
        for pattern in _ABRIDGED_PARTS:
            address = pattern.sub(rf"\1{HIDDEN}", address)
    data = address.encode(errors="backslashreplace")
    return hashlib.pbkdf2_hmac("sha256", data, salt.encode(), _ITERATIONS).hex()
