"""The list of distinct values: on screen, or as the table that a person turns into a map."""

from collections.abc import Sequence

from marcisil.common.messages import number
from marcisil.common.text import csv_row, visible
from marcisil.files.output import Output
from marcisil.maps.codes import Code
from marcisil.reports.base import Style
from marcisil.reports.csv import write_header
from marcisil.reports.text import painted, shown, write_lines

_COLUMNS = {
    **{"from": 44, "to": 18, "kind": 10, "count": 10, "places": 22, "name": 40},
    **{"record": 10, "id": 18, "suggestion": 18, "file": 24},
    **{"candidates": 30, "why": 70, "group": 9, "keep": 11},
}
_WIDEST = 40


def write(codes: Sequence[Code], output: Output, style: Style, *, as_table: bool) -> None:
    """Writes the distinct values as a workbook, as CSV, or for the screen."""
    if output.name.lower().endswith(".xlsx"):
        _as_xlsx(codes, output, style)
    elif as_table:
        _as_csv(codes, output, style.separator)
    else:
        _as_text(codes, output, style)


def _row(code: Code) -> tuple[object, ...]:
    what = code.value, code.to, code.kind, code.count, ", ".join(code.places), code.name
    decision = " ".join(code.candidates), code.why, code.group, "yes" if code.keep else None
    return *what, code.record, code.id, code.suggestion, code.file, *decision


def _as_csv(codes: Sequence[Code], output: Output, separator: str) -> None:
    write_header(output, _COLUMNS, separator)
    for code in codes:
        output.write(f"{csv_row(_row(code), separator)}\r\n".encode())


def _as_xlsx(codes: Sequence[Code], output: Output, style: Style) -> None:
    from marcisil.files.workbook import Workbook

    book = Workbook(output, style.say("codes.sheet"), _COLUMNS, style.lang)
    book.add([_row(code) for code in codes])
    book.close(style.say("codes.help-sheet"), style.say("codes.help").splitlines())


def _as_text(codes: Sequence[Code], output: Output, style: Style) -> None:
    rows = [
        tuple(
            style.say(f"codes.{heading}") for heading in ("count", "value", "kind", "places", "to")
        )
    ]
    for code in codes:
        places = list(code.places)
        target = code.to or (f"{code.suggestion}?" if code.suggestion else "")
        target = style.say("codes.kept") if code.keep else target
        rows.append(
            (
                number(code.count, style.lang),
                shown(code.value),
                style.say(f"kind.{code.kind}"),
                ", ".join(places[:3]) + (", …" if places[3:] else ""),
                visible("  ".join(filter(None, (target, code.name or code.why)))),
            )
        )
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([count.rjust(widths[0]), *map(str.ljust, rest, widths[1:])]).rstrip()
        for count, *rest in rows
    ]
    write_lines(output, [painted(lines[0], "value", style), *lines[1:]], style)
