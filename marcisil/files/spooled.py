"""A list that is kept in a temporary file, so that its length costs no memory."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import Generic, TypeVar

from marcisil.common.errors import blamed_on
from marcisil.files.output import spool

T = TypeVar("T")


class SpooledList(Generic[T]):
    """Takes items, and then returns copies of them as often as it is iterated."""

    def __init__(self) -> None:
        self._file, self._count = spool(), 0

    def __len__(self) -> int:
        return self._count

    def __del__(self) -> None:
        self._file.close()

    def append(self, item: T) -> None:
        """Adds an item. It must not be called while the list is being iterated."""
        with blamed_on(tempfile.gettempdir()):
            pickle.dump(item, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))
