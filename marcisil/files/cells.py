"""Fits text into a spreadsheet's cell, so that nothing is cut off unnoticed."""

import hashlib

# Excel's limit, at which XlsxWriter cuts a text without raising.
LONGEST_CELL = 32_767
# Excel counts some characters twice, and the checksum needs room too.
_KEPT_CHARACTERS = 16_000


def fitted(text: str) -> str:
    """Returns the text or, if no cell can hold it, its start and a checksum of the whole.

    The cut is visible, and two texts that differ anywhere still get different cells.
    """
    if len(text) <= LONGEST_CELL:
        return text
    checksum = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
    return f"{text[:_KEPT_CHARACTERS]}… [sha256:{checksum}]"
