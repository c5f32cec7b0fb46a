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
from marcisil.lint.severities import ALWAYS_CHECKED_SINCE
from marcisil.loading import encodings, iso2709, loaders, marcjson, misreading, xml
from marcisil.loading.encodings import declares_utf8
from marcisil.loading.file_encoding import FileEncoding, FileEncodings, has_enough_text
from marcisil.loading.loaders import ALWAYS, MARC4J, PERL, Refusal, refusal
from marcisil.loading.ordinary_text import has_ordinary_text
from marcisil.loading.sizes import may_be_too_long, why_too_long
from marcisil.scan.records import Records

_MRK_LEADER = re.compile(rb"=(?:LDR|000)[ \t]+([^\r\n]*)")
# Loaders lose only the field itself, and IRBIS writes such fields on purpose.
_TOLERATED_AFTER_REPAIR = ("unloadable.loose-text", "unloadable.no-indicators", "unloadable.empty")
# An editor may have trimmed the two blanks that end UNIMARC's leader.
_SHORTEST_TRIMMED_LEADER = LEADER - 2
_CONTROL_CHARACTER = rb"([\x00-\x08\x0e-\x1f])"


def loading_places(policy: Policy) -> list[str]:
    """Returns the places, like `952$a`, that a scan must read for these checks."""
    return misreading.places(policy)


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
        return marcjson.refusals(record)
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
        self._file_encodings = FileEncodings(records)
        self._with_noncharacters: set[int] = set()
        if PERL in self._loaders:
            self._with_noncharacters.update(encodings.with_noncharacters(records))
        # The records that are rejected for their file's encoding or layout.
        self.refused: dict[int, Fault] = {}

    def faults(self) -> Iterator[tuple[int, Fault]]:
        """Yields each fault with its record's index. A fault of the whole file comes once."""
        is_bundle = bool(self._records.batch.file_starts)
        reported_for_file: set[str] = set()
        yield from self._array_faults()
        odd_records = self._file_encodings.odd_records()
        for record in sorted({*self._suspects(), *odd_records, *self._with_noncharacters}):
            for fault in filter(None, self._faults_of(record)):
                if fault.of_file and fault.rule in reported_for_file:
                    continue
                yield record, fault
                if fault.of_file and not is_bundle:
                    reported_for_file.add(fault.rule)
        yield from misreading.faults(self._records, self._policy)

    def _array_faults(self) -> Iterator[tuple[int, Fault]]:
        """Rejects the records of a JSON array, if marc4j must load them."""
        why = MARC4J in self._loaders and marcjson.array_refusal(self._form)
        fault = why and rules.record_unloadable(self._severities, why.cause, None, of_file=True)
        if not fault:
            return
        fault = fault._replace(since=ALWAYS_CHECKED_SINCE)
        is_bundle = bool(self._records.batch.file_starts)
        for record in range(len(self._records.index)):
            self.refused[record] = fault
            if is_bundle or record == 0:
                yield record, fault

    def _suspects(self) -> Sequence[int]:
        """Returns the records that the fast batch-wide tests cannot rule out."""
        records = self._records
        if records.is_unusual.all():
            return range(len(records.index))
        is_suspect = records.is_unusual | ~has_ordinary_text(records) | may_be_too_long(records)
        why = self._encoding_refusal
        is_encoding_refused = why and (why.loader == ALWAYS or self._loaders != {ALWAYS})
        if is_encoding_refused:
            is_suspect |= self._form.is_wide | ~records.index.is_ascii
        return list(is_suspect.nonzero()[0].tolist())

    def _faults_of(self, record: int) -> Iterator[Fault | None]:
        raw = self._records.bytes_of(record)
        is_plain = raw.isascii() and b"\x1b" not in raw
        is_valid_utf8 = is_plain or is_utf8(raw)
        is_damaged = record in self._records.index.damage
        if not is_damaged:
            yield self._unloadable(record, raw, is_valid_utf8)
        if not is_plain:
            yield self._encoding_fault(record, raw, is_valid_utf8)
        if self._encoding_refusal and (self._form.is_wide or not raw.isascii()):
            yield self._file_encoding(record, self._encoding_refusal)
        if not is_damaged:
            yield from self._text_faults(record, raw)

    def _unloadable(self, record: int, raw: bytes, is_valid_utf8: bool) -> Fault | None:
        refusals: list[Refusal] = []
        if self._records.is_unusual[record]:
            refusals += _refusals(self._form, raw)
        if not is_valid_utf8 and self._has_stray_byte(record, raw):
            refusals.append(refusal(ALWAYS, "stray-byte", charset="UTF-8"))
        for loader, cause in refusals:
            if loader == ALWAYS:
                return rules.record_unloadable(self._severities, cause, None)
        for loader, cause in refusals:
            if loader in self._loaders:
                fault = rules.record_unloadable(self._severities, cause, loader)
                if fault and cause.key in marcjson.LATER_CAUSES:
                    return fault._replace(since=ALWAYS_CHECKED_SINCE)
                return fault
        if record in self._with_noncharacters:
            fault = rules.record_unloadable(self._severities, say("unloadable.noncharacter"), PERL)
            return fault and fault._replace(since=ALWAYS_CHECKED_SINCE)
        return None

    def _has_stray_byte(self, record: int, raw: bytes) -> bool:
        file_charset = self._file_encodings.of(record).charset
        return encodings.has_stray_byte(self._records, record, raw, file_charset)

    def _text_faults(self, record: int, raw: bytes) -> Iterator[Fault | None]:
        word = encodings.word_encoded_twice(self._records, record, raw)
        if word:
            yield rules.encoded_twice(self._severities, word)
        if self._form.has_lines:
            cause = why_too_long(self._records, record, raw)
            if cause:
                yield rules.record_oversize(self._severities, cause)

    def _encoding_fault(self, record: int, raw: bytes, is_valid_utf8: bool) -> Fault | None:
        """Returns the fault of a record that is not in its file's encoding, or in its declared one.

        A text format has one declaration, which `scan/` compares with the file's encoding.
        """
        records = self._records
        names = None
        if not self._form.has_lines:
            names = encodings.misdeclared(records, record, raw, is_utf8=is_valid_utf8)
        if is_valid_utf8 and not names and self._file_encodings.starts_in_utf8:
            return None
        file = self._file_encodings.of(record)
        actual = records.charset_of(record)
        if records.given_charset not in (None, charsets.UTF8):
            actual = records.given_charset
        if file.excludes(actual, raw):
            fault = self._unlike_its_file(record, raw, actual, is_misdeclared=bool(names))
        elif names:
            fault = self._misdeclared(file, raw, *names)
        else:
            return None
        if fault and fault.severity == "error" and not fault.of_file:
            return fault
        if names and PERL in self._loaders and declares_utf8(raw) and not is_valid_utf8:
            why = refusal(PERL, "leader-09", charset=charsets.display(actual))
            return self._file_encoding(record, why)
        return fault

    def _unlike_its_file(
        self, record: int, raw: bytes, actual: str, *, is_misdeclared: bool
    ) -> Fault | None:
        file = self._file_encodings.of(record)
        assert file.charset
        is_damaged = record in self._records.index.damage
        if not is_damaged and not is_utf8(raw) and self._has_stray_byte(record, raw):
            return None  # it is reported as unloadable
        declared = self._records.declared(record)
        is_as_declared = self._form.has_declaration and not is_misdeclared
        if declared and is_as_declared and file.declared_truly:
            usual = charsets.display(file.declared_truly)
            return rules.encoding_mixed(self._severities, usual, charsets.display(declared))
        usual = charsets.display(file.charset)
        cause = say("encoding-mismatch.odd", actual=charsets.display(actual), usual=usual)
        return rules.odd_encoding(self._severities, cause)

    def _misdeclared(
        self, file: FileEncoding, raw: bytes, declared: str, actual: str
    ) -> Fault | None:
        """Returns the fault of a false declaration, in a record that may be like the others."""
        is_whole_file = file.is_misdeclared
        if declared == actual and b"\x1b" in raw:
            if misreading.has_bad_escape(raw):
                return None  # `misreading` reports it
            is_for_koha = misreading.KOHA in self._policy.systems
            cause = say("misread.escape")
            return rules.record_misread(self._severities, cause, is_certain=is_for_koha)
        if is_whole_file and file.charset not in (None, declared) and not raw.isascii():
            assert file.charset
            actual = file.charset
        names = {"declared": charsets.display(declared), "actual": charsets.display(actual)}
        if declared == actual:
            return rules.odd_encoding(self._severities, say("encoding-mismatch.bytes", **names))
        cause = say("encoding-mismatch.message", **names)
        if self._policy.is_strict:
            return rules.encoding_mismatch(self._severities, cause, of_file=False, is_required=True)
        if is_whole_file or actual == (file.declared_truly or charsets.UTF8):
            return rules.encoding_mismatch(self._severities, cause, of_file=True)
        is_sure = actual in charsets.LATIN or has_enough_text(raw)
        if declared == charsets.UTF8 or (file.charset and is_sure):
            cause = say("encoding-mismatch.record", **names)
            return rules.odd_encoding(self._severities, cause)
        return rules.encoding_mismatch(self._severities, cause, of_file=False)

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
