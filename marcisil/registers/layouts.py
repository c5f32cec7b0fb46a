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
from marcisil.files.tables import NoHeaderError, Table
from marcisil.files.wrapping import wide_encoding

Columns = Mapping[str, Sequence[str]]
# For each of the columns, the values found under its headings.
Row = dict[str, list[str]]

_MADS, _SKOS = "http://www.loc.gov/mads/rdf/v1#", "http://www.w3.org/2004/02/skos/core#"
_LABELS = {
    **dict.fromkeys([f"{_MADS}authoritativeLabel", f"{_MADS}deprecatedLabel"], "name"),
    **{
        f"{_SKOS}prefLabel": "name",
        f"{_SKOS}altLabel": "aliases",
        f"{_MADS}variantLabel": "aliases",
    },
}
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


def _text(data: bytes) -> str:
    return data.decode(wide_encoding(data[:8]) or "utf-8", "replace").lstrip("\ufeff")


def _row_builder(columns: Columns) -> Callable[[Iterable[tuple[str, str]]], Row]:
    """Returns a function that builds a row from (heading, value) pairs."""
    columns_by_heading: dict[str, list[str]] = {}

    def build_row(pairs: Iterable[tuple[str, str]]) -> Row:
        row: Row = {}
        for heading, value in pairs:
            if heading not in columns_by_heading:
                plain = heading.strip(' ="').lower()
                fits = ((c, n.replace("?", "[?]")) for c, names in columns.items() for n in names)
                columns_by_heading[heading] = [
                    column for column, name in fits if fnmatchcase(plain, name)
                ]
            for column in columns_by_heading[heading]:
                row.setdefault(column, []).append(value)
        return row

    return build_row


def table(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Reads a table in the same way as a user's own, since it may have been saved by Excel."""
    if re.match(r"\s*(?:<[?!a-zA-Z]|[{\[])", _text(file.data[:400])):
        return
    key = "isil" if "isil" in columns else "older"
    others = {h: [h] for column, listed in columns.items() if column != key for h in listed}
    with TemporaryDirectory() as folder:
        with blamed_on(folder):
            (path := Path(folder, "table")).write_bytes(file.data)
        read = Table(
            path,
            {key: columns[key]} | others,
            [key],
            name=file.name,
            is_quoted=_is_quoted(file.data),
        )
        try:
            for number, cells in read:
                row = {c: [cells[h] for h in listed] for c, listed in columns.items() if c != key}
                yield row | {key: [cells[key]], "number": [number]}
        except NoHeaderError:
            return
    may_be_cut = read.ends_in_short_row and not read.is_workbook
    if may_be_cut and not _text(file.data).endswith(("\n", "\r")):
        raise _truncated_error()
    file.remarks.extend(read.remarks())


def _is_quoted(data: bytes) -> bool:
    """Returns whether the table uses CSV quoting.

    lobid's TSV has none, but a spreadsheet that re-saves it quotes every cell that contains a `"`.
    """
    lines = _text(data).splitlines()
    if not lines or "\t" not in lines[0]:
        return True
    cells = (cell for line in lines if '"' in line for cell in line.split("\t") if '"' in cell)
    is_each_row_whole = len({line.count("\t") for line in lines if line.strip("\x1a \t")}) == 1
    return not is_each_row_whole or all(_QUOTED_CELL.fullmatch(cell.strip()) for cell in cells)


def redirects(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Reads lobid's headerless list, in which each line has a current ISIL and a retired one."""
    lines = (line.strip(' \t,;"\x1a') for line in _text(file.data).splitlines())
    pairs = [re.split(r'"?\s*[\t,;]\s*"?', line) for line in lines if line]
    if all(len(pair) == 2 and all(map(_CODE.fullmatch, pair)) for pair in pairs):
        yield from (
            {"isil": [old], "status": ["closed"], "successors": [new]} for new, old in pairs
        )


def json_(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Yields a row for each item of the longest list in a JSON document.

    Keys match at any depth, except that SPARQL's `value` takes its parent's name. A key also
    matches with its parent's name before it, as in `comune.nome`.
    """
    if not (text := _text(file.data).lstrip()).startswith(("{", "[")):
        return
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise _truncated_error() from None

    def lists(item: object) -> Iterator[list[object]]:
        if isinstance(item, list):
            yield item
        for inner in item.values() if isinstance(item, dict) else ():
            yield from lists(inner)

    def pairs(item: object, key: str = "", parent: str = "") -> Iterator[tuple[str, str]]:
        if isinstance(item, dict):
            for name, inner in item.items():
                yield from pairs(inner, *((key, parent) if name == "value" else (name, key)))
        elif isinstance(item, list):
            yield from ((key, inner) for inner in item if isinstance(inner, str))
        elif item is not None:
            yield from ((key, str(item)), (f"{parent}.{key}", str(item)))

    build_row = _row_builder(columns)
    items = max(
        lists(document), key=lambda found: sum(isinstance(i, dict) for i in found), default=[]
    )
    yield from (build_row(pairs(item)) for item in items)


def xml(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Yields a row for each `record` element."""
    data = file.data
    if b"<record" not in data or b"<!ENTITY" in data:
        return
    build_row = _row_builder(columns)
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(data)):
            if element.tag.rpartition("}")[2] == "record":
                yield build_row(
                    (inner.tag.rpartition("}")[2], inner.text or "") for inner in element.iter()
                )
                element.clear()
    except ElementTree.ParseError:
        raise _truncated_error() from None


def gateway(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Yields a row for each `org` in a Ruslan Z39.50 gateway's list, Russian name first."""
    if b"<localization" not in file.data or b"<!ENTITY" in file.data:
        return
    try:
        lists = ElementTree.fromstring(file.data).findall("localization")
    except ElementTree.ParseError:
        raise _truncated_error() from None
    names: dict[str, list[str]] = {}
    for listed in sorted(lists, key=lambda one: one.get("language") != "rus"):
        for org in listed.iter("org"):
            names.setdefault(org.get("id", ""), []).append(org.text or "")
    for code, (name, *others) in names.items():
        yield {"older": [code], "name": [name], "aliases": others}


def rdf(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Reads the Library of Congress's organisations, in MADS or SKOS, as Turtle or N-Triples."""
    data = file.data
    if b"id.loc.gov/vocabulary/organizations" not in data or re.match(
        rb"(?i)\s*<(?:!|html|\?)", data
    ):
        return
    try:
        import pyoxigraph
    except (ImportError, OSError) as error:
        raise MarcisilError(say("register.no-pyoxigraph", detail=str(error))) from error

    rows: dict[object, Row] = {}
    # In MADS a variant is a node of its own, which has the label.
    owners: dict[object, object] = {}
    try:
        for quad in pyoxigraph.parse(data, pyoxigraph.RdfFormat.TURTLE, lenient=True):
            if isinstance(value := quad.object, pyoxigraph.Literal):
                column = _CODE_TYPES.get(value.datatype.value.rpartition("/orgs/")[2])
                if column := column or _LABELS.get(quad.predicate.value):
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
