"""The United States: the organisation's MARC code, without hyphens and in any case.

The older code is compared exactly, since `Iam` and `Ia-M` are different libraries.

Source: the Library of Congress's list, https://id.loc.gov/vocabulary/organizations

>>> SCHEME.fits("DLC"), SCHEME.fits("101")
(True, False)
"""

from marcisil.identifiers.schemes import Scheme

SCHEME = Scheme(example="US-DLC", form=r"[A-Za-z-]+")
