"""The Netherlands: ten digits for a library, and letters for an archive.

Source: the ISILs in Wikidata, https://www.wikidata.org/wiki/Property:P791

>>> SCHEME.fits("0100030000"), SCHEME.fits("0100")
(True, False)
"""

from marcisil.identifiers.schemes import Scheme

SCHEME = Scheme(example="NL-0100030000", form=r"[0-9]{10}|[A-Za-z][A-Za-z-]+")
