"""Puts a delivered record beside the catalogue's records, and marks what differs."""

from collections.abc import Sequence
from typing import NamedTuple

from marcisil.catalogue.rows import RecordRow

_TITLE = "review.record-title"


class Part(NamedTuple):
    """A word of a title, or one value of another line."""

    text: str
    differs: bool


class Line(NamedTuple):
    """One line of the comparison: its label's key, and a cell for each record."""

    label: str
    cells: list[list[Part]]

    @property
    def is_title(self) -> bool:
        """Whether its parts are the words of one text."""
        return self.label == _TITLE


def _values(row: RecordRow) -> dict[str, list[str]]:
    """Returns what is shown of a record, by the key of each label."""
    lists = {
        "review.id": list(filter(None, [row.id])),
        "delivery.numbers": row.current,
        "delivery.former": row.former,
        "review.parents": row.parents,
        "review.isbn": row.whole_isbns,
        "delivery.barcodes": row.barcodes,
        "delivery.branches": row.branches,
        "delivery.holders": row.holders,
        "delivery.fields": [str(row.descriptive_fields)],
    }
    distinct = {label: list(dict.fromkeys(values)) for label, values in lists.items()}
    return {_TITLE: row.title.split(), **distinct}


def compared(delivered: RecordRow, counterparts: Sequence[RecordRow]) -> list[Line]:
    """Returns the lines that any of the records has, with the delivered record's cell first."""
    records = [_values(row) for row in (delivered, *counterparts)]
    lines = []
    for label in records[0]:
        own, *others = [record[label] for record in records]
        if own or any(others):
            cells = [_marked(values, [own]) for values in others]
            lines.append(Line(label, [_marked(own, others), *cells]))
    return lines


def _marked(values: list[str], others: list[list[str]]) -> list[Part]:
    """Marks each value that one of the other records lacks."""
    shared = set(map(_plain, values))
    for other in others:
        shared.intersection_update(map(_plain, other))
    return [Part(value, _plain(value) not in shared) for value in values]


def _plain(value: str) -> str:
    return value.casefold().strip(".,:;/")
