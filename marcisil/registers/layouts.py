"""Reads the agencies' files into rows. Each layout yields nothing for a file in another layout."""

import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from xml.etree import ElementTree

from marcisil.common.errors import MarcisilError, UnreadableError, blamed_on
from marcisil.common.messages import Message, say
from marcisil.files.saved_text import decode
from marcisil.files.tables import NoHeaderError, Table

Columns = Mapping[str, Sequence[str]]
# For each of the columns, the values found under its headings.
AgencyRow = dict[str, list[str]]

_MADS = "http://www.loc.gov/mads/rdf/v1#"
_SKOS = "http://www.w3.org/2004/02/skos/core#"
_LABELS = {
    f"{_MADS}authoritativeLabel": "name",
    f"{_MADS}deprecatedLabel": "name",
    f"{_MADS}variantLabel": "aliases",
    f"{_SKOS}prefLabel": "name",
    f"{_SKOS}altLabel": "aliases",
}
# Enough of a file to see how it begins, after any blank lines.
_HEAD_SIZE = 400
_MARKUP_OR_JSON = re.compile(r"\s*(?:<[?!a-zA-Z]|[{\[])")
_CODE = re.compile(r"[A-Za-z]{1,4}-.*")
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*"')
_CODE_TYPES = {"code": "older", "iso15511": "isil"}


class AgencyFile(NamedTuple):
    """One file of a register, unpacked. Messages about unused content go to `remarks`."""

    name: str
    data: bytes
    remarks: list[Message]


def _truncated_error() -> UnreadableError:
    return UnreadableError(say("register.cut"))


def _preview(data: bytes) -> str:
    """Returns text that serves only to recognise a layout, so that bad bytes do not matter."""
    return decode(data, lenient=True)


def _columns_with_heading(heading: str, columns: Columns) -> list[str]:
    plain = heading.strip(' ="').lower()
    matching = []
    for column, patterns in columns.items():
        for pattern in patterns:
            # Only the star is a wildcard.
            if fnmatchcase(plain, pattern.replace("?", "[?]")):
                matching.append(column)
    return matching


def _row_builder(columns: Columns) -> Callable[[Iterable[tuple[str, str]]], AgencyRow]:
    """Returns a function that builds a row from (heading, value) pairs."""
    columns_by_heading: dict[str, list[str]] = {}

    def build_row(pairs: Iterable[tuple[str, str]]) -> AgencyRow:
        row: AgencyRow = {}
        for heading, value in pairs:
            if heading not in columns_by_heading:
                columns_by_heading[heading] = _columns_with_heading(heading, columns)
            for column in columns_by_heading[heading]:
                row.setdefault(column, []).append(value)
        return row

    return build_row


def table(file: AgencyFile, columns: Columns) -> Iterator[AgencyRow]:
    """Reads a table in the same way as a user's own, since it may have been saved by Excel."""
    if _MARKUP_OR_JSON.match(_preview(file.data[:_HEAD_SIZE])):
        return
    code_column = "older"
    if "isil" in columns:
        code_column = "isil"
    other_columns = {name: headings for name, headings in columns.items() if name != code_column}
    # A column may gather several headings, so each of them is read by itself.
    wanted = {code_column: columns[code_column]}
    for headings in other_columns.values():
        wanted |= {heading: [heading] for heading in headings}

    text = _preview(file.data)
    with TemporaryDirectory() as folder:
        path = Path(folder, "table")
        with blamed_on(folder):
            path.write_bytes(file.data)
        reader = Table(path, wanted, [code_column], name=file.name, is_quoted=_is_quoted(text))
        try:
            for number, cells in reader:
                row: AgencyRow = {}
                for column, headings in other_columns.items():
                    row[column] = [cells[heading] for heading in headings]
                yield row | {code_column: [cells[code_column]], "number": [number]}
        except NoHeaderError:
            return
    may_be_cut = reader.ends_in_short_row and not reader.is_workbook
    if may_be_cut and not text.endswith(("\n", "\r")):
        raise _truncated_error()
    file.remarks.extend(reader.remarks())


def _is_quoted(text: str) -> bool:
    """Returns whether the table uses CSV quoting.

    lobid's TSV has none, but a spreadsheet that re-saves it quotes every cell that contains a `"`.
    """
    lines = text.splitlines()
    if not lines or "\t" not in lines[0]:
        return True
    tab_counts = {line.count("\t") for line in lines if line.strip("\x1a \t")}
    is_each_row_whole = len(tab_counts) == 1
    if not is_each_row_whole:
        return True
    return all(_has_only_csv_quotes(line) for line in lines if '"' in line)


def _has_only_csv_quotes(line: str) -> bool:
    return all(_QUOTED_CELL.fullmatch(cell.strip()) for cell in line.split("\t") if '"' in cell)


def redirects(file: AgencyFile, columns: Columns) -> Iterator[AgencyRow]:
    """Reads lobid's headerless list, in which each line has a current ISIL and a retired one."""
    if not all(map(_is_pair_of_codes, _split_lines(_preview(file.data)))):
        return
    for current, retired in _split_lines(decode(file.data)):
        yield {"isil": [retired], "status": ["closed"], "successors": [current]}


def _split_lines(text: str) -> Iterator[list[str]]:
    for raw_line in text.splitlines():
        line = raw_line.strip(' \t,;"\x1a')
        if line:
            yield re.split(r'"?\s*[\t,;]\s*"?', line)


def _is_pair_of_codes(cells: list[str]) -> bool:
    return len(cells) == 2 and all(map(_CODE.fullmatch, cells))


def json_(file: AgencyFile, columns: Columns) -> Iterator[AgencyRow]:
    """Yields a row for each item of the longest list in a JSON document.

    Keys match at any depth, except that SPARQL's `value` takes its parent's name. A key also
    matches with its parent's name before it, as in `comune.nome`.
    """
    if not _preview(file.data).lstrip().startswith(("{", "[")):
        return
    text = decode(file.data).lstrip()
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise _truncated_error() from None
    build_row = _row_builder(columns)
    for item in max(_json_lists(document), key=_count_objects, default=[]):
        yield build_row(_json_pairs(item))


def _json_lists(item: object) -> Iterator[list[object]]:
    if isinstance(item, list):
        yield item
    elif isinstance(item, dict):
        for inner in item.values():
            yield from _json_lists(inner)


def _count_objects(items: list[object]) -> int:
    return sum(1 for item in items if isinstance(item, dict))


def _json_pairs(item: object, key: str = "", parent: str = "") -> Iterator[tuple[str, str]]:
    """Yields each value within the item, with each heading that it may be known by."""
    if isinstance(item, dict):
        for name, inner in item.items():
            if name == "value":
                yield from _json_pairs(inner, key, parent)
            else:
                yield from _json_pairs(inner, name, key)
    elif isinstance(item, list):
        for inner in item:
            if isinstance(inner, str):
                yield key, inner
    elif item is not None:
        yield key, str(item)
        yield f"{parent}.{key}", str(item)


def _local_name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def xml(file: AgencyFile, columns: Columns) -> Iterator[AgencyRow]:
    """Yields a row for each `record` element."""
    data = file.data
    if b"<record" not in data or b"<!ENTITY" in data:
        return
    build_row = _row_builder(columns)
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(data)):
            if _local_name(element) == "record":
                yield build_row((_local_name(inner), inner.text or "") for inner in element.iter())
                element.clear()
    except ElementTree.ParseError:
        raise _truncated_error() from None


def gateway(file: AgencyFile, columns: Columns) -> Iterator[AgencyRow]:
    """Yields a row for each `org` in a Ruslan Z39.50 gateway's list, Russian name first."""
    if b"<localization" not in file.data or b"<!ENTITY" in file.data:
        return
    try:
        lists = ElementTree.fromstring(file.data).findall("localization")
    except ElementTree.ParseError:
        raise _truncated_error() from None
    names: dict[str, list[str]] = {}
    for listed in sorted(lists, key=lambda element: element.get("language") != "rus"):
        for org in listed.iter("org"):
            names.setdefault(org.get("id", ""), []).append(org.text or "")
    for code, (name, *others) in names.items():
        yield {"older": [code], "name": [name], "aliases": others}


def rdf(file: AgencyFile, columns: Columns) -> Iterator[AgencyRow]:
    """Reads the Library of Congress's organisations, in MADS or SKOS, as Turtle or N-Triples."""
    data = file.data
    is_markup = re.match(rb"(?i)\s*<(?:!|html|\?)", data)
    if is_markup or b"id.loc.gov/vocabulary/organizations" not in data:
        return
    try:
        import pyoxigraph
    except (ImportError, OSError) as error:
        raise MarcisilError(say("register.no-pyoxigraph", detail=str(error))) from error

    rows: dict[object, AgencyRow] = {}
    # In MADS a variant is a node of its own, which has the label.
    owners: dict[object, object] = {}
    try:
        for quad in pyoxigraph.parse(data, pyoxigraph.RdfFormat.TURTLE, lenient=True):
            value = quad.object
            if isinstance(value, pyoxigraph.Literal):
                datatype = value.datatype.value.rpartition("/orgs/")[2]
                column = _CODE_TYPES.get(datatype) or _LABELS.get(quad.predicate.value)
                if column:
                    text = value.value.removesuffix(" [obsolete]")
                    rows.setdefault(quad.subject, {}).setdefault(column, []).append(text)
            elif quad.predicate.value == f"{_MADS}hasVariant":
                owners[value] = quad.subject
            elif (
                isinstance(value, pyoxigraph.NamedNode)
                and value.value == f"{_MADS}DeprecatedAuthority"
            ):
                rows.setdefault(quad.subject, {})["status"] = ["closed"]
    except SyntaxError:
        raise _truncated_error() from None
    for variant, owner in owners.items():
        labels = rows.pop(variant, {}).get("aliases", [])
        rows.setdefault(owner, {}).setdefault("aliases", []).extend(labels)
    for row in rows.values():
        yield from (row | {"older": [code]} for code in row.get("older", ()))


LAYOUTS = {
    "table": table,
    "redirects": redirects,
    "json": json_,
    "xml": xml,
    "gateway": gateway,
    "rdf": rdf,
}
