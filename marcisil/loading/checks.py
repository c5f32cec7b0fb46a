"""Runs the gate's checks on a batch: whether each record will load, and be read correctly."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from marcisil.common.messages import Message, say
from marcisil.files.code_pages import is_utf8
from marcisil.formats import charsets
from marcisil.formats.base import Batch, Format
from marcisil.formats.iso2709.directory import ENTRY, MAX_FIELD, MAX_LENGTH
from marcisil.formats.lines import LineFormat
from marcisil.formats.marcjson import MarcJson, has_tag_keys
from marcisil.formats.record_index import LEADER
from marcisil.formats.tags import CONTROL, Wanted, tag_id, tag_name
from marcisil.formats.values import Reading
from marcisil.formats.xml import MarcXml
from marcisil.lint.findings import Fault
from marcisil.lint.policy import Policy
from marcisil.lint.rules import records as rules
from marcisil.loading import encodings, iso2709, loaders, marcjson, xml
from marcisil.loading.loaders import ALWAYS, PERL, Refusal, refusal
from marcisil.loading.ordinary_text import has_ordinary_text
from marcisil.scan.records import Records

_MRK_LEADER = re.compile(rb"=(?:LDR|000)[ \t]+([^\r\n]*)")
# Loaders lose only the field itself, and IRBIS writes such fields on purpose.
_TOLERATED_AFTER_REPAIR = ("unloadable.loose-text", "unloadable.no-indicators", "unloadable.empty")
# Converting text to UTF-8 multiplies its size by at most this much.
_MAX_UTF8_GROWTH = 3
# A record that is scanned alone is given an offset past any XML prolog.
_PAST_PROLOG = 1 << 40


def loads_after_repair(form: Format, record: bytes) -> bool:
    """Whether pymarc and yaz would load a repaired record. If not, the repair is not made."""
    if not form.has_lines and record[9:10] == b"a" and charsets.is_broken_utf8(record):
        return False
    return all(
        loader != ALWAYS or cause.key in _TOLERATED_AFTER_REPAIR
        for loader, cause in _refusals(form, record)
    )


def is_loaded_directly(form: Format) -> bool:
    """Whether the loaders read this format. Any other has to be converted first."""
    if isinstance(form, MarcXml):
        return not form.collection.is_ruslan
    return not has_tag_keys(form.head) if isinstance(form, MarcJson) else not form.has_lines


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
    # An editor may have trimmed the blanks that end UNIMARC's leader.
    if (leader := _MRK_LEADER.search(record)) and len(leader[1].rstrip()) < LEADER - 2:
        yield refusal(ALWAYS, "leader-length", count=len(leader[1].rstrip()))
    if odd := re.search(rb"%s([\x00-\x08\x0e-\x1f])" % re.escape(form.subfield_delimiter), record):
        yield refusal(ALWAYS, "subfield", code=odd[1].decode())


class Inspection:
    """The checks of one batch."""

    def __init__(self, records: Records, policy: Policy) -> None:
        self._records, self._form, self._policy = records, records.form, policy
        self._severities, self._loaders = policy.severities, loaders.required(policy)
        self.refused: dict[int, Fault] = {}

    def faults(self) -> Iterator[tuple[int, Fault]]:
        """Yields each fault with its record's index. A fault of the whole file comes once."""
        records, of_file = self._records, set[str]()
        encoding_refusal = encodings.file_refusal(self._form)
        for record in self._suspects():
            raw, is_unusual = records.bytes_of(record), bool(records.is_unusual[record])
            is_plain = raw.isascii() and b"\x1b" not in raw
            is_valid = is_plain or is_utf8(raw)
            found = [] if is_plain else [self._misdeclared(record, raw, is_valid)]
            if encoding_refusal and (self._form.is_wide or not raw.isascii()):
                found.append(self._file_encoding(record, encoding_refusal))
            if record not in records.index.damage:
                found[:0] = [self._unloadable(record, raw, is_unusual, is_valid)]
                found += self._text_faults(record, raw)
            for fault in filter(None, found):
                if not fault.of_file or fault.rule not in of_file:
                    yield record, fault
                if fault.of_file and not records.batch.file_starts:
                    of_file.add(fault.rule)

    def _suspects(self) -> Sequence[int]:
        """Returns the records that the fast batch-wide tests cannot rule out."""
        records = self._records
        if records.is_unusual.all():
            return range(len(records.index))
        return list((records.is_unusual | ~has_ordinary_text(records)).nonzero()[0].tolist())

    def _unloadable(
        self, record: int, raw: bytes, is_unusual: bool, is_valid: bool
    ) -> Fault | None:
        found = list(_refusals(self._form, raw)) if is_unusual else []
        if not is_valid and encodings.has_stray_byte(self._records, record, raw):
            found.append(refusal(ALWAYS, "stray-byte", charset="UTF-8"))
        counted = [one for one in found if one.loader in self._loaders]
        if not counted:
            return None
        loader, cause = min(counted, key=lambda one: one.loader != ALWAYS)
        return rules.record_unloadable(
            self._severities, cause, None if loader == ALWAYS else loader
        )

    def _text_faults(self, record: int, raw: bytes) -> Iterator[Fault | None]:
        if word := encodings.word_encoded_twice(self._records, record, raw):
            yield rules.encoded_twice(self._severities, word)
        if self._form.has_lines and (cause := why_too_long(self._records, record, raw)):
            yield rules.record_oversize(self._severities, cause)

    def _misdeclared(self, record: int, raw: bytes, is_valid: bool) -> Fault | None:
        """Returns the fault of a record that is not in its declared encoding, or None.

        Text formats are skipped: they have one encoding, which `scan/` compares with the declared
        one.
        """
        form, is_strict = self._form, self._policy.is_strict
        if form.has_lines:
            return None
        if not (names := encodings.misdeclared(self._records, record, raw, is_utf8=is_valid)):
            return None
        declared, actual = map(charsets.display, names)
        of_file = declared != actual and names[1] == form.usual_charset and not is_strict
        key = f"encoding-mismatch.{'bytes' if declared == actual else 'message'}"
        cause = say(key, declared=declared, actual=actual)
        fault = rules.encoding_mismatch(
            self._severities, cause, of_file=of_file, is_required=is_strict
        )
        stops_perl = PERL in self._loaders and raw[9:10] == b"a" and not is_valid
        if stops_perl and not (fault and is_strict):
            return self._file_encoding(record, refusal(PERL, "leader-09", charset=actual))
        return fault

    def _file_encoding(self, record: int, why: Refusal) -> Fault | None:
        """Returns the fault for a file's encoding, and rejects the record if a loader requires it.

        pymarc and yaz can be given a file's encoding, so for them alone it is only a note.
        """
        if self._loaders == {ALWAYS}:
            note = rules.encoding_mismatch(self._severities, why.cause, of_file=True)
            return note if why.loader == ALWAYS else None
        fault = rules.record_unloadable(self._severities, why.cause, None, of_file=True)
        assert fault  # the gate always has this rule
        self.refused[record] = fault
        return fault


def why_too_long(records: Records, record: int, raw: bytes) -> Message | None:
    """Returns why ISO 2709 could not hold the record, or None if it could."""
    if _MAX_UTF8_GROWTH * len(raw) <= MAX_FIELD:
        return None
    sizes = _field_sizes(Reading(records.form, records.charset(record)), raw)
    for (_, tag), size in sizes.items():
        if size > MAX_FIELD:
            return say("record-oversize.field", tag=tag_name(tag), size=size)
    size = LEADER + ENTRY * len(sizes) + sizes.total() + 2
    return say("record-oversize.record", size=size) if size > MAX_LENGTH else None


def _field_sizes(reading: Reading, raw: bytes) -> Counter[tuple[int, int]]:
    """Counts the bytes that each field would take in ISO 2709, by its offset and tag."""
    controls = ((tag_id(f"00{number}"), CONTROL) for number in range(10))
    wanted = Wanted(controls).and_lengths(range(len(raw)))
    spans = reading.form.scan(Batch(raw, _PAST_PROLOG, last=False), wanted).spans
    is_unicode = reading.charset == charsets.UTF8 or not reading.form.has_declaration
    sizes: Counter[tuple[int, int]] = Counter()
    columns = (c.tolist() for c in (spans.field, spans.tag, spans.code, spans.start, spans.end))
    for field, tag, code, start, end in zip(*columns, strict=True):
        text = reading.text(raw[start:end])
        # The terminator; and in a data field the indicators, and each delimiter and code.
        sizes.setdefault((field, tag), 1 if code == CONTROL else 3)
        sizes[field, tag] += len(text.encode(errors="replace") if is_unicode else text)
        sizes[field, tag] += 2 * (code != CONTROL)
    return sizes
