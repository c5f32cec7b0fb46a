"""Japan: seven digits, of which the first tells a library, a museum or an archive."""

from marcisil.identifiers.scheme import Scheme

SCHEME = Scheme(example="JP-1000001", form=r"[123][0-9]{6}")
