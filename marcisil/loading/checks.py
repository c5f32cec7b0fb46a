"""Runs the gate's checks on a batch: whether each record will load, and be read correctly."""

import re
from collections.abc import Iterator, Sequence

from marcisil.common.messages import say
from marcisil.files.code_pages import is_utf8
from marcisil.formats import charsets
from marcisil.formats.base import Format
from marcisil.formats.lines import LineFormat
from marcisil.formats.marcjson import MarcJson, has_tag_keys
from marcisil.formats.record_index import LEADER
from marcisil.formats.xml import MarcXml
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.rules import records as rules
from marcisil.loading import encodings, iso2709, loaders, marcjson, xml
from marcisil.loading.encodings import declares_utf8
from marcisil.loading.loaders import ALWAYS, PERL, Refusal, refusal
from marcisil.loading.ordinary_text import has_ordinary_text
from marcisil.loading.sizes import why_too_long
from marcisil.scan.records import Records

_MRK_LEADER = re.compile(rb"=(?:LDR|000)[ \t]+([^\r\n]*)")
# Loaders lose only the field itself, and IRBIS writes such fields on purpose.
_TOLERATED_AFTER_REPAIR = ("unloadable.loose-text", "unloadable.no-indicators", "unloadable.empty")
# An editor may have trimmed the two blanks that end UNIMARC's leader.
_SHORTEST_TRIMMED_LEADER = LEADER - 2
_CONTROL_CHARACTER = rb"([\x00-\x08\x0e-\x1f])"


def loading_places(policy: Policy) -> list[str]:
    """Returns the places, like `952$a`, that a scan must read for these checks."""
    return []


def loads_after_repair(form: Format, record: bytes) -> bool:
    """Whether pymarc and yaz would load a repaired record. If not, the repair is not made."""
    if not form.has_lines and declares_utf8(record) and charsets.is_broken_utf8(record):
        return False
    for loader, cause in _refusals(form, record):
        if loader == ALWAYS and cause.key not in _TOLERATED_AFTER_REPAIR:
            return False
    return True


def is_loaded_directly(form: Format) -> bool:
    """Whether the loaders read this format. Any other has to be converted first."""
    if isinstance(form, MarcXml):
        return not form.collection.is_ruslan
    if isinstance(form, MarcJson):
        return not has_tag_keys(form.head)
    return not form.has_lines


def _refusals(form: Format, record: bytes) -> Iterator[Refusal]:
    if isinstance(form, MarcXml):
        return xml.refusals(form, record)
    if isinstance(form, MarcJson):
        return marcjson.refusals(record, has_tag_keys=has_tag_keys(record))
    if isinstance(form, LineFormat):
        return _text_refusals(form, record)
    return iso2709.refusals(record)


def _text_refusals(form: LineFormat, record: bytes) -> Iterator[Refusal]:
    """Yields what would stop a converter, since no loader reads these formats directly."""
    leader = _MRK_LEADER.search(record)
    if leader and len(leader[1].rstrip()) < _SHORTEST_TRIMMED_LEADER:
        yield refusal(ALWAYS, "leader-length", count=len(leader[1].rstrip()))
    control_code = re.search(re.escape(form.subfield_delimiter) + _CONTROL_CHARACTER, record)
    if control_code:
        yield refusal(ALWAYS, "subfield", code=control_code[1].decode())


class Inspection:
    """The checks of one batch."""

    def __init__(self, records: Records, policy: Policy) -> None:
        self._records = records
        self._form = records.form
        self._policy = policy
        self._severities = policy.severities
        self._loaders = loaders.required(policy)
        self._encoding_refusal = encodings.file_refusal(records.form)
        # The records that are rejected for their file's encoding.
        self.refused: dict[int, Fault] = {}

    def faults(self) -> Iterator[tuple[int, Fault]]:
        """Yields each fault with its record's index. A fault of the whole file comes once."""
        is_bundle = bool(self._records.batch.file_starts)
        reported_for_file: set[str] = set()
        for record in self._suspects():
            for fault in filter(None, self._faults_of(record)):
                if fault.of_file and fault.rule in reported_for_file:
                    continue
                yield record, fault
                if fault.of_file and not is_bundle:
                    reported_for_file.add(fault.rule)

    def _suspects(self) -> Sequence[int]:
        """Returns the records that the fast batch-wide tests cannot rule out."""
        records = self._records
        if records.is_unusual.all():
            return range(len(records.index))
        is_suspect = records.is_unusual | ~has_ordinary_text(records)
        return list(is_suspect.nonzero()[0].tolist())

    def _faults_of(self, record: int) -> Iterator[Fault | None]:
        raw = self._records.bytes_of(record)
        is_plain = raw.isascii() and b"\x1b" not in raw
        is_valid_utf8 = is_plain or is_utf8(raw)
        is_damaged = record in self._records.index.damage
        if not is_damaged:
            yield self._unloadable(record, raw, is_valid_utf8)
        if not is_plain:
            yield self._misdeclared(record, raw, is_valid_utf8)
        if self._encoding_refusal and (self._form.is_wide or not raw.isascii()):
            yield self._file_encoding(record, self._encoding_refusal)
        if not is_damaged:
            yield from self._text_faults(record, raw)

    def _unloadable(self, record: int, raw: bytes, is_valid_utf8: bool) -> Fault | None:
        refusals: list[Refusal] = []
        if self._records.is_unusual[record]:
            refusals += _refusals(self._form, raw)
        if not is_valid_utf8 and encodings.has_stray_byte(self._records, record, raw):
            refusals.append(refusal(ALWAYS, "stray-byte", charset="UTF-8"))
        for loader, cause in refusals:
            if loader == ALWAYS:
                return rules.record_unloadable(self._severities, cause, None)
        for loader, cause in refusals:
            if loader in self._loaders:
                return rules.record_unloadable(self._severities, cause, loader)
        return None

    def _text_faults(self, record: int, raw: bytes) -> Iterator[Fault | None]:
        word = encodings.word_encoded_twice(self._records, record, raw)
        if word:
            yield rules.encoded_twice(self._severities, word)
        if self._form.has_lines:
            cause = why_too_long(self._records, record, raw)
            if cause:
                yield rules.record_oversize(self._severities, cause)

    def _misdeclared(self, record: int, raw: bytes, is_valid_utf8: bool) -> Fault | None:
        """Returns the fault of a record that is not in its declared encoding, or None.

        Text formats are skipped: they have one encoding, which `scan/` compares with the declared
        one.
        """
        if self._form.has_lines:
            return None
        names = encodings.misdeclared(self._records, record, raw, is_utf8=is_valid_utf8)
        if not names:
            return None
        declared, actual = map(charsets.display, names)
        is_strict = self._policy.is_strict
        if declared == actual:
            cause = say("encoding-mismatch.bytes", declared=declared, actual=actual)
            of_file = False
        else:
            cause = say("encoding-mismatch.message", declared=declared, actual=actual)
            of_file = names[1] == self._form.usual_charset and not is_strict
        fault = rules.encoding_mismatch(
            self._severities, cause, of_file=of_file, is_required=is_strict
        )
        if fault and is_strict:
            return fault
        if PERL in self._loaders and declares_utf8(raw) and not is_valid_utf8:
            return self._file_encoding(record, refusal(PERL, "leader-09", charset=actual))
        return fault

    def _file_encoding(self, record: int, why: Refusal) -> Fault | None:
        """Returns the fault for a file's encoding, and rejects the record if a loader requires it.

        pymarc and yaz can be given a file's encoding, so for them alone it is only a note.
        """
        if self._loaders == {ALWAYS}:
            if why.loader != ALWAYS:
                return None
            return rules.encoding_mismatch(self._severities, why.cause, of_file=True)
        fault = rules.record_unloadable(self._severities, why.cause, None, of_file=True)
        if fault:
            self.refused[record] = fault
        return fault
