"""The limits that docs/formats.md states are the very ones that are enforced."""

import pytest

from tests.support.made_up import WRITERS, holdings, marc21

MEGABYTE = 1 << 20


def outcome(desk, data):
    done = desk.run("check", desk.save("in", data))
    return "limit" in done.err and done.status == 2


@pytest.mark.parametrize("writer", ["xml", "ruslan", "json", "mrk", "aleph", "irbis", "yaz"])
def test_a_record_may_have_16_mb(desk, writer):
    def file(size):
        data = WRITERS[writer]([*holdings("DLC"), marc21("500 ## ‡a@"), *holdings("DLC", "DLC")])
        return data.replace(b"@", b"x" * size)

    assert [outcome(desk, file(16 * MEGABYTE + step)) for step in (-5000, 5000)] == [False, True]


@pytest.mark.parametrize(
    ("writer", "old", "levels", "opener", "closer"),
    [
        ("xml", b"@", 3, b"<i>", b"</i>"),
        ("json-lines", b'"@"', 6, b"[", b"]"),
    ],
)
def test_a_record_may_nest_100_levels(desk, writer, old, levels, opener, closer):
    def file(depth):
        data = WRITERS[writer]([marc21("500 ## ‡a@")])
        return data.replace(old, opener * (depth - levels) + closer * (depth - levels))

    assert [outcome(desk, file(depth)) for depth in (100, 101)] == [False, True]


@pytest.mark.parametrize("writer", ["xml", "ruslan", "json", "mrk", "aleph", "irbis", "yaz"])
def test_a_record_may_have_100_000_values(desk, writer):
    def file(count):
        return WRITERS[writer]([*holdings("DLC"), marc21("850 ## " + "‡aDLC" * count)])

    assert [outcome(desk, file(count)) for count in (99_990, 100_001)] == [False, True]


@pytest.mark.parametrize("writer", ["iso", "xml", "ruslan", "json", "mrk", "aleph", "irbis", "yaz"])
def test_values_that_are_not_checked_do_not_count(desk, writer):
    """The search for unchecked codes sees them all the same."""
    record = marc21("852 ## ‡a10010033", *["974 ## " + "‡ux" * 1000] * 101)
    if writer == "iso":
        data = (
            WRITERS[writer]([marc21("974 ## ‡ux")])[:-1] + b"  \x1fux\x1fux\x1e" * 51_000 + b"\x1d"
        )
        data = data.replace(b"\x1e", b"974000900000" * 51_000 + b"\x1e", 1)
    else:
        data = WRITERS[writer]([record])
    assert not outcome(desk, data)
    assert desk.run("codes", "in").status != 2
