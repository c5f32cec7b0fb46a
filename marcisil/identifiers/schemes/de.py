"""Germany: mostly the Sigel, but 8/54a is DE-8-541, so it is always looked up."""

from marcisil.identifiers.scheme import Scheme


def older_key(code: str) -> str:
    """Compares a Sigel without its spaces."""
    return code.replace(" ", "")


SCHEME = Scheme(example="DE-Tue120", older_key=older_key)
