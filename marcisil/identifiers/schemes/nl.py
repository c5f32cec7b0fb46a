"""The Netherlands: ten digits for a library, and letters for an archive."""

from marcisil.identifiers.scheme import Scheme

SCHEME = Scheme(example="NL-0100030000", form=r"[0-9]{10}|[A-Za-z][A-Za-z-]+")
