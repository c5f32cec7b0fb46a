"""Writes the records of an ISO 2709 file in each format."""

import json
from html import escape
from pathlib import Path

import inputs


def _records(path, count):
    with path.open("rb") as file:
        for _ in range(count):
            size = file.read(5)
            if not size:
                return
            yield size + file.read(int(size) - 5)


def read(path, count):
    """Each record as its leader and its fields: a tag, a text, and subfields or None."""
    for record in _records(path, count):
        head, *bodies = record[:-2].decode().split("\x1e")
        fields = []
        for at, body in enumerate(bodies):
            tag, (text, *parts) = head[24 + 12 * at : 27 + 12 * at], body.split("\x1f")
            fields.append((tag, text, None if tag < "010" else [(p[:1], p[1:]) for p in parts]))
        yield head[:24], fields


def _text(leader_line, field_line, subfield, end="\n", quote=lambda value: value):
    def written(number, leader, fields):
        lines = [leader_line.format(leader, number=number)] if leader_line else []
        for tag, text, subfields in fields:
            values = "".join(subfield.format(code, quote(value)) for code, value in subfields or ())
            indicators, text = ("", text) if subfields is None else (text, "")
            lines.append(field_line.format(tag, indicators, text + values, number=number))
        return "\n".join(lines) + "\n" + end

    return "", written, ""


def _marcxml(quote):
    def written(number, leader, fields):
        lines = ["<record>", f"  <leader>{leader}</leader>"]
        for tag, text, subfields in fields:
            if subfields is None:
                lines.append(f'  <controlfield tag="{tag}">{escape(text)}</controlfield>')
                continue
            lines.append(f'  <datafield tag="{tag}" ind1="{text[:1]}" ind2="{text[1:2]}">')
            lines += [f'    <subfield code="{c}">{quote(v)}</subfield>' for c, v in subfields]
            lines.append("  </datafield>")
        return "\n".join([*lines, "</record>\n"])

    return '<collection xmlns="http://www.loc.gov/MARC21/slim">\n', written, "</collection>\n"


def _json(number, leader, fields):
    def body(text, subfields):
        if subfields is None:
            return text
        return {"ind1": text[:1], "ind2": text[1:2], "subfields": [dict([s]) for s in subfields]}

    record = {"leader": leader, "fields": [{tag: body(*rest)} for tag, *rest in fields]}
    return json.dumps(record, ensure_ascii=False, separators=(",", ":")) + "\n"


def _iso2709(number, leader, fields):
    bodies = []
    for tag, text, subfields in fields:
        values = "".join(f"\x1f{code}{value}" for code, value in subfields or ())
        bodies.append((tag, (text + values).encode()))
    return inputs.assembled(leader[5:12], leader[17:], bodies).decode()


def _ruslan(number, leader, fields):
    parts = {
        "length": leader[:5],
        "type": leader[6],
        "leader07": leader[7],
        "leader09": leader[9],
        "entryMap": leader[20:],
    }
    lines = ["<record>", "<leader>"]
    lines += [f"<{name}>{text}</{name}>" for name, text in parts.items()]
    lines.append("</leader>")
    for tag, text, subfields in fields:
        if subfields is None:
            lines.append(f'<field id="{tag}">{escape(text)}</field>')
            continue
        lines.append(f'<field id="{tag}">')
        lines += [f'<indicator id="{n}">{mark}</indicator>' for n, mark in enumerate(text, 1)]
        lines += [f'<subfield id="{c}">{escape(v, False)}</subfield>' for c, v in subfields]
        lines.append("</field>")
    return "\n".join([*lines, "</record>\n"])


def _aleph(number, leader, fields):
    lines = [f"LDR   L {leader.replace(' ', '^')}"]
    for tag, text, subfields in fields:
        if subfields is None:
            lines.append(f"{tag}   L {text.replace(' ', '^')}")
        else:
            lines.append(f"{tag}{text} L " + "".join(f"$${c}{v}" for c, v in subfields))
    return "".join(f"{number:09} {line}\n" for line in lines)


_IRBIS_TAGS = {"245": "200", "040": "907"}


def _irbis(number, leader, fields):
    """IRBIS has the holder in 902 ^s. Without 008 and 245, it takes the fields for its own."""
    lines = []
    for tag, _, subfields in fields:
        if subfields is None:
            continue
        if tag == "852":
            lines.append(f"#902: ^s{dict(subfields).get('a', '')}")
        else:
            lines.append(
                f"#{_IRBIS_TAGS.get(tag, tag)}: " + "".join(f"^{c}{v}" for c, v in subfields)
            )
    return "\n".join([*lines, "*****\n"])


# Each format's opening, the function that writes a record, and its closing.
FORMATS = {
    "iso2709": ("", _iso2709, ""),
    "marcxml": _marcxml(lambda value: escape(value, False)),
    "ruslan-xml": ("<collection>\n", _ruslan, "</collection>\n"),
    "json": ("", _json, ""),
    "marcmaker": _text(
        "=LDR  {}", "={}  {}{}", "${}{}", quote=lambda v: v.replace("$", "{dollar}")
    ),
    "line-mode": _text("{}", "{} {}{}", " ${} {}"),
    "aleph": ("", _aleph, ""),
    "irbis": ("", _irbis, ""),
}


def write(target: Path, name: str, records) -> Path:
    """Writes records as `read` gives them."""
    opening, written, closing = FORMATS[name]
    with target.open("w", encoding="utf-8", newline="") as file:
        file.write(opening)
        for number, record in enumerate(records, 1):
            file.write(written(number, *record))
        file.write(closing)
    return target


def copy(source: Path, target: Path, count: int) -> Path:
    """Writes the first records."""
    with target.open("wb") as file:
        file.writelines(_records(source, count))
    return target
