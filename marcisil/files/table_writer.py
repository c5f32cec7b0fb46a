"""Writes a table as CSV or as a workbook, depending on the file name."""

from collections.abc import Iterable, Mapping, Sequence

from marcisil.common.messages import Message
from marcisil.common.text import csv_row
from marcisil.files.output import Output


def is_workbook(output: Output) -> bool:
    """Whether a table in this output is written as a workbook."""
    return output.name.lower().endswith(".xlsx")


def write_table(
    output: Output,
    title: Message,
    columns: Mapping[str, int],
    rows: Iterable[Sequence[object]],
    lang: str,
    separator: str,
    *,
    notes: tuple[Message, Message] | None = None,
) -> None:
    """Writes the rows under their headings. `columns` has each one's width in a workbook.

    `notes` are the title and the lines of a workbook's second sheet.
    """
    if is_workbook(output):
        from marcisil.files.workbook import Workbook

        book = Workbook(output, title.text(lang), columns, lang)
        book.add(rows)
        if notes:
            notes_title, notes_text = notes
            book.close(notes_title.text(lang), notes_text.text(lang).splitlines())
        else:
            book.close()
        return
    encoding = "utf-8"
    if output.path:
        # Without a BOM, Excel misreads UTF-8.
        encoding = "utf-8-sig"
    output.write(f"{csv_row(columns, separator)}\r\n".encode(encoding))
    for row in rows:
        output.write(f"{csv_row(row, separator)}\r\n".encode())
