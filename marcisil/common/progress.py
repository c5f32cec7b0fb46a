"""Turns the sizes of the batches that a job reads into its progress."""

from collections.abc import Callable, Sequence
from functools import cache

# Receives the work that is done, and the total if it is known.
ProgressReport = Callable[[int, int | None], None]


def adding_up(
    sizes: Callable[[], Sequence[int | None]], report: ProgressReport | None
) -> Callable[[int], None] | None:
    """Returns a callback that takes the bytes read since its last call, if there is a `report`."""
    if not report:
        return None
    done = 0

    @cache
    def total() -> int | None:
        file_sizes = sizes()
        if None in file_sizes:  # a pipe has no size
            return None
        return sum(size for size in file_sizes if size)

    def advance(size: int) -> None:
        nonlocal done
        done += size
        report(done, total())

    return advance
