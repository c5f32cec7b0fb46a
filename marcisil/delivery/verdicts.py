"""Decides each delivered record's outcome, from its summary and the catalogue's."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from marcisil.catalogue.keys import has_source
from marcisil.catalogue.matching import MAX_MATCHES, Matches
from marcisil.catalogue.rows import RecordRow
from marcisil.catalogue.summaries import AUTHORITY, HOLDINGS, KINDS, TITLE
from marcisil.catalogue.titles import comparable, is_another_author, is_another_title, is_short
from marcisil.common.messages import Message, listed, say
from marcisil.delivery.decisions import Decision
from marcisil.lint.findings import Fault

# Each is the name of a folder. Without a catalogue, `new` and `update` are both `load`.
OUTCOMES = LOAD, NEW, UPDATE, DELETE, REVIEW, RETURN = (
    "load",
    "new",
    "update",
    "delete",
    "review",
    "return",
)
_MAX_NAMED = 5


@dataclass(eq=False, slots=True)
class Verdict:
    """What a delivered record would do to the catalogue."""

    row: RecordRow
    file: str
    number: int
    # Why the gate rejects it, if it does.
    faults: list[Fault]
    outcome: str = ""
    # The catalogue's records that it matches, or that are the reason to hold it.
    counterparts: list[RecordRow] = field(default_factory=list)
    # Why a person must decide; and what else is worth knowing of an update.
    doubts: list[Message] = field(default_factory=list)
    remarks: list[Message] = field(default_factory=list)
    # The one record that it matches by number, if any, and that number.
    match: RecordRow | None = None
    shared_number: str = ""
    is_matched_by_number: bool = False
    # Ties a decision to the record as it was delivered.
    checksum: str = ""
    # A person's decision, the record that it updates, and what it would damage or why it fails.
    decision: Decision | None = None
    chosen: RecordRow | None = None
    warnings: list[Message] = field(default_factory=list)

    @property
    def target(self) -> RecordRow | None:
        """The catalogue's record that it would update or delete."""
        return self.chosen or self.match


@dataclass
class Comparison:
    """What the judge knows of the catalogue."""

    matches: Matches
    kinds: Collection[str]
    # Every known branch code, in small letters. If there is none, branches are not judged.
    branches: Collection[str]


def judge(verdicts: Sequence[Verdict], catalogue: Comparison | None) -> None:
    """Finds each record's match and doubts. A rejected record has no effect on the others."""
    live = [verdict for verdict in verdicts if not verdict.faults]
    if catalogue:
        for verdict in live:
            _match(verdict, catalogue)
        _hold_rivals(live)
        _note_twins(live)
        for verdict in live:
            if not verdict.row.is_deleted:
                _check_items(verdict, catalogue)
    _hold_shared_barcodes([verdict for verdict in live if not verdict.row.is_deleted])
    _hold_orphans(live)
    _hold_with_parents(live)


def outcome_of(verdict: Verdict, *, has_catalogue: bool, is_released: bool = False) -> str:
    """Returns where a record goes without a decision. If it `is_released`, no doubt holds it."""
    if verdict.faults:
        return RETURN
    if verdict.doubts and not is_released:
        return REVIEW
    if verdict.row.is_deleted:
        return DELETE
    if not has_catalogue:
        return LOAD
    if verdict.match:
        return UPDATE
    return NEW


def _match(verdict: Verdict, catalogue: Comparison) -> None:
    row = verdict.row
    # Holdings are judged by their parent, so the export need not have any.
    if KINDS[row.kind] not in catalogue.kinds and (row.kind != HOLDINGS or row.is_deleted):
        verdict.doubts.append(say("doubt.no-such-kind", kind=say(f"record-kind.{KINDS[row.kind]}")))
        return
    matches = catalogue.matches.by_number(row)
    verdict.counterparts = list(matches)[:MAX_MATCHES]
    verdict.is_matched_by_number = bool(matches)
    if len(matches) > 1:
        numbers = listed(list(dict.fromkeys(matches.values())), _MAX_NAMED)
        verdict.doubts.append(say("doubt.several", numbers=numbers))
    elif matches:
        [(verdict.match, verdict.shared_number)] = matches.items()
        verdict.doubts += doubts_about_match(row, verdict.match, verdict.shared_number)
        verdict.remarks += lacking_holdings(row, verdict.match)
    elif row.is_deleted:
        verdict.doubts.append(say("doubt.deletes-nothing"))
    else:
        verdict.counterparts = catalogue.matches.by_isbn(row)[:MAX_MATCHES]
        if verdict.counterparts:
            verdict.doubts.append(say("doubt.only-isbn"))
        elif not (row.number or row.current or row.former or row.isbns):
            verdict.remarks.append(say("doubt.no-number"))


def doubts_about_match(row: RecordRow, match: RecordRow, number: str) -> Iterator[Message]:
    """Yields the reasons not to let a record replace or delete the catalogue's."""
    if is_another_title(row.title, match.title):
        yield say("doubt.another-title", number=number)
    elif row.kind == HOLDINGS and _have_other_parents(row, match):
        yield say("doubt.another-parent", number=number)
    elif _differ_beyond_title(row, match, number):
        yield say("doubt.another-title", number=number)
    if row.is_deleted:
        return
    if row.kind != HOLDINGS and 2 * row.descriptive_fields < match.descriptive_fields:
        yield say("doubt.brief", count=row.descriptive_fields, full=match.descriptive_fields)


def lacking_holdings(row: RecordRow, match: RecordRow) -> Iterator[Message]:
    """Yields a remark if the catalogue's record has holders that its update lacks."""
    kept = {holder.casefold() for holder in row.holders}
    lost = [holder for holder in dict.fromkeys(match.holders) if holder.casefold() not in kept]
    if lost and not row.is_deleted:
        yield say("doubt.lacks-holdings", holders=listed(lost, _MAX_NAMED))


def _differ_beyond_title(row: RecordRow, match: RecordRow, number: str) -> bool:
    """Whether records with a like title are not the same.

    Any two catalogues have a "Poems" with a plain 12, so a number without its source proves little.
    With its source, an update may well correct the author, or an authority's heading.
    """
    if has_source(number):
        return is_short(row.title) and _have_other_parents(row, match)
    if row.kind == AUTHORITY:
        return bool(row.title and match.title) and comparable(row.title) != comparable(match.title)
    return is_another_author(row.author, match.author) or _have_other_parents(row, match)


def _have_other_parents(row: RecordRow, match: RecordRow) -> bool:
    return bool(row.parents and match.parents) and set(row.parents).isdisjoint(match.parents)


def _hold_rivals(verdicts: Sequence[Verdict]) -> None:
    """Holds the delivered records that match the same record, since the last would win."""
    rivals: dict[RecordRow, list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        if verdict.match:
            rivals[verdict.match].append(verdict)
    for group in rivals.values():
        if len(group) == 1:
            continue
        for verdict in group:
            other = group[1] if verdict is group[0] else group[0]
            verdict.doubts.append(say("doubt.rival", record=other.number, file=other.file))


def _note_twins(verdicts: Sequence[Verdict]) -> None:
    """Notes the new records that share a control number, since a load would add both."""
    firsts: dict[tuple[str, int], Verdict] = {}
    for verdict in verdicts:
        if verdict.counterparts or verdict.row.is_deleted:
            continue
        for number in verdict.row.current:
            first = firsts.setdefault((number, verdict.row.kind), verdict)
            if first is not verdict and first.row.key != verdict.row.key:
                place = {"record": first.number, "file": first.file}
                verdict.remarks.append(say("doubt.twin", number=number, **place))
                break


def _check_items(verdict: Verdict, catalogue: Comparison) -> None:
    row = verdict.row
    if catalogue.branches:
        unknown = [code for code in row.branches if code.casefold() not in catalogue.branches]
        if unknown:
            codes = listed(list(dict.fromkeys(unknown)), _MAX_NAMED)
            verdict.doubts.append(say("doubt.branch", codes=codes))
    if not row.barcodes:
        return
    numbers = _numbers_of_title(verdict, catalogue)
    for barcode in row.barcodes:
        for owner in catalogue.matches.by_barcode(barcode):
            if owner in verdict.counterparts and verdict.match:
                continue
            is_on_holdings = HOLDINGS in (owner.kind, row.kind)
            if is_on_holdings and not numbers.isdisjoint(owner.title_numbers):
                continue
            verdict.doubts.append(say("doubt.barcode", barcode=barcode, id=owner.id))
            verdict.counterparts = verdict.counterparts or [owner]
            return


def _numbers_of_title(verdict: Verdict, catalogue: Comparison) -> set[str]:
    """Returns the numbers by which the catalogue's holdings may name this record's title."""
    row = verdict.row
    titles = []
    if row.kind == HOLDINGS:
        titles = catalogue.matches.titles_named(row.parents)
    elif verdict.match:
        titles = [verdict.match]
    numbers = set(row.parents) if row.kind == HOLDINGS else set()
    for title in titles:
        numbers |= title.link_numbers
    return numbers


def _hold_shared_barcodes(verdicts: Sequence[Verdict]) -> None:
    """Holds the delivered titles that share a barcode. A load would drop one of the items."""
    sharing: dict[str, list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        for barcode in dict.fromkeys(verdict.row.barcodes):
            sharing[barcode].append(verdict)
    held: set[Verdict] = set()
    for barcode, group in sharing.items():
        first = group[0]
        others = [verdict for verdict in group[1:] if not _is_same_title(verdict.row, first.row)]
        if not others:
            continue
        for verdict in (first, *others):
            other = others[0] if verdict is first else first
            if verdict not in held:
                held.add(verdict)
                place = {"record": other.number, "file": other.file}
                verdict.doubts.append(say("doubt.barcode-delivered", barcode=barcode, **place))


def _is_same_title(row: RecordRow, other: RecordRow) -> bool:
    if HOLDINGS in (row.kind, other.kind):
        return not row.title_numbers.isdisjoint(other.title_numbers)
    return bool(row.key) and row.key == other.key


def _hold_orphans(verdicts: Sequence[Verdict]) -> None:
    """Holds the holdings and parts of a catalogue's title that the delivery deletes.

    The gate has returned those that name it by a number that the deletion itself has.
    """
    deletions: dict[str, Verdict] = {}
    for verdict in verdicts:
        is_deletion = verdict.row.is_deleted and not verdict.doubts
        if is_deletion and verdict.match and verdict.match.kind == TITLE:
            deletions |= dict.fromkeys(verdict.match.link_numbers, verdict)
    for child in verdicts:
        named = [deletions[number] for number in child.row.parents if number in deletions]
        if named and not child.row.is_deleted:
            place = {"record": named[0].number, "file": named[0].file}
            child.doubts.append(say("doubt.parent-deleted", **place))


def _hold_with_parents(verdicts: Sequence[Verdict]) -> None:
    """Holds the holdings and parts of a held title, since they cannot be loaded without it."""
    children: dict[str, list[Verdict]] = defaultdict(list)
    for verdict in verdicts:
        for number in verdict.row.parents:
            children[number].append(verdict)
    held = [verdict for verdict in verdicts if verdict.doubts]
    while held and children:
        parent = held.pop()
        if parent.row.kind != TITLE:
            continue
        for number in parent.row.link_numbers:
            for child in children.pop(number, ()):
                if not child.doubts:
                    child.doubts.append(say("doubt.parent", record=parent.number, file=parent.file))
                    held.append(child)
