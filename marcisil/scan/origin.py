"""Decides which records of a batch are Russian. Each is judged by its own fields alone."""

import re
from functools import cache, partial

import numpy as np

from marcisil.formats.arrays import Bools, Ints, windows
from marcisil.lint.origin import NON_RUSSIAN_LETTER, Origin, is_in_russian_letters
from marcisil.lint.places import record_kinds
from marcisil.scan.records import Records

_RUSSIAN = b"rus"
# Where UNIMARC's 100 $a has the language of cataloguing, in bibliographic and in other records.
_LANGUAGE_IN_BIBLIOGRAPHIC = 22
_LANGUAGE_IN_OTHERS = 9
_ASCII_LOWER_CASE = 0x20
_CYRILLIC_IN_UTF8 = re.compile(rb"[\xd0\xd1][\x80-\xbf][\xd0\xd1][\x80-\xbf]")
# The start of an escape that may stand for any letter: in XML, JSON, MARCMaker text or MARC-8.
_ESCAPES = (rb"&#", rb"\\u", rb"\{\w", rb"\x1b")
# The Cyrillic letters that Russian lacks, and the combining marks with which some can be written.
_OTHER_LETTERS_IN_UTF8 = (
    rb"\xd0[\x80\x82-\x8f]",
    rb"\xd1[\x90\x92-\xbf]",
    rb"\xd2",
    rb"\xd3",
    rb"\xd4",
    rb"\xcc",
    rb"\xe2\x95",
)
_DOUBT_IN_UTF8 = re.compile(b"|".join([*_OTHER_LETTERS_IN_UTF8, *_ESCAPES]))


def are_russian(records: Records, chosen: Ints, named: dict[Origin, Bools]) -> Bools:
    """Marks those of the chosen records that are Russian, and name no foreign agency.

    `named` marks the batch's records that name a Russian agency, and a foreign one.
    """
    is_foreign = named[Origin.FOREIGN]
    is_russian = named[Origin.RUSSIAN].copy()
    is_undecided = np.zeros(len(is_russian), bool)
    is_undecided[chosen] = True
    is_undecided &= ~is_russian & ~is_foreign
    if is_undecided.any():
        undecided = np.flatnonzero(is_undecided)
        is_russian[undecided] = _are_written_in_russian(records, undecided)
    return (is_russian & ~is_foreign).take(chosen)


def _are_written_in_russian(records: Records, chosen: Ints) -> Bools:
    """Goes by the language of cataloguing, or else by the alphabet. IRBIS is a Russian system."""
    is_irbis = np.array(["irbis" in kind for kind in record_kinds()])
    languages = _languages(records, chosen)
    is_russian: Bools = is_irbis.take(records.kinds[chosen]) | (languages == _RUSSIAN)
    unstated = np.flatnonzero(~is_russian & ~np.char.isalpha(languages))
    is_russian[unstated] = _are_in_russian_letters(records, chosen[unstated])
    return is_russian


def _languages(records: Records, chosen: Ints) -> np.typing.NDArray[np.bytes_]:
    """Returns each record's language of cataloguing: 040 $b, or a part of UNIMARC's 100 $a."""
    is_unimarc = records.is_unimarc[chosen]
    subfields = np.where(
        is_unimarc, records.first_in("100$a")[chosen], records.first_in("040$b")[chosen]
    )
    offsets = np.where(is_unimarc, _LANGUAGE_IN_OTHERS, 0)
    is_bibliographic = records.kinds[chosen] == record_kinds().index("unimarc-bibliographic")
    offsets[is_bibliographic] = _LANGUAGE_IN_BIBLIOGRAPHIC
    spans = records.index.spans
    starts = spans.start[subfields] + offsets
    is_stated = (subfields >= 0) & (starts + len(_RUSSIAN) <= spans.end[subfields])
    letters = np.zeros((len(chosen), len(_RUSSIAN)), np.uint8)
    written = windows(records.index.buffer, starts[is_stated], len(_RUSSIAN))
    letters[is_stated] = written | _ASCII_LOWER_CASE
    return letters.view(f"S{len(_RUSSIAN)}")[:, 0]


def _are_in_russian_letters(records: Records, chosen: Ints) -> Bools:
    """Looks at each record's title, or at all of a record that has none, such as holdings."""
    titles = np.maximum(records.first_in("200$a"), records.first_in("245$a"))[chosen]
    index = records.index
    starts = np.where(titles < 0, index.starts[chosen], index.spans.start[titles])
    ends = np.where(titles < 0, index.ends[chosen], index.spans.end[titles])

    def matches(pattern: re.Pattern[bytes], among: Ints) -> Bools:
        search = partial(pattern.search, records.batch.data)
        found = map(search, starts[among].tolist(), ends[among].tolist())
        return np.fromiter(map(bool, found), bool, len(among))

    # Decoding is slow, so it is left for what the bytes do not show.
    is_russian = np.zeros(len(chosen), bool)
    is_usual = records.is_usual.take(chosen)
    if is_usual.any():
        usual = np.flatnonzero(is_usual)
        is_russian[usual] = ~matches(_doubt_in(records.form.usual_charset), usual)
    others = np.flatnonzero(~is_usual)
    in_utf8 = others[matches(_CYRILLIC_IN_UTF8, others)]
    is_russian[in_utf8] = ~matches(_DOUBT_IN_UTF8, in_utf8)
    unsure = np.flatnonzero(~is_russian)
    texts = records.texts(titles[unsure])
    for row in np.flatnonzero(titles[unsure] < 0).tolist():
        texts[row] = records.whole_text(int(chosen[unsure[row]]))
    is_russian[unsure] = list(map(is_in_russian_letters, texts))
    return is_russian


@cache
def _doubt_in(code_page: str) -> re.Pattern[bytes]:
    """Returns a pattern for the bytes that may stand for a letter that Russian lacks."""
    characters = bytes(range(256)).decode(code_page, "replace")
    letters = [letter.encode(code_page) for letter in NON_RUSSIAN_LETTER.findall(characters)]
    return re.compile(b"|".join([*letters, *_ESCAPES]))
