"""Says where a batch's records are, so that the router can copy them without parsing them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import compress

import numpy as np

from marcisil.formats.arrays import Ints
from marcisil.formats.base import Frame
from marcisil.lint.findings import Fault, Findings
from marcisil.lint.severities import at_or_above, having
from marcisil.loading.checks import is_loaded_directly
from marcisil.scan.records import Records

_CHECKSUM_BYTES = 12
_TitlesAndIsbns = tuple[list[str], list[str]]


class Captions:
    """Each record's title and first ISBN. Most batches reject nothing, so they are read late."""

    def __init__(self, source: Records | _TitlesAndIsbns) -> None:
        self._source = source

    def columns(self) -> _TitlesAndIsbns:
        """Returns the titles and the ISBNs."""
        if isinstance(self._source, Records):
            return self._source.titles(), self._source.isbns()
        return self._source

    def __reduce__(self) -> tuple[type["Captions"], tuple[_TitlesAndIsbns]]:
        """Reads them when a result leaves its worker or has to wait, as the scan stays behind."""
        return Captions, (self.columns(),)


@dataclass
class Layout:
    """The extent of each record in the batch's bytes as they are to be written."""

    starts: Ints
    ends: Ints
    frame: Frame
    needs_converting: bool
    # Only if there is a return sheet.
    captions: Captions | None = None
    # Each record's character set, or "" for plain ASCII, if the files are to have one each.
    charsets: list[str] = field(default_factory=list)
    # The records that a fix has changed.
    changed: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return len(self.starts)

    def joined(self, data: bytes, chosen: Collection[int]) -> bytes:
        """Returns the chosen records, given in order, with the format's separator between them."""
        indices = np.fromiter(chosen, np.intp, len(chosen))
        starts = self.starts[indices]
        ends = self.ends[indices]
        if len(chosen) > 1 and not self.frame.between:
            # Neighbours that touch are copied as one range.
            has_gap = starts[1:] != ends[:-1]
            starts = starts[np.append(True, has_gap)]
            ends = ends[np.append(has_gap, True)]
        view = memoryview(data)
        extents = zip(starts.tolist(), ends.tolist(), strict=True)
        return self.frame.between.join([view[start:end] for start, end in extents])


def layout_of(records: Records) -> Layout:
    """Returns the extents of a batch's records."""
    form = records.form
    starts, ends = form.extents(records.batch.data, records.index)
    return Layout(starts, ends, form.frame, needs_converting=not is_loaded_directly(form))


def changed_records(before: Records, after: Records) -> frozenset[int]:
    """Returns the records whose bytes differ."""
    if before is after:
        return frozenset()
    old = before.index.record_bytes(before.batch.data)
    new = after.index.record_bytes(after.batch.data)
    return frozenset(record for record, raw in enumerate(new) if raw != old[record])


def checksums_of(records: Records) -> list[str]:
    """Returns each record's checksum. Its first letter keeps Excel from taking it for a number."""
    starts, ends = records.form.extents(records.batch.data, records.index)
    checksums = []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        digest = blake2b(records.batch.data[start:end].strip(), digest_size=_CHECKSUM_BYTES)
        checksums.append(f"r{digest.hexdigest()}")
    return checksums


def rejects(fault: Fault, fail_on: str) -> bool:
    """Whether a fault rejects its record, unless a baseline knows it."""
    if fault.of_file:
        return False
    return fault.severity in at_or_above(fail_on) or stops_loading(fault)


def stops_loading(fault: Fault) -> bool:
    """Whether a fault rejects its record whatever its severity, and whatever a baseline knows."""
    return not fault.of_file and fault.rule in having("stops-loading")


def records_to_reject(findings: Findings, fail_on: str) -> set[int]:
    """Returns the numbers of the records that the findings reject."""
    is_rejecting = [rejects(fault, fail_on) for fault in findings.faults]
    if not any(is_rejecting):
        return set()
    return set(compress(findings.records, map(is_rejecting.__getitem__, findings.which)))
