"""Made-up records, and a writer for each format that shares no code with marcisil.

A record is a list of lines, the leader first. A line is `003 DLC` or `040 ## ‡aDLC‡cDLC`.
"""

import html
import json
import re
from functools import partial

MARC21 = "00000nam a2200000 i 4500"
RUSMARC = "00000nam0 2200000 i 450 "
DECLARATIONS = {"utf-8": "50  ", "cp1251": "0189", "cp866": "0179", "koi8-r": "0199"}


def marc21(*fields, id="m1", type="a", level="m"):
    leader = f"{MARC21[:6]}{type}{level}{MARC21[8:]}"
    own = [f"001 {id}"] if id else []
    usual = ["008 250301s2025    ru            000 0 rus d", "245 10 ‡aЛетопись уездного музея"]
    return [leader, *sorted([*own, *usual, *fields], key=lambda line: line[:3])]


def rusmarc(*fields, id="r1", type="a", level="m", declared="utf-8"):
    leader = f"{RUSMARC[:6]}{type}{level}{RUSMARC[8:]}"
    coded = f"100 ## ‡a20250301d2025    k  y0rusy{DECLARATIONS[declared]}    ca"
    usual = [f"001 {id}", coded, "200 1# ‡aЛетопись уездного музея и его собраний"]
    return [leader, *sorted([*usual, *fields], key=lambda line: line[:3])]


def holdings(*codes):
    """A record for each code, with the code in 852 $a."""
    return [marc21(f"852 ## ‡a{code}", id=f"m{n}") for n, code in enumerate(codes, 1)]


def numbered(records, first=1):
    """The records, each with a 001 of its own: `m1`, `m2` and so on."""
    renumbered = []
    for number, record in enumerate(records, first):
        renumbered.append([f"001 m{number}" if line[:3] == "001" else line for line in record])
    return renumbered


def fields(record):
    """Each field as (tag, text) or (tag, indicators, [(code, text), ...])."""
    for line in record[1:]:
        if line.startswith("00"):
            yield line[:3], line[4:]
        else:
            subfields = [(part[:1], part[1:]) for part in line[7:].split("‡")[1:]]
            yield line[:3], line[4:6].replace("#", " "), subfields


def iso(records, encoding="utf-8", *, backwards=False, after=b""):
    return b"".join(_iso_record(record, encoding, backwards) + after for record in records)


def _iso_record(record, encoding, backwards):
    bodies = []
    for _, text, *subfields in fields(record):
        text += "".join(f"\x1f{code}{value}" for listed in subfields for code, value in listed)
        bodies.append(f"{text}\x1e".encode(encoding))
    sizes = [len(body) for body in bodies]
    directory = "".join(
        f"{line[:3]}{sizes[n]:04}{sum(sizes[n + 1 :] if backwards else sizes[:n]):05}"
        for n, line in enumerate(record[1:])
    )
    base, leader = len(directory) + 25, record[0]
    head = f"{base + sum(sizes) + 1:05}{leader[5:12]}{base:05}{leader[17:]}{directory}\x1e"
    return head.encode() + b"".join(bodies[::-1] if backwards else bodies) + b"\x1d"


def xml_record(record, prefix=""):
    lines = ["<@record>", f"  <@leader>{record[0]}</@leader>"]
    for tag, text, *subfields in fields(record):
        if not subfields:
            lines.append(f'  <@controlfield tag="{tag}">{_escaped(text)}</@controlfield>')
            continue
        lines.append(f'  <@datafield tag="{tag}" ind1="{text[0]}" ind2="{text[1]}">')
        lines += [f'    <@subfield code="{c}">{_escaped(v)}</@subfield>' for c, v in subfields[0]]
        lines.append("  </@datafield>")
    text = "\n".join([*lines, "</@record>"])
    return text.replace("<@", f"<{prefix}").replace("</@", f"</{prefix}")


def _escaped(text):
    return html.escape(text, quote=False)


def xml(records, encoding="utf-8", *, prefix="", declared=None):
    space = f'xmlns{":" + prefix[:-1] if prefix else ""}="http://www.loc.gov/MARC21/slim"'
    head = f'<?xml version="1.0" encoding="{declared or encoding}"?>\n<{prefix}collection {space}>'
    body = [xml_record(record, prefix) for record in records]
    return "\n".join([head, *body, f"</{prefix}collection>\n"]).encode(encoding)


def oai(records):
    entry = "<record><header{}><identifier>oai:x</identifier></header>{}</record>\n"
    body = entry.format(' status="deleted"', "") + "".join(
        entry.format("", f"<metadata>{xml_record(record, 'm:')}</metadata>") for record in records
    )
    spaces = 'xmlns="http://www.openarchives.org/OAI/2.0/" xmlns:m="info:lc/xmlns/marcxchange-v2"'
    return f"<OAI-PMH {spaces}><ListRecords>{body}</ListRecords></OAI-PMH>".encode()


def ruslan(records):
    def field(tag, text, subfields=None):
        if subfields is None:
            text = _escaped(text)
        else:
            text = f'<indicator id="1">{text[0].strip()}</indicator><indicator id="2"/>'
            text += "".join(f'<subfield id="{c}">{_escaped(v)}</subfield>' for c, v in subfields)
        return f'<field id="{tag}">{text}</field>\n'

    leader = "<leader><length>0</length><type>{}</type><leader07>{}</leader07></leader>"
    body = "".join(
        f"<record>{leader.format(*r[0][6:8])}{''.join(field(*f) for f in fields(r))}</record>\n"
        for r in records
    )
    return f"<records>\n{body}</records>\n".encode()


def mrk(records, encoding="utf-8", *, end="\r\n", blank_lines=1):
    def line(tag, text, subfields=()):
        values = "".join(f"${code}{value.replace('$', '{dollar}')}" for code, value in subfields)
        return f"={tag}  " + text.replace(" ", "\\") + values + end

    return "".join(
        line("LDR", record[0]) + "".join(line(*f) for f in fields(record)) + end * blank_lines
        for record in records
    ).encode(encoding)


def _json_record(record):
    def body(text, subfields=None):
        if subfields is None:
            return text
        return {"subfields": [dict([pair]) for pair in subfields], "ind1": text[0], "ind2": text[1]}

    return {"leader": record[0], "fields": [{tag: body(*rest)} for tag, *rest in fields(record)]}


def json_array(records, **style):
    return json.dumps([_json_record(record) for record in records], **style).encode()


def json_lines(records):
    return "".join(f"{json.dumps(_json_record(r), ensure_ascii=False)}\n" for r in records).encode()


def json_tagged(records, value="value", **style):
    def field(tag, text, subfields=None):
        if subfields is None:
            return {"tag": tag, value: text}
        listed = [{"code": code, value: held} for code, held in subfields]
        return {"tag": tag, "ind1": text[0], "ind2": text[1], "subfields": listed}

    listed = [{"leader": r[0], "fields": [field(*f) for f in fields(r)]} for r in records]
    return json.dumps(listed, ensure_ascii=False, **style).encode()


def aleph(records, encoding="utf-8"):
    def line(tag, text, subfields=None):
        if subfields is None:
            return f"{tag}   L {text.replace(' ', '^')}\n"
        return f"{tag}{text} L {''.join(f'$${code}{value}' for code, value in subfields)}\n"

    return "".join(
        f"{number:09} {line(*field)}"
        for number, record in enumerate(records, 1)
        for field in [("FMT", "BK"), ("LDR", record[0]), *fields(record)]
    ).encode(encoding)


def irbis(records, encoding="utf-8"):
    def line(tag, text, subfields=()):
        return f"#{int(tag)}: {text}{''.join(f'^{code}{value}' for code, value in subfields)}\r\n"

    return "".join(
        "".join(line(*field) for field in fields(record)) + "*****\r\n" for record in records
    ).encode(encoding)


# For each dialect: its leader, its control field, the start of its data field, and its subfield.
DIALECTS = {
    "yaz": ("{}", "{} {}", "{} {}{}", " ${} {}"),
    "marc4j": ("LEADER {}", "{} {}", "{} {}{}", "${}{}"),
    "melinda": ("LDR    {}", "{}    {}", "{} {}{} ", "‡{}{}"),
    "libris": ("leader: {}", "{} {}", "{} '{}' '{}'", "${}{}"),
}


def line_mode(records, dialect):
    leader, control, data, subfield = DIALECTS[dialect]

    def line(tag, text, subfields=None):
        if subfields is None:
            return control.format(tag, text)
        return data.format(tag, *text) + "".join(subfield.format(*one) for one in subfields)

    end = "#\n" if dialect == "libris" else "\n"
    return "".join(
        f"{leader.format(r[0])}\n{''.join(line(*f) + end for f in fields(r))}\n" for r in records
    ).encode()


WRITERS = {
    **{name: partial(line_mode, dialect=name) for name in DIALECTS},
    "iso": iso,
    "iso-backwards": lambda records: iso(records, backwards=True, after=b"\r\n"),
    "xml": xml,
    "xml-prefixed": lambda records: xml(records, prefix="marc:"),
    "xml-one-line": lambda records: xml(records).replace(b"\n", b""),
    "xml-cdata": lambda records: re.sub(
        rb"(?<=>)[^<&\n]+(?=</)", rb"<![CDATA[\g<0>]]>", xml(records)
    ),
    "oai": oai,
    "ruslan": ruslan,
    "mrk": mrk,
    "mrk-tight": lambda records: mrk(records, end="\n", blank_lines=0),
    "json": json_array,
    "json-indented": lambda records: json_array(records, indent=2, ensure_ascii=False),
    "json-lines": json_lines,
    "json-tagged": json_tagged,
    "json-tagged-sorted": lambda records: json_tagged(records, "data", sort_keys=True, indent=1),
    "mrk-tabs": lambda records: re.sub(rb"(?m)^(=...)  ", rb"\1\t", mrk(records)),
    "aleph": aleph,
    "irbis": irbis,
}
