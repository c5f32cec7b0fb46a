"""Japan: seven digits. The first is 1 for a library, 2 for a museum and 3 for an archive.

Source: the National Diet Library's lists, https://www.ndl.go.jp/

>>> SCHEME.fits("1000001"), SCHEME.fits("4000001")
(True, False)
"""

from marcisil.identifiers.schemes import Scheme

SCHEME = Scheme(example="JP-1000001", form=r"[123][0-9]{6}")
