"""The closing lines of a run: its result, the files written, what it did not cover, and details."""

from collections.abc import Iterator, Sequence

from marcisil.common.messages import Message, joined, listed, say, sentences
from marcisil.lint.findings import COUNTED_KINDS
from marcisil.lint.summary import Totals, isil_share

# How many files, places or values are named, in the details and in a short line.
_MOST_DETAILED = 5
_MOST_NAMED = 3
# How many of the files that were written are named.
_MOST_WRITTEN = 8


def result(totals: Totals) -> Iterator[Message]:
    """Yields up to three lines: what could not be read, what was done, and what was found."""
    for paragraph in result_paragraphs(totals):
        yield from sentences(paragraph)


def result_paragraphs(totals: Totals) -> Iterator[list[Message]]:
    """Yields the sentences of each line of `result`."""
    if totals.unreadable:
        yield list(_incomplete(totals))
    yield list(_done(totals))
    yield list(_findings(totals))


def _incomplete(totals: Totals) -> Iterator[Message]:
    (file, cause), *others = totals.unreadable
    yield say("summary.incomplete", count=len(totals.unreadable))
    yield say("error.in-file", file=file, cause=cause)
    if others:
        yield say("closing.also-unread", files=_first_files(others))
    writes_records = totals.is_gate or totals.changes is not None
    if writes_records and others:
        yield say("closing.left-out-many")
    elif writes_records:
        yield say("closing.left-out")


def _done(totals: Totals) -> Iterator[Message]:
    if totals.outcomes is not None:
        yield from _outcomes(totals.outcomes, totals.catalogue_records)
    elif totals.accepted is not None:
        yield say("summary.split", accepted=totals.accepted, rejected=totals.rejected)
    if totals.changes is not None:
        if totals.is_dry:
            yield say("fix.dry-run", count=totals.changes)
        else:
            yield say("fix.made", count=totals.changes)
        if totals.changes and isil_share(totals.kinds).whole and not totals.is_gate:
            before = isil_share(totals.kinds_before)
            after = isil_share(totals.kinds)
            yield say("fix.share", before=before, after=after)
        if totals.is_migration and totals.undecided:
            yield say("fix.left", count=totals.undecided)
        elif totals.is_migration and totals.codes and not totals.unreadable:
            yield say("fix.none-left")
    if totals.changed_records is not None:
        yield say("summary.changed-records", count=totals.changed_records)
    if totals.exported is not None:
        yield say("collections.exported", count=totals.exported)
    if totals.distinct is not None:
        yield say("codes.distinct", count=totals.distinct)
        yield say("closing.read", records=_records(totals))


def _outcomes(outcomes: dict[str, int], catalogue_records: int | None) -> Iterator[Message]:
    counts = {**outcomes, "returned": outcomes["return"]}
    if catalogue_records is None:
        yield say("delivery.counts-alone", **counts)
        yield say("delivery.not-compared")
    else:
        yield say("delivery.counts", **counts)
        yield say("delivery.compared", count=catalogue_records)


def _findings(totals: Totals) -> Iterator[Message]:
    if totals.distinct is not None:  # `codes` reports no findings
        return
    yield found(totals)
    if totals.known is not None:
        yield say("summary.baseline", known=totals.known, gone=totals.gone)
    held = sum(count for why, count in totals.held.items() if not why.startswith("kept"))
    if held and totals.changes is not None:
        yield say("closing.withheld", count=held)
    yield say("closing.read", records=_records(totals))
    if totals.deleted and totals.outcomes is None:
        yield say("closing.deleted", count=totals.deleted)
    yield from unconfirmed(totals)


def unconfirmed(totals: Totals) -> Iterator[Message]:
    """Yields a sentence on what the result does not prove, unless every valid value is verified."""
    names = totals.kinds["name"]
    codes = totals.codes - totals.verified - totals.kinds["invalid"] - names
    has_faults = totals.errors or totals.warnings or totals.known or totals.kinds["invalid"]
    if codes <= 0:
        if names:
            yield say("closing.only-names", count=names)
    elif totals.has_register:
        yield say("closing.unconfirmed", count=codes)
    elif has_faults:
        yield say("closing.no-register")
    else:
        yield say("closing.well-formed")


def files(names: Sequence[str], removed: int) -> Iterator[Message]:
    """Yields sentences that count the earlier files removed, and name the files written."""
    if removed:
        yield say("closing.removed", count=removed)
    if names:
        yield say("closing.wrote", files=listed(names, _MOST_WRITTEN))


def not_covered(totals: Totals) -> Iterator[Message]:
    """Yields a short sentence for each thing that was not read or checked, or that a load needs."""
    for encoding, names in totals.false_encodings.items():
        yield say("closing.false-encoding", encoding=encoding, files=listed([*names], _MOST_NAMED))
    skipped = _skipped(totals)
    if skipped:
        yield say("closing.skipped", count=len(skipped), files=_first_files(skipped))
    if len(totals.without_codes) > 1:
        yield say("closing.no-codes", files=_first_files(totals.without_codes))
    elif totals.without_codes:
        _, why = totals.without_codes[0]
        yield why
    if totals.unchecked:
        yield say("closing.unchecked", places=listed(list(totals.unchecked), _MOST_DETAILED))
    if totals.distinct is None:
        if totals.no_agency:
            yield say("coverage.no_agency", count=totals.no_agency)
        if totals.lookalikes:
            yield say("closing.lookalikes", values=listed(_lookalikes(totals), _MOST_NAMED))
    if totals.parents_elsewhere:
        yield say("closing.parents-elsewhere", count=totals.parents_elsewhere)
    if totals.padding and not totals.is_gate:
        yield say("closing.padding")
    if totals.needs_converting and totals.accepted:
        yield say("closing.needs-converting", files=listed([*totals.needs_converting], _MOST_NAMED))
    if totals.later:
        yield say("closing.later", count=totals.later)
    if totals.unlisted_branches:
        yield say("register.no-local", places=listed(sorted(totals.unlisted_branches)))
    yield from totals.remarks
    yield from totals.unused_rows[:1]


def details(totals: Totals) -> Iterator[Message]:
    """Yields the lines that `--verbose` adds."""
    if totals.has_counts_by_file:
        yield from _done_by_file(totals)
    yield from unread(totals)
    yield read(totals)
    if totals.distinct is None:
        yield from verified(totals)
    yield from gaps(totals)
    yield from withheld(totals)
    yield from totals.elsewhere
    yield from totals.unused_rows[1:]


def _done_by_file(totals: Totals) -> Iterator[Message]:
    for counts in totals.by_file.values():
        done = []
        if totals.is_gate:
            done.append(say("summary.split", accepted=counts.accepted, rejected=counts.rejected))
        if counts.changes is not None:
            done.append(say("fix.made", count=counts.changes))
        yield say("error.in-file", file=counts.file, cause=sentences(done)[0])


def unread(totals: Totals) -> Iterator[Message]:
    """Yields a line for each file that was skipped, could not be read, or held no code."""
    for file, cause in _skipped(totals):
        yield say("summary.skipped", file=file, cause=cause)
    for file, cause in totals.unreadable:
        yield say("error.in-file", file=file, cause=cause)
    for _, why in totals.without_codes[:_MOST_DETAILED]:
        yield why
    unnamed = len(totals.without_codes) - _MOST_DETAILED
    if unnamed > 0:
        yield say("summary.no-codes-more", count=unnamed)


def _skipped(totals: Totals) -> list[tuple[str, Message]]:
    """Returns the skipped files, except marcisil's own logs and reports.

    Those are expected next to its outputs, so they are not worth mentioning.
    """
    return [(file, cause) for file, cause in totals.skipped if cause.key != "input.own-log"]


def _first_files(causes: Sequence[tuple[str, Message]]) -> str:
    return listed([file for file, _ in causes], _MOST_NAMED)


def _records(totals: Totals) -> Message:
    unit = "records" if totals.exported else totals.unit
    records = say(f"summary.{unit}", count=totals.records)
    if totals.files > 1:
        records = say("summary.in-files", records=records, count=totals.files)
    parts = [records]
    if totals.damaged:
        parts.append(say("summary.damaged", count=totals.damaged))
    return joined(parts)


def read(totals: Totals) -> Message:
    """Returns a line on how many records and values were read, and of what kinds."""
    kinds = [
        say(f"kinds.{kind}", count=totals.kinds[kind])
        for kind in COUNTED_KINDS
        if totals.kinds[kind]
    ]
    if not kinds:
        return say("summary.no-values", records=_records(totals))
    return say("summary.values", records=_records(totals), count=totals.codes, kinds=joined(kinds))


def found(totals: Totals) -> Message:
    """Returns a line with the numbers of errors, warnings and notes."""
    counts = {"errors": totals.errors, "warnings": totals.warnings, "notes": totals.notes}
    findings = joined(
        [say(f"summary.{name}", count=count) for name, count in counts.items() if count]
    )
    if totals.known is not None:
        which = "new"
    elif totals.changes is not None:
        which = "left"
    else:
        which = "found"
    if any(counts.values()):
        return say(f"summary.{which}", findings=findings)
    if which == "left" and totals.undecided and not totals.is_gate:
        return say("summary.none-but-undecided")
    if not totals.codes and not totals.exported:
        return say("summary.none-checked")
    if totals.unreadable:
        return say(f"summary.none-{which}-in-part")
    return say(f"summary.none-{which}")


def verified(totals: Totals) -> Iterator[Message]:
    """Yields lines on how many values are verified, and what would verify the others."""
    rest = totals.codes - totals.verified
    if not totals.codes:
        return
    if not rest:
        if not totals.errors:
            yield say("coverage.all-verified")
        return
    yield say("coverage.verified", count=totals.verified, whole=totals.codes, rest=rest)
    registers = [name for name in totals.verifiers if name not in ("own", "map")]
    if registers:
        yield say("coverage.registers", names=listed(registers[:_MOST_NAMED]))
    elif "own" in totals.verifiers:
        yield say("coverage.own-register")
    if "map" in totals.verifiers and not totals.is_gate:
        yield say("coverage.names")


def gaps(totals: Totals) -> Iterator[Message]:
    """Yields detailed lines on what the run could not check."""
    for name in ("no_agency", "no_040a", "no_003", "no_035_prefix", "no_link_prefix", "padding"):
        count = getattr(totals, name)
        if count:
            yield say(f"coverage.{name}", count=count)
    yield from unchecked(totals)
    if totals.lookalikes:
        yield say("coverage.lookalikes", values=listed(_lookalikes(totals), _MOST_DETAILED))
    if totals.later:
        yield say("coverage.later", count=totals.later)


def _lookalikes(totals: Totals) -> list[str]:
    return [f"{rare} ({usual})" for rare, usual in totals.lookalikes.items()]


def unchecked(totals: Totals) -> Iterator[Message]:
    """Yields a line that names the unchecked subfields that hold codes, with their counts."""
    if totals.unchecked:
        places = [f"{place} ({count})" for place, count in totals.unchecked.items()]
        if totals.unchecked_sampled:
            yield say("coverage.unchecked-sample", places=listed(places))
        else:
            yield say("coverage.unchecked", places=listed(places))


def withheld(totals: Totals) -> Iterator[Message]:
    """Yields lines on how many certain fixes were not made, and why."""
    for reason, count in sorted(totals.held.items()):
        yield say(f"left.{reason}", count=count)


def overall_result(totals: Totals, fail_on: str) -> str:
    """Returns a run's verdict as one word, which is a key of `[page]`.

    It is "passed" only if the run has verified every value and missed none.
    """
    if totals.unreadable:
        return "incomplete"
    if totals.fails(fail_on):
        return "failed"
    if totals.errors:
        return "tolerated"
    if not totals.codes:
        return "nothing"
    has_gaps = totals.unchecked or totals.without_codes or totals.no_agency
    if totals.verified == totals.codes and not has_gaps:
        return "passed"
    if totals.known:
        return "none-new"
    if totals.verified:
        return "partly"
    return "unverified"
