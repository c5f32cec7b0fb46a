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
    **{"from": 44, "to": 18, "kind": 10, "count": 10, "places": 22, "name": 40},
    **{"record": 10, "id": 18, "suggestion": 18, "file": 24},
    **{"candidates": 30, "why": 70, "group": 9, "keep": 11},
    **{"country": 10, "only_file": 20, "only_place": 18, "candidate_names": 70},
    "confidence": 13,
    exact.COLUMN: 14,
}
_WIDEST, _OWN_WIDTH = 40, 24


def write(
    codes: Sequence[Code], policy: Policy, output: Output, style: Style, *, as_table: bool
) -> None:
    """Writes the distinct values for the screen, or with the policy's map as a table."""
    if not as_table:
        _as_text(codes, output, style)
        return
    table = policy.code_map.table
    rows = with_decisions(codes, policy.code_map)
    columns = _COLUMNS | dict.fromkeys(table.own_columns, _OWN_WIDTH)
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
        if any(len(note) > LONGEST_CELL for _, note in row.own):
            cause = say("map.long-note", source=visible(row.source))
            raise in_file(table.name, say("map.row", row=row.number, cause=cause))


def _computed(code: Code | None, row: MapRow, policy: Policy) -> dict[str, object]:
    if code is None:
        return {"count": 0, "name": policy.register.name(valid_isil(row.to))}
    names = [name or "?" for name in code.candidate_names] if any(code.candidate_names) else []
    return {name: getattr(code, name) for name in COMPUTED} | {
        "places": ", ".join(code.places),
        "candidates": " ".join(code.candidates),
        "candidate_names": " | ".join(names),
    }


def _as_text(codes: Sequence[Code], output: Output, style: Style) -> None:
    rows = [
        tuple(
            style.say(f"codes.{heading}") for heading in ("count", "value", "kind", "places", "to")
        )
    ]
    for code in codes:
        places, limits = list(code.places), ", ".join(filter(None, code.limits))
        target = code.to or (f"{code.suggestion}?" if code.suggestion else "")
        target = style.say("codes.kept") if code.keep else target
        rows.append(
            (
                number(code.count, style.lang),
                shown(code.value) + (f" ({visible(limits)})" if limits else ""),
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
