"""Reads the agencies' files into rows. A layout gives nothing for a file that is not in it."""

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
    """One file of a register, unpacked. What in it is not used goes to `remarks`."""

    name: str
    data: bytes
    remarks: list[Message]


def _cut() -> UnreadableError:
    return UnreadableError(say("register.cut"))


def _text(data: bytes) -> str:
    return data.decode(wide_encoding(data[:8]) or "utf-8", "replace").lstrip("\ufeff")


def _picker(columns: Columns) -> Callable[[Iterable[tuple[str, str]]], Row]:
    """Gives the row of some (heading, value) pairs."""
    fitting: dict[str, list[str]] = {}

    def pick(pairs: Iterable[tuple[str, str]]) -> Row:
        row: Row = {}
        for heading, value in pairs:
            if heading not in fitting:
                plain = heading.strip(' ="').lower()
                fits = ((c, n.replace("?", "[?]")) for c, names in columns.items() for n in names)
                fitting[heading] = [column for column, name in fits if fnmatchcase(plain, name)]
            for column in fitting[heading]:
                row.setdefault(column, []).append(value)
        return row

    return pick


def table(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """A table, read as the user's own tables are, since it may have been through Excel."""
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
    if read.ends_in_short_row and not _text(file.data).endswith(("\n", "\r")):
        raise _cut()
    file.remarks.extend(read.remarks())


def _is_quoted(data: bytes) -> bool:
    """lobid's TSV has no quoting. A spreadsheet that saves it again quotes each cell with a `"`."""
    lines = _text(data).splitlines()
    if not lines or "\t" not in lines[0]:
        return True
    cells = (cell for line in lines if '"' in line for cell in line.split("\t") if '"' in cell)
    is_each_row_whole = len({line.count("\t") for line in lines if line.strip("\x1a \t")}) == 1
    return not is_each_row_whole or all(_QUOTED_CELL.fullmatch(cell.strip()) for cell in cells)


def redirects(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """lobid's list without a header: the present ISIL, and then a retired one."""
    lines = (line.strip(' \t,;"\x1a') for line in _text(file.data).splitlines())
    pairs = [re.split(r'"?\s*[\t,;]\s*"?', line) for line in lines if line]
    if all(len(pair) == 2 and all(map(_CODE.fullmatch, pair)) for pair in pairs):
        yield from (
            {"isil": [old], "status": ["closed"], "successors": [new]} for new, old in pairs
        )


def json_(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Each item of the longest list. Keys count at any depth, SPARQL's `value` aside.

    A key also counts with its parent's before it, as `comune.nome`.
    """
    if not (text := _text(file.data).lstrip()).startswith(("{", "[")):
        return
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise _cut() from None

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

    pick = _picker(columns)
    items = max(
        lists(document), key=lambda found: sum(isinstance(i, dict) for i in found), default=[]
    )
    yield from (pick(pairs(item)) for item in items)


def xml(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """Each `record` element."""
    data = file.data
    if b"<record" not in data or b"<!ENTITY" in data:
        return
    pick = _picker(columns)
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(data)):
            if element.tag.rpartition("}")[2] == "record":
                yield pick(
                    (inner.tag.rpartition("}")[2], inner.text or "") for inner in element.iter()
                )
                element.clear()
    except ElementTree.ParseError:
        raise _cut() from None


def gateway(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """The list of a Ruslan Z39.50 gateway: each `org`, with its Russian name first."""
    if b"<localization" not in file.data or b"<!ENTITY" in file.data:
        return
    try:
        lists = ElementTree.fromstring(file.data).findall("localization")
    except ElementTree.ParseError:
        raise _cut() from None
    names: dict[str, list[str]] = {}
    for listed in sorted(lists, key=lambda one: one.get("language") != "rus"):
        for org in listed.iter("org"):
            names.setdefault(org.get("id", ""), []).append(org.text or "")
    for code, (name, *others) in names.items():
        yield {"older": [code], "name": [name], "aliases": others}


def rdf(file: AgencyFile, columns: Columns) -> Iterator[Row]:
    """The Library of Congress's organisations, in MADS or SKOS, as Turtle or N-Triples."""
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
        raise _cut() from None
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
