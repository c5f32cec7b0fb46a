"""The United States: the organisation's MARC code, without hyphens and in any case.

The older code is compared exactly, since `Iam` and `Ia-M` are different libraries.
"""

from marcisil.identifiers.scheme import Scheme

SCHEME = Scheme(example="US-DLC", form=r"[A-Za-z-]+")
