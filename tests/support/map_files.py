"""A map as a text file or a workbook."""

import io

import openpyxl


def text(rows, separator=",", end="\r\n"):
    return "".join(separator.join(row) + end for row in rows)


def excel(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
