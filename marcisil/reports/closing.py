"""The closing words of a run: what was read, and what was found."""

from collections.abc import Container, Iterator

from marcisil.common.messages import Message, joined, listed, say
from marcisil.lint.findings import KINDS
from marcisil.lint.summary import Totals

_MOST_TOLD = 5


def unread(totals: Totals) -> Iterator[Message]:
    """Names the files that were skipped, could not be read, or held no code."""
    for file, cause in totals.skipped:
        yield say("summary.skipped", file=file, cause=cause)
    for file, cause in totals.unreadable:
        yield say("error.in-file", file=file, cause=cause)
    yield from (why for _, why in totals.without_codes[:_MOST_TOLD])
    if rest := totals.without_codes[_MOST_TOLD:]:
        yield say("summary.no-codes-more", count=len(rest))


def read(totals: Totals) -> Message:
    """Says how many records and values were read, and of what kinds."""
    parts = [say(f"summary.{totals.unit}", count=totals.records)]
    if totals.files > 1:
        parts[0] = say("summary.in-files", records=parts[0], count=totals.files)
    if totals.damaged:
        parts.append(say("summary.damaged", count=totals.damaged))
    kinds = [say(f"kinds.{kind}", count=totals.kinds[kind]) for kind in KINDS if totals.kinds[kind]]
    if not kinds:
        return say("summary.no-values", records=joined(parts))
    return say("summary.values", records=joined(parts), count=totals.codes, kinds=joined(kinds))


def found(totals: Totals) -> Message:
    """Says how many errors, warnings and notes there are."""
    counts = {"errors": totals.errors, "warnings": totals.warnings, "notes": totals.notes}
    findings = joined(
        [say(f"summary.{name}", count=count) for name, count in counts.items() if count]
    )
    which = "new" if totals.known is not None else "found" if totals.changes is None else "left"
    if any(counts.values()):
        return say(f"summary.{which}", findings=findings)
    if which == "left" and totals.undecided:
        return say("summary.none-but-undecided")
    return say(f"summary.none-{which if totals.codes or totals.exported else 'checked'}")


def verified(totals: Totals) -> Iterator[Message]:
    """How far the values are known to be right, and what would tell for the rest."""
    rest = totals.codes - totals.verified
    if not totals.codes:
        return
    if not rest:
        yield say("coverage.all-verified")
        return
    yield say("coverage.verified", count=totals.verified, whole=totals.codes, rest=rest)
    if names := [name for name in totals.verifiers if name not in ("own", "map")][:3]:
        flags = " ".join(f"--register {name}" for name in names)
        yield say("coverage.registers", names=" ".join(names), options=flags)
    elif "own" in totals.verifiers:
        yield say("coverage.own-register")
    if "map" in totals.verifiers:
        yield say("coverage.names")


def gaps(totals: Totals, advised: Container[str] = ()) -> Iterator[Message]:
    """What a run without findings would otherwise leave unsaid."""
    for name in ("no_agency", "no_040a", "no_003", "no_035_prefix", "no_link_prefix", "padding"):
        if count := getattr(totals, name):
            yield say(f"coverage.{name}", count=count)
    yield from unchecked(totals, advised)
    if pairs := [f"{rare} ({usual})" for rare, usual in totals.lookalikes.items()]:
        yield say("coverage.lookalikes", values=listed(pairs, _MOST_TOLD))
    if totals.later:
        yield say("coverage.later", count=totals.later)


def unchecked(totals: Totals, advised: Container[str] = ()) -> Iterator[Message]:
    """Names the places that hold codes and were not checked.

    `advised` are the places whose `--also` another line gives.
    """
    if totals.unchecked:
        places = [f"{place} ({count})" for place, count in totals.unchecked.items()]
        flags = [f"--also '{place}'" for place in totals.unchecked if place not in advised]
        key = "coverage.unchecked-sample" if totals.unchecked_sampled else "coverage.unchecked"
        told = say(key, places=listed(places))
        yield (
            say("coverage.add-also", unchecked=told, options=" ".join(flags[:20]))
            if flags
            else told
        )


def counts(totals: Totals, advised: Container[str] = ()) -> Iterator[Message]:
    """Gives all the closing lines of a check or a fix."""
    yield read(totals)
    yield found(totals)
    yield from verified(totals)
    yield from gaps(totals, advised)
    if totals.known is not None:
        yield say("summary.baseline", known=totals.known, gone=totals.gone)
    if totals.accepted is not None:
        yield say("summary.split", accepted=totals.accepted, rejected=totals.rejected)
    if totals.changed_records is not None:
        yield say("summary.changed-records", count=totals.changed_records)
    yield from withheld(totals)


def progress(totals: Totals, lang: str, command: str) -> Iterator[Message]:
    """Says how far a fix has taken a migration, and the `command` that lists what is left."""
    if totals.codes:
        before, after = totals.isil_share(lang, before=True), totals.isil_share(lang)
        yield say("fix.share", before=before, after=after)
    if totals.undecided:
        yield say("fix.undecided", count=totals.undecided, command=command)


def withheld(totals: Totals) -> Iterator[Message]:
    """Says how many certain fixes were not made, and why."""
    for reason, count in sorted(totals.held.items()):
        yield say(f"left.{reason}", count=count)


def overall_result(totals: Totals, fail_on: str) -> str:
    """Sums a run up in one word.

    A key of `[page]`. Only a run that has verified every value, and missed none, has passed.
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
    return "none-new" if totals.known else "partly" if totals.verified else "unverified"
