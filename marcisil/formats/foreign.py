"""Guesses the type of a file that has no MARC records."""

import codecs
import re
from xml.parsers import expat

from marcisil.common.messages import Message, say

_SPACE = rb"\A(?:\s|\xef\xbb\xbf)*"
# The first match wins. Each name is a key of `[seems]` in `rules/messages/`.
_SIGNATURES = {
    "nulls": rb"\A\x00++\Z",
    "empty": rb"\A(?:[\s\x00\x1a]|\xef\xbb\xbf)*+\Z",
    "pdf": _SPACE + rb"%PDF",
    "spreadsheet": rb"\APK\x03\x04.*(?:xl/|opendocument\.spreadsheet)|office:spreadsheet",
    "office": rb"\A\xd0\xcf\x11\xe0|\APK\x03\x04.*(?:word/|Content_Types|opendocument)|\A\{\\rtf",
    "zip": rb"\APK[\x03\x05]",
    "archive": rb"\A(?:Rar!|7z\xbc\xaf|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b)",
    "tar": rb"\A.{257}ustar",
    "image": rb"\A(?:\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*)",
    "html": rb"(?i)\A[^<]{0,200}(?:<[?!][^<]*){0,9}<(?:html|head|body|title|h1|!doctype html)[\s>]",
    "isis": _SPACE + rb"\d{5}.{7}\d{5}.{7}[\d\r\n]{12,}+#",
    "other-iso2709": _SPACE + rb"\d{5}.{7}\d{5}.{7}\w{12,}+\x1e",
    # A length, a status and a type, and whatever there is of the rest of a leader.
    "cut-record": _SPACE + rb"\d{5}[acdnopsx][a-z](?:.{0,3}\s*\Z|.{3}(?:2\d{0,5}\s*\Z|22\d{5}))",
    "pica": rb"picaXML|tag=.003@|(?:\A|[\r\n\x1e])003@ [$\x1f\x9f\xc6]|\"003@\"",
    "oai-error": rb"<OAI-PMH.*<error[\s>]|<(?:\w+:)?diagnostics[\s>]",
    "error": _SPACE + rb'(?i:(?:<\?[^<]*)?<(?:\w+:)?errors?[\s>]|\{\s*"errors?"\s*:)',
    "packed": rb"(?:&lt;|CDATA\[\s*<)(?:\w+:)?record",
    "oai-marc": rb"<(?:\w+:)?(?:oai_marc|varfield)\s",
    "mab": rb"mabxml|<datensatz[\s>]|\A### \d{5}.M2\.0",
    "json-layout": _SPACE + rb'[\[{].*"leader"\s*:\s*"[\d ]{5}.*"\d{3}"',
    "broken-xml": rb"<(?:\w+:)?datafield\s+(?:ind\d|tag)\s*=",
    "mods": rb"loc\.gov/mods",
    "dublin-core": rb"purl\.org/dc/|<dc:",
    "no-records": _SPACE
    + rb"(?:\[\s*\]|<.*<(?:\w+:)?(?:collection|ListRecords)[\s/>]|<(?:\w+:)?collection)",
    "xml": _SPACE + rb"<[?!\w]",
    "json": _SPACE + rb"[\[{]\s*[\[{\"\d\]}]",
    "ris": _SPACE + rb"TY  - ",
    "binary": rb"\A.{0,1000}[\x00-\x08]",
    "table": rb"\A[^\r\n,;\t]*+([,;\t])[^\r\n]*+[\r\n]++[^\r\n]*?\1",
}

# A file with such a name was meant to hold records, whatever is in it.
_RECORD_NAMES = (
    *(".mrc", ".mrc8", ".marc", ".marc8", ".marc21", ".usmarc", ".unimarc", ".rusmarc"),
    *(".iso", ".iso2709", ".mrk", ".mrk8", ".marcmaker", ".mrx", ".marcxml", ".mij"),
    *(".seq", ".alephseq"),
)
_ARCHIVE_NAMES = (".gz", ".zip", ".tar", ".tgz", ".rar", ".7z", ".bz2", ".xz", ".zst")
# A file of such a kind has records that were not read, or came in their place, whatever its name.
_UNREAD_KINDS = (
    "nulls",
    "cut-record",
    "zip",
    "archive",
    "tar",
    "isis",
    "other-iso2709",
    "oai-error",
    "packed",
    "oai-marc",
    "json-layout",
    "broken-xml",
)
# A file with such a name was meant to hold records, unless it is a whole document of such a kind.
_MARKUP_NAMES = (".xml", ".json", ".jsonl", ".ndjson")
_DOCUMENT_KINDS = ("xml", "json", "no-records", "mods", "dublin-core", "spreadsheet")
# Records often have such a name, but so do other files. Those of these kinds are documents too.
_DATA_NAME = re.compile(r"\.(?:dat|utf-?8|\d{3})\Z", re.IGNORECASE)
_OTHER_DOCUMENT_KINDS = ("pdf", "office", "image", "table")

# In danMARC2 even 001 has indicators and subfields. Each pattern starts with literal text, because
# it is tried on every file, and a search is quick only with a literal prefix.
_SCHEMES = [
    ("MAB2", re.compile(rb"mabxml")),
    ("MAB2", re.compile(rb"M2\.0(?<=\d{5}[a-z]M2\.0)")),
    ("danMARC2", re.compile(rb"""'(?i:danMARC2)["']""")),
    ("danMARC2", re.compile(rb""""(?i:danMARC2)["']""")),
    ("danMARC2", re.compile(rb"""<(?:\w+:)?datafield[^<>]*\stag=["']001["']""")),
    ("danMARC2", re.compile(rb"\A\d{5}.{19}001\d{4}00000\w*\x1e0[0 ]\x1fa")),
]
# A scheme shows in the first record, so a longer search would only take time.
_SCHEME_WITHIN = 8192
# The first bytes of a ZIP file, a PDF, an old Office document and a RAR archive.
_CONTAINER_STARTS = (b"PK\x03\x04", b"%PDF", b"\xd0\xcf\x11\xe0", b"Rar!")
# A tar archive's signature follows the name and the attributes of its first file.
_TAR_SIGNATURE_AT = 257


def kind(head: bytes) -> Message:
    """Returns a description of the file's likely type, based on its first bytes."""
    return say(f"seems.{_kind_name(head)}")


def _kind_name(head: bytes) -> str:
    for name, pattern in _SIGNATURES.items():
        if re.search(pattern, head, re.DOTALL):
            return name
    return "text"


def is_named_for_records(name: str) -> bool:
    """Whether only a file of records, or an archive, has such a name."""
    return name.lower().endswith(_RECORD_NAMES + _ARCHIVE_NAMES)


def should_hold_records(name: str, head: bytes, *, is_whole: bool) -> bool:
    """Whether a file without records is a lost part of a delivery, rather than a document.

    `is_whole` means that `head` is all of the file.
    """
    seems = _kind_name(head)
    if is_named_for_records(name) or seems in _UNREAD_KINDS:
        return True
    if _DATA_NAME.search(name):
        return seems not in _DOCUMENT_KINDS + _OTHER_DOCUMENT_KINDS
    if not name.lower().endswith(_MARKUP_NAMES):
        return False
    if seems not in _DOCUMENT_KINDS:
        return True
    return is_whole and _is_unfinished(head)


def _is_unfinished(document: bytes) -> bool:
    """Whether XML or JSON stops, or breaks, before its end."""
    if not re.match(_SPACE + b"<", document):
        return not document.rstrip().endswith((b"]", b"}"))
    # Only the markup matters, and every byte is valid in this encoding.
    parser = expat.ParserCreate("iso-8859-1")
    try:
        parser.Parse(document.removeprefix(codecs.BOM_UTF8).lstrip(), True)
    except expat.ExpatError:
        return True
    return False


def other_scheme(head: bytes) -> str | None:
    """Returns the name of the file's scheme, if it has MARC's syntax but different fields."""
    for name, pattern in _SCHEMES:
        if pattern.search(head, 0, _SCHEME_WITHIN):
            return name
    return None


def is_container(head: bytes) -> bool:
    """Whether the file is an archive or a document.

    Such a file may contain records verbatim, but must not be edited as a file of records.
    """
    return head.startswith(_CONTAINER_STARTS) or head.startswith(b"ustar", _TAR_SIGNATURE_AT)
