"""Each shortcut over arrays gives what the plain way gives."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from marcisil.files.code_pages import is_utf8
from marcisil.formats import interning
from marcisil.formats.arrays import are_among, padded, positions_among
from marcisil.formats.non_ascii import NonAscii

# Whole characters, their halves, and runs of ASCII that put them anywhere in a machine word.
PIECES = [*(text.encode() for text in "éЖ€𝄞"), b"\xc3", b"\xa9", b"\xe2\x82", b"a", b"1234567"]
TEXTS = st.lists(st.sampled_from([*PIECES, b"12345678", b"x" * 16]), max_size=12).map(b"".join)
SPANS = st.builds(
    lambda size, end: b"a" * size + end,
    st.sampled_from([0, 7, 15, 47, 127, 256]),
    st.sampled_from([b"", b"\0", b"a", b"b", b"bb"]),
)


@given(TEXTS)
def test_the_non_ascii_bytes_stand_for_the_whole_batch(data):
    non_ascii = NonAscii(padded(data))
    assert non_ascii.is_utf8() == is_utf8(data)
    for byte in b"\xc3\xa9\x82":
        expected = [offset for offset, other in enumerate(data) if other == byte]
        assert non_ascii.offsets_of(byte).tolist() == expected


def test_the_halves_of_a_character_are_not_joined_across_a_word_of_ascii():
    assert not NonAscii(padded(b"1234567\xc3" + b"12345678" + b"\xa9")).is_utf8()


@given(st.lists(st.tuples(SPANS, st.integers(0, 2)), max_size=40))
def test_distinct_spans_are_those_of_a_dictionary(rows):
    sizes = np.array([len(span) for span, _ in rows], np.intp)
    kinds = np.array([kind for _, kind in rows], np.intp)
    buffer = padded(b"".join(span for span, _ in rows))
    samples, groups = interning.distinct(buffer, sizes.cumsum() - sizes, sizes.cumsum(), kinds)
    in_order = list(dict.fromkeys(rows))
    assert samples.tolist() == [rows.index(row) for row in in_order]
    assert groups.tolist() == [in_order.index(row) for row in rows]


def test_spans_that_share_a_slot_stay_apart(monkeypatch):
    monkeypatch.setattr(interning, "_slots", lambda words, labels, bits: np.zeros(len(words), int))
    starts = np.arange(0, 10, 2)
    samples, groups = interning.distinct(padded(b"abcdefcdab"), starts, starts + 2)
    assert samples.tolist() == [0, 1, 2]
    assert groups.tolist() == [0, 1, 2, 1, 0]


@given(st.binary(), st.binary(max_size=5))
def test_bytes_among_a_few(data, members):
    marks = are_among(np.frombuffer(data, np.uint8), members)
    assert marks.tolist() == [byte in members for byte in data]


@given(st.lists(st.integers(-9, 9)), st.lists(st.integers(-9, 9)))
def test_seeking_in_order_finds_the_same_positions(known, sought):
    ordered = np.array(sorted(known), np.int64)
    positions = positions_among(ordered, np.array(sought, np.int64))
    assert positions.tolist() == ordered.searchsorted(sought).tolist()
