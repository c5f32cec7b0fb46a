"""The list of distinct values: on screen, or as the table that a person turns into a map."""

from collections.abc import Sequence

from marcisil.common.errors import in_file
from marcisil.common.messages import number, say
from marcisil.common.text import visible
from marcisil.files.cells import LONGEST_CELL
from marcisil.files.output import Output
from marcisil.files.table_writer import is_workbook, write_table
from marcisil.lint.policy import Policy
from marcisil.maps import exact
from marcisil.maps.codes import Code, with_decisions
from marcisil.maps.table import COMPUTED, MapRow, MapTable
from marcisil.registers.own_table import valid_isil
from marcisil.reports.base import Style
from marcisil.reports.text import painted, shown, write_lines

# With their widths in a workbook. `country` and `exact_from` are there only if a row has one.
_COLUMNS = {
    # The decision.
    "from": 44,
    "to": 18,
    "keep": 11,
    "suggestion": 18,
    # The evidence for it.
    "confidence": 13,
    "why": 70,
    "name": 40,
    "candidates": 30,
    "candidate_names": 70,
    "group": 9,
    # Where the value occurs.
    "count": 10,
    "kind": 10,
    "places": 22,
    "file": 24,
    "record": 10,
    "id": 18,
    # The limits of the row.
    "country": 10,
    "only_file": 20,
    "only_place": 18,
    exact.COLUMN: 14,
}
# The width in a workbook of a column that the user has added.
_OWN_WIDTH = 24
# On the screen, a column is padded to this width at most, and this many places are named.
_WIDEST = 40
_MOST_PLACES = 3
_SCREEN_HEADINGS = ("count", "value", "kind", "places", "to")


def write(
    codes: Sequence[Code], policy: Policy, output: Output, style: Style, *, as_table: bool
) -> None:
    """Writes the distinct values for the screen, or with the policy's map as a table."""
    if not as_table:
        _as_text(codes, output, style)
        return
    table = policy.code_map.table
    rows = with_decisions(codes, policy.code_map)
    columns = _COLUMNS | dict.fromkeys(table.note_columns, _OWN_WIDTH)
    if not any(row.limits.country for _, row in rows):
        del columns["country"]
    if not any(exact.cell_for(row.source) for _, row in rows):
        del columns[exact.COLUMN]
    if is_workbook(output):
        _require_notes_to_fit(table)
    cells = (_computed(code, row, policy) | row.cells() for code, row in rows)
    write_table(
        output,
        say("codes.sheet"),
        columns,
        (list(map(row.get, columns)) for row in cells),
        style.lang,
        style.separator,
        notes=(say("codes.help-sheet"), say("codes.help")),
    )


def _require_notes_to_fit(table: MapTable) -> None:
    """Raises if a workbook would have to shorten something that the user has written."""
    for row in table.rows:
        if any(len(note) > LONGEST_CELL for _, note in row.notes):
            cause = say("map.long-note", source=visible(row.source))
            raise in_file(table.name, say("map.row", row=row.number, cause=cause))


def _computed(code: Code | None, row: MapRow, policy: Policy) -> dict[str, object]:
    if code is None:
        return {"count": 0, "name": policy.register.name(valid_isil(row.to))}
    names = []
    if any(code.candidate_names):
        names = [name or "?" for name in code.candidate_names]
    return {name: getattr(code, name) for name in COMPUTED} | {
        "places": ", ".join(code.places),
        "candidates": " ".join(code.candidates),
        "candidate_names": " | ".join(names),
    }


def _as_text(codes: Sequence[Code], output: Output, style: Style) -> None:
    rows = [[style.say(f"codes.{heading}") for heading in _SCREEN_HEADINGS]]
    rows += [_screen_cells(code, style) for code in codes]
    count_width, *text_widths = [_width(column) for column in zip(*rows, strict=True)]
    lines = []
    for count, *texts in rows:
        cells = [count.rjust(count_width)]
        cells += [text.ljust(width) for text, width in zip(texts, text_widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    lines[0] = painted(lines[0], "value", style)
    write_lines(output, lines, style)


def _width(column: Sequence[str]) -> int:
    longest = max(map(len, column))
    return min(longest, _WIDEST)


def _screen_cells(code: Code, style: Style) -> list[str]:
    value = shown(code.value)
    limits = ", ".join(filter(None, code.limits))
    if limits:
        value += f" ({visible(limits)})"
    places = list(code.places)
    if len(places) > _MOST_PLACES:
        places = [*places[:_MOST_PLACES], "…"]
    outcome = [_target(code, style), code.name or code.why]
    return [
        number(code.count, style.lang),
        value,
        style.say(f"kind.{code.kind}"),
        ", ".join(places),
        visible("  ".join(filter(None, outcome))),
    ]


def _target(code: Code, style: Style) -> str:
    """Returns what a value becomes, or with a question mark what it might become."""
    if code.keep:
        return style.say("codes.kept")
    target = code.to or code.alias_of
    if target:
        return target
    if code.suggestion:
        return f"{code.suggestion}?"
    return ""
