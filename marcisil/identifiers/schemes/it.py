"""Italy: the province's two letters and four digits.

Source: ICCU's register, https://opendata.anagrafe.iccu.sbn.it/

>>> SCHEME.fits("RM0267"), SCHEME.fits("RM267")
(True, False)
"""

from marcisil.identifiers.schemes import Scheme


def older_key(code: str) -> str:
    """Removes the spaces from an SBN code, like `AGR27`, for comparison.

    The code may have a space after its SBN node ("polo"). The ISIL cannot be derived from it.
    """
    return code.replace(" ", "")


SCHEME = Scheme(example="IT-RM0267", form=r"[A-Za-z]{2}[0-9]{4}", older_key=older_key)
