"""Germany: usually the Sigel. But 8/54a is DE-8-541, so a Sigel is always looked up.

Source: the German ISIL agency's list, https://isil.staatsbibliothek-berlin.de/

>>> older_key("Tü 120"), SCHEME.unit_for("Tü 120")
('Tü120', None)
"""

from marcisil.identifiers.schemes import Scheme


def older_key(code: str) -> str:
    """Removes the spaces from a Sigel, for comparison."""
    return code.replace(" ", "")


SCHEME = Scheme(example="DE-Tue120", older_key=older_key)
