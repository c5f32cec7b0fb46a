"""Marks the JSON records that are not written in one of the ordinary ways, which all loaders take.

The scan has found the undamaged records to be valid JSON, so the patterns need not check that.
"""

import re
from functools import cache
from itertools import product

import numpy as np

from marcisil.formats.arrays import Bools
from marcisil.formats.matches import records_matching
from marcisil.formats.record_index import RecordIndex

# The patterns are written with these two signs for the places where white space may be.
_AFTER_PUNCTUATION = "·"
_ELSEWHERE = "¬"
# What stands in those places: in compact JSON, in Python's, and in any other. A pattern with fixed
# spacing is much faster.
_SPACINGS = [("", ""), (" ", ""), (r"\s*+", r"\s*+")]

_PRINTABLE = r"[ !#-\[\]-~]"
_LEADER = f'"{_PRINTABLE}{{10}}[ 02][ 012]{_PRINTABLE}{{12}}"'
_INDICATOR = f'"{_PRINTABLE}"'
_CODE = '"[a-z0-9]"'
_OTHER_CONTROL_TAG = '"00[2-9]"'
_DATA_TAG = '"(?!00)[0-9A-Z]{3}"'
# A quotation mark after one backslash is text. One after several makes the record unusual.
_TEXT = r'"[^"]*+(?:(?<!\\)"|(?:(?<=[^\\]\\)"[^"]*+)++(?<!\\)")'
# The escape of a NUL, or of a half of a character that lacks its other half.
_BAD_ESCAPE = re.compile(
    rb"""\\u (?: 0000
    | [dD][89abAB].. (?! \\u[dD][c-fC-F] )
    | [dD][c-fC-F] (?<! [^\\] \\u[dD][89abAB].. \\u.. ) )""",
    re.VERBOSE,
)

_Member = tuple[str, str]


def unusual(index: RecordIndex) -> Bools:
    """Marks the records in which a loader might find something to refuse."""
    data = index.buffer.data
    is_unusual = np.zeros(len(index), bool)
    # The style of the last ordinary record is tried first.
    styles = list(product(_SPACINGS, [False, True]))
    pattern = _pattern(*styles[0])
    extents = zip(index.starts.tolist(), index.ends.tolist(), strict=True)
    for record, (start, end) in enumerate(extents):
        if pattern.fullmatch(data, start, end):
            continue
        for style in styles:
            if _pattern(*style).fullmatch(data, start, end):
                pattern = _pattern(*style)
                break
        else:
            is_unusual[record] = True
    is_unusual[list(index.damage)] = True
    return is_unusual | records_matching(index, _BAD_ESCAPE)


@cache
def _pattern(spacing: tuple[str, str], has_tag_keys: bool) -> re.Pattern[bytes]:
    template = _record_with_tag_keys() if has_tag_keys else _record_of_marc_in_json()
    after_punctuation, elsewhere = spacing
    spaced = template.replace(_AFTER_PUNCTUATION, after_punctuation).replace(_ELSEWHERE, elsewhere)
    return re.compile(spaced.encode())


def _record_of_marc_in_json() -> str:
    ind1 = ('"ind1"', _INDICATOR)
    ind2 = ('"ind2"', _INDICATOR)
    subfields = ('"subfields"', _list(_object((_CODE, _TEXT))))
    body = _either(_object(ind1, ind2, subfields), _object(subfields, ind1, ind2))
    field = _either(_object((_DATA_TAG, body)), _object((_OTHER_CONTROL_TAG, _TEXT)))
    other_fields = f"{_item(field)}*+"
    only_001 = _item(_object(('"001"', _TEXT)))
    fields = rf"\[¬{other_fields}{only_001}?+{other_fields}\]"
    return _in_usual_orders(('"leader"', _LEADER), ('"fields"', fields))


def _record_with_tag_keys() -> str:
    leader = ('"leader"', _LEADER)
    tag = ('"tag"', '"[0-9A-Z]{3}"')
    value = ('"(?:value|data|content)"', _TEXT)
    subfields = ('"subfields?"', _list(_in_usual_orders(('"code"', _CODE), value)))
    ind1 = ('"ind(?:icator)?1"', _INDICATOR)
    ind2 = ('"ind(?:icator)?2"', _INDICATOR)
    field = _either(
        _in_usual_orders(tag, ind1, ind2, subfields),
        _in_usual_orders(tag, ('"ind"', _TEXT), subfields),
        _object(tag, value),
        _object(value, tag),
    )
    fields = _list(field)
    return _either(
        _in_usual_orders(leader, ('"fields"', fields)),
        _in_usual_orders(leader, ('"controlfields?"', fields), ('"datafields?"', fields)),
    )


def _in_usual_orders(*members: _Member) -> str:
    """Matches an object with its members in the given order, or sorted by their keys."""
    return _either(_object(*members), _object(*sorted(members)))


def _object(*members: _Member) -> str:
    written = [f"{key}¬:·{value}¬" for key, value in members]
    return r"\{¬" + ",·".join(written) + r"\}"


def _list(item: str) -> str:
    return rf"\[¬{_item(item)}++\]"


def _item(value: str) -> str:
    return f"(?:{value}¬(?:,·|))"


def _either(*patterns: str) -> str:
    return "(?:" + "|".join(patterns) + ")"
