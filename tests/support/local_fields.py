"""Made-up records with codes in a local field."""

from marcisil.identifiers.schemes import ru
from tests.support.made_up import rusmarc


def local(count=30):
    issns = (f"10017{n:02}" + ru.check_character(f"10017{n:02}") for n in range(count))
    return [
        rusmarc(
            f"011 ## ‡a{issn[:4]}-{issn[4:]}",
            "801 #0 ‡aRU‡bRU-10010033",
            f"999 ## ‡a{'6201711X' * (n % 2) or 'RU-10010033'}‡p{10017000 + n}"
            f"‡i{issn}‡d19980119‡sCA-{n}",
        )
        for n, issn in enumerate(issns)
    ]
