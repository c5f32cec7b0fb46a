"""Finds what loaders refuse in a well-formed XML record."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers.expat import ErrorString

from marcisil.formats import charsets
from marcisil.formats.xml import MarcXml
from marcisil.loading.loaders import (
    ALWAYS,
    PERL,
    FieldShape,
    Refusal,
    field_refusals,
    leader_refusals,
    refusal,
)

_FIELDS = ("controlfield", "datafield")
_MARC_ELEMENTS = {"record", "leader", *_FIELDS, "subfield"}
_CUSTOM_ENTITY = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)([^\s&;<]+);")
_UNDEFINED_ENTITY = 11  # expat's error code
_PREFIX = re.compile(r"</?([\w.-]+):|\s([\w.-]+):[\w.-]+\s*=(?=[^<>]*>)")


def refusals(form: MarcXml, record: bytes) -> Iterator[Refusal]:
    """Yields each reason why a loader would refuse or misread the record in the accepted file."""
    collection = form.collection
    try:
        text = record.decode(collection.charset)
        [element] = fromstring(text.join(collection.tags))
    except (UnicodeDecodeError, LookupError):
        yield refusal(ALWAYS, "stray-byte", charset=charsets.display(collection.charset))
        return
    except ParseError as error:
        entity = _CUSTOM_ENTITY.search(text)
        if error.code == _UNDEFINED_ENTITY and entity:
            yield refusal(ALWAYS, "entity", name=entity[1])
        else:
            yield refusal(ALWAYS, "xml", detail=ErrorString(error.code))
        return
    if collection.is_ruslan:  # no loader reads it, so only a converter's needs are known
        for subfield in element.iter():
            code = subfield.get("id", "")
            if _name(subfield) == "subfield" and len(code) != 1:
                yield refusal(ALWAYS, "subfield", code=code)
        return
    yield from _structure_refusals(element)
    yield from _perl_refusals(text, collection.tags[0])


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _structure_refusals(record: Element) -> Iterator[Refusal]:
    if _name(record) != "record":
        yield refusal(ALWAYS, "no-record", name=_name(record))
    fields: list[FieldShape] = []
    has_leader = False
    for element in record:
        name = _name(element)
        tag = element.get("tag", "")
        if name == "datafield":
            subfields = [child for child in element if _name(child) == "subfield"]
            indicators = [element.get("ind1", " "), element.get("ind2", " ")]
            codes = [subfield.get("code", "") for subfield in subfields]
            fields.append(FieldShape(tag, indicators, codes))
            if not has_leader:
                yield refusal(ALWAYS, "no-leader")
            if "ind1" not in element.attrib or "ind2" not in element.attrib:
                yield refusal(PERL, "no-indicators", tag=tag)
            for child in element:
                yield from _misplaced(child, is_text=_name(child) == "subfield")
            continue
        if name == "leader":
            has_leader = True
            yield from leader_refusals(element.text or "")
        elif name == "controlfield":
            fields.append(FieldShape(tag))
        yield from _misplaced(element, is_text=name in ("leader", "controlfield"))
    if not has_leader:
        yield refusal(ALWAYS, "no-leader")
    yield from field_refusals(fields)


def _misplaced(element: Element, *, is_text: bool) -> Iterator[Refusal]:
    """Yields a refusal for an element inside a text element, or MARC inside an unknown element."""
    if is_text:
        inner = list(element)
    else:
        inner = [child for child in element.iter() if _name(child) in _MARC_ELEMENTS]
    if inner:
        yield refusal(ALWAYS, "misplaced", name=_name(inner[0]))


def _perl_refusals(record: str, collection: str) -> Iterator[Refusal]:
    """Yields the refusals that are specific to MARC::File::XML.

    It splits the file at each `record>`, and replaces the record's start tag.
    """
    start, _, rest = record.partition(">")
    if not rest.endswith("record>") or rest.count("record>") > 1:
        yield refusal(PERL, "record-tag")
    if "xmlns:" in start:
        used = {of_tag or of_attribute for of_tag, of_attribute in _PREFIX.findall(rest)}
        for prefix in sorted(used):
            if f"xmlns:{prefix}" in start and f"xmlns:{prefix}" not in collection:
                yield refusal(PERL, "prefix", name=prefix)
