"""Strategies that generate records, and damage to files."""

from hypothesis import strategies as st

from tests.support.made_up import marc21, rusmarc

CODES = [
    "10010033",
    " 19017073",
    "ру-10010033",
    "ISIL DE-101",
    "RU-10010034",
    "РГБ",
    "[10010033]Карты",
    "",
]
values = st.sampled_from(CODES) | st.text('01379RUDEХру-[]():"<&> \xa0', max_size=12)
fields = st.builds(
    str.format,
    st.sampled_from(
        [
            "003 {}",
            "035 ## ‡a({})1",
            "040 ## ‡a{}‡cDLC",
            "801 #0 ‡aRU‡b{}",
            "852 ## ‡a{}",
            "561 ## ‡5{}: 1",
            "880 ## ‡6852‡a{}",
            "999 ## ‡a{}",
        ]
    ),
    values,
)
records = st.lists(
    st.builds(
        lambda make, lines: make(*lines),
        st.sampled_from([marc21, rusmarc]),
        st.lists(fields, max_size=4),
    ),
    min_size=1,
    max_size=6,
)
KNOWN_PLACES = [
    b"",
    b"\x1d",
    b"\x1e",
    b"\x1f",
    b"0",
    b"9",
    b"\n",
    b"<",
    b">",
    b"&",
    b'"',
    b"{",
    b"}",
    b"]",
    b"$",
    b"\\",
    b"\xff",
    b"\x1b",
    b"\0",
    b"<!--",
    b"</record>",
]
mutations = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.sampled_from([0, 1, 1, 1, 7, 300]),
        st.sampled_from(KNOWN_PLACES) | st.binary(max_size=3),
    ),
    max_size=4,
)


def mutated(data, changes):
    for at, size, new in changes:
        at = at * 7919 % (len(data) + 1)
        data = data[:at] + new + data[at + size :]
    return data
