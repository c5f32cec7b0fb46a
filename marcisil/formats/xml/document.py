"""Checks that what stands around the records makes one well-formed XML document of them."""

from collections.abc import Iterator
from xml.parsers import expat

from marcisil.common.messages import Message, say
from marcisil.formats.base import BOM, Batch, Surrounding
from marcisil.formats.record_index import RecordIndex
from marcisil.formats.xml import tokens
from marcisil.formats.xml.prolog import Prolog

_CAUSES = {
    expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT: "damage.xml-root",
    expat.errors.XML_ERROR_MISPLACED_XML_PI: "damage.xml-declaration",
    expat.errors.XML_ERROR_UNBOUND_PREFIX: "damage.xml-prefix",
}


def surroundings(batch: Batch, index: RecordIndex) -> Iterator[Surrounding]:
    """Gives what stands around a batch's records.

    A record is given as its start tag, closed. Of a run of equal ones, two tell all.
    """
    data, done, previous, repeats = batch.data, 0, b"", 0
    extents = zip(index.starts.tolist(), index.ends.tolist(), strict=True)
    for record, (start, end) in enumerate(extents):
        if data[done:start].strip(b" \t\r\n"):
            yield Surrounding(batch.offset + done, record - 1, data[done:start])
            previous = b""
        if not previous or not data.startswith(previous, start):
            opening = tokens.MARKUP.match(data, start)
            previous, repeats = opening[0] if opening else b"<record>", 0
        if (repeats := repeats + 1) <= 2:
            yield Surrounding(batch.offset + start, record, previous[:-1] + b"/>")
        done = end
    if data[done:]:
        yield Surrounding(batch.offset + done, len(index) - 1, data[done:])


def is_well_formed(data: bytes) -> bool:
    """Whether expat takes a whole file, in the encoding that the file declares."""
    try:
        expat.ParserCreate(None, " ").Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError):
        return False
    return True


class DocumentCheck:
    """Gives the surroundings to expat, which pymarc and many other loaders use."""

    def __init__(self, prolog: Prolog, *, is_wide: bool) -> None:
        self._parser = expat.ParserCreate("iso-8859-1", " ")
        self._read = 0
        is_said_wide = (prolog.encoding or "").lower().startswith(("utf-16", "utf-32"))
        self._false_encoding = prolog.encoding if is_said_wide and not is_wide else None

    def feed(self, piece: Surrounding) -> Message | None:
        """Parses the next piece, and says what makes the document ill-formed."""
        if self._false_encoding:
            return say("damage.xml-wide", encoding=self._false_encoding)
        text = piece.text if piece.at else piece.text.removeprefix(BOM)
        try:
            self._parser.Parse(tokens.as_latin(text), not piece.text)
        except expat.ExpatError as error:
            detail = expat.ErrorString(error.code)
            at = piece.at + max(self._parser.ErrorByteIndex - self._read, 0)
            cause = say(_CAUSES.get(detail, "damage.xml-around"), detail=detail)
            return say("record-damaged.at-byte", at=at, cause=cause)
        self._read += len(text)
        return None
