"""Gives record files to the real loaders: pymarc, yaz, Perl's MARC::Record and marc4j.

Each loader returns a file's records, or a text that says why it stopped. A record is a list of
fields, each `[tag, text]` or `[tag, indicators, [[code, text], ...]]`. The text of ISO 2709 is its
bytes, read as Latin-1.
"""

import json
import logging
import shutil
import subprocess
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pymarc

HERE = Path(__file__).parent
MARC4J = Path("/usr/share/java/marc4j.jar")
# The formats that each of them reads.
FORMATS = {
    "pymarc": ("iso", "xml", "json"),
    "yaz": ("iso", "xml", "json"),
    "perl": ("iso", "xml"),
    "marc4j": ("iso", "xml", "json"),
}


def _pymarc(form, path):
    def text(value):
        return value.decode("latin-1") if isinstance(value, bytes) else value

    def field(one):
        if one.control_field or (one.data is not None and not one.subfields):
            return [one.tag, text(one.data)]
        return [one.tag, "".join(one.indicators), [[s.code, text(s.value)] for s in one.subfields]]

    logging.getLogger("pymarc").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            if form == "xml":
                records = pymarc.parse_xml_to_array(file)
            elif form == "json":
                records = _json_records(file.read().decode())
            elif None in list(pymarc.MARCReader(path.read_bytes(), hide_utf8_warnings=True)):
                return "a record cannot be decoded"
            else:
                records = pymarc.MARCReader(file, to_unicode=False)
            return [list(map(field, record.fields)) for record in records]
    except Exception as error:
        return repr(error)


def _json_records(text):
    return [record for one in _documents(text) for record in pymarc.JSONReader(json.dumps(one))]


def _documents(text):
    """The JSON values in a text, which may have one on each line."""
    at, decoder = 0, json.JSONDecoder(strict=False)
    while text[at:].strip():
        value, at = decoder.raw_decode(text, len(text) - len(text[at:].lstrip()))
        yield value


def _yaz(form, path):
    def field(item):
        [(tag, body)] = item.items()
        if isinstance(body, str):
            return [tag, body]
        subfields = [list(*one.items()) for one in body["subfields"]]
        return [tag, "".join(v for k, v in body.items() if k.startswith("ind")), subfields]

    reading = {"iso": "marc -f iso-8859-1 -t utf-8", "xml": "marcxml", "json": "json"}[form]
    # yaz reads one JSON record at a time, so a list is given to it record by record.
    inputs = [path.read_bytes()]
    try:
        if form == "json":
            listed = (d if isinstance(d, list) else [d] for d in _documents(inputs[0].decode()))
            inputs = [json.dumps(r, ensure_ascii=False).encode() for one in listed for r in one]
        records = []
        for data in inputs:
            (copy := path.with_name("for-yaz")).write_bytes(data)
            command = ["yaz-marcdump", "-i", *reading.split(), "-o", "json", copy]
            done = subprocess.run(command, capture_output=True, timeout=60, check=False)
            if done.returncode:
                return f"exit status {done.returncode}"
            lines = [x for x in done.stdout.split(b"\n") if not x.startswith((b"<!--", b"("))]
            shown = _documents(b"\n".join(lines).decode())
            records += [list(map(field, record["fields"])) for record in shown]
        return records
    except ValueError as error:
        return repr(error)


def _asking(process):
    def load(form, path):
        print(form, path.resolve(), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    return load


def _works(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


@contextmanager
def installed():
    """Yields a function for each loader that is installed, which takes a format and a path."""
    loaders, commands = {"pymarc": _pymarc}, {}
    if shutil.which("yaz-marcdump"):
        loaders["yaz"] = _yaz
    if _works("perl", "-MMARC::File::XML", "-e", ""):
        commands["perl"] = ["perl", HERE / "load.pl"]
    if MARC4J.exists() and _works("javac", "-version"):
        commands["marc4j"] = ["java", "-cp", MARC4J, HERE / "Load.java"]
    with ExitStack() as stack:
        for name, command in commands.items():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            process = subprocess.Popen(
                command, stderr=subprocess.DEVNULL, encoding="utf-8", **pipes
            )
            loaders[name] = _asking(stack.enter_context(process))
        yield loaders
