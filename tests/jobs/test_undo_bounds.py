"""Undo takes only the changes that fit the file."""

import pytest

from tests.support.made_up import holdings, iso


def log_with(desk, *changes):
    """A fixed file, and its log with other rows: (offset, old, new)."""
    fixed = desk.fix(iso(holdings("10010033", "DLC"), after=b"\n"))
    rows = [f"1,,,,,,,1,x{old.hex()},x{new.hex()},{at(fixed)}," for at, old, new in changes]
    desk.save("log.csv", "\n".join([desk.read("out.changes.csv").decode().split("\r")[0], *rows]))
    return "undo", "out", "--log", "log.csv", "-o", "restored"


def at_code(fixed):
    return fixed.index(b"RU-")


@pytest.mark.parametrize(
    "changes",
    [
        [(lambda fixed: len(fixed) + 5, b"a", b"b")],
        [(lambda fixed: len(fixed) - 1, b"a", b"\n")],
        [(lambda fixed: fixed.index(b"\x1d"), b"a", b"\x1d\n")],
        [(at_code, b"10010033", b"RU-10010034")],
        [(at_code, b"10010033", b"RU-10010033"), (at_code, b"1", b"RU")],
        [(at_code, b"1" * 10_000, b"RU-10010033")],
        [(at_code, b"10010034", b"RU-10010033")],
    ],
)
def test_undo_refuses_changes_that_do_not_fit(desk, changes):
    assert "log log.csv was not written for this file" in desk.refusal(*log_with(desk, *changes))


def test_undo_takes_a_change_that_fits_and_names_a_broken_row(desk):
    assert desk.run(*log_with(desk, (at_code, b"10010033", b"RU-10010033"))).status == 0
    for change in [(lambda _: -1, b"a", b"b"), (lambda _: "x", b"a", b"b"), (at_code, b"", b"")]:
        assert "log.csv: row 2 has lost" in desk.refusal(*log_with(desk, change), "--force")
