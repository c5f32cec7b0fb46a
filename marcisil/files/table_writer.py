"""Writes a table as CSV or as a workbook, by its file's name."""

from collections.abc import Iterable, Mapping, Sequence

from marcisil.common.messages import Message
from marcisil.common.text import csv_row
from marcisil.files.output import Output


def write_table(
    output: Output,
    title: Message,
    columns: Mapping[str, int],
    rows: Iterable[Sequence[object]],
    lang: str,
    separator: str,
) -> None:
    """Writes the rows under their headings. `columns` has each one's width in a workbook."""
    if output.name.lower().endswith(".xlsx"):
        from marcisil.files.workbook import Workbook

        book = Workbook(output, title.text(lang), columns, lang)
        book.add(rows)
        book.close()
        return
    # Without a BOM, Excel misreads UTF-8.
    output.write(f"\ufeff{csv_row(columns, separator)}\r\n".encode())
    for row in rows:
        output.write(f"{csv_row(row, separator)}\r\n".encode())
