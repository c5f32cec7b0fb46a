"""Brings a harvest's state up to date: with a repository's changes, and with what it has lost."""

from collections.abc import Callable
from dataclasses import dataclass, field

from marcisil.common.errors import MarcisilError, cause_in_file
from marcisil.common.messages import Message, say
from marcisil.oai import periods
from marcisil.oai.client import Identity, Repository
from marcisil.oai.lists import Harvest, IdentifierList, RecordList
from marcisil.oai.paging import Progress
from marcisil.oai.state import Position, State

# How many records one run requests one by one. For more, the whole list is kinder to the server.
MOST_SINGLE_REQUESTS = 200


def reasons_for_missed_deletions(position: Position, identity: Identity) -> list[str]:
    """Returns the reasons why a list of changes may not show that a record is gone."""
    reasons = []
    if position.set:
        reasons.append("leaves-set")
    if identity.deletions == "transient":
        reasons.append("transient")
    elif identity.deletions != "persistent":
        reasons.append("silent")
    return reasons


@dataclass
class Harvester:
    """One run of a harvest. `has_seen_all` says whether the copy was compared with a whole list."""

    repository: Repository
    identity: Identity
    state: State
    counts: Harvest
    report: Callable[[Message], None]
    progress: Progress | None
    force: bool
    overlap_days: float
    has_seen_all: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self._records = RecordList(
            self.repository,
            self.identity,
            self.state,
            self.counts,
            self.report,
            self.progress,
            self.overlap_days,
        )

    def run(self) -> None:
        """Fetches the records, and then all identifiers if the changes may hide a deletion."""
        position = self.state.position
        self._fetch_records()
        if self.has_seen_all or position.period or self.counts.missing:
            return
        if reasons_for_missed_deletions(position, self.identity) and self._fetch_identifiers():
            self._match_identifiers()

    def _fetch_records(self) -> None:
        """Fetches the list. Only a complete list advances the date or drops unlisted records."""
        position = self.state.position
        if position.token:
            self.report(say("harvest.resuming", count=position.received))
        self._records.fetch()
        self._check_shortfall()
        drops_unlisted = not (position.since or position.period or self.counts.missing)
        self._check_remaining(self.state.count(listed_only=drops_unlisted))
        if drops_unlisted:
            self.counts.deleted += self.state.drop_unlisted()
            self._note_whole_list()
        if position.began and not self.counts.missing:
            self._add_covered_period()
        self.state.save()

    def _fetch_identifiers(self) -> bool:
        """Lists the identifiers, and returns whether the list is whole.

        A change on the server can shift its pages, so that a list skips a record. So a record is
        gone only if a second list lacks it too.
        """
        identifiers = IdentifierList(self.repository, self.state, self.report, self.progress)
        try:
            identifiers.fetch()
            if self.state.has_gone():
                identifiers.fetch()
        except MarcisilError as error:
            self.report(say("harvest.unchecked", cause=cause_in_file(error)))
            return False
        return True

    def _match_identifiers(self) -> None:
        """Fetches the listed records that the copy lacks, and drops those that are not listed."""
        position = self.state.position
        # A copy that was begun with `--from` lacks the older records on purpose.
        if position.has_oldest:
            if self.state.count_lacking() > MOST_SINGLE_REQUESTS:
                self.report(say("harvest.lacking", count=self.state.count_lacking()))
                position.periods = []
                self._fetch_records()
            if self.counts.missing:
                return
            self._fetch_lacking()
        dropped = self.state.drop_gone()
        # If this raises, the drop is never saved.
        self._check_remaining(self.state.count())
        self.counts.deleted += dropped
        self._note_whole_list()
        self.state.save()

    def _fetch_lacking(self) -> None:
        """Requests single records. One that does not arrive is left out until a later run."""
        prefix = self.state.position.prefix
        self.state.leave_out_lacking()
        for identifier in self.state.listed_but_empty(MOST_SINGLE_REQUESTS):
            try:
                page = self.repository.ask(
                    "GetRecord", identifier=identifier, metadataPrefix=prefix
                )
            except MarcisilError:
                # Each further request would wait through its retries too.
                break
            for item in page.items():
                if item.fault != "empty":
                    self._records.store(item._replace(identifier=identifier))
        self.state.save()

    def _check_remaining(self, remaining: int) -> None:
        """Raises if the copy would lose over half of its records."""
        held = self.state.position.held
        if 2 * remaining < held and not self.force:
            raise self.repository.failure(say("harvest.shrunk", count=remaining, before=held))

    def _note_whole_list(self) -> None:
        self.has_seen_all = True
        self.state.position.last_full = self.state.position.began

    def _add_covered_period(self) -> None:
        """Notes that the copy has the changes of the period that this round requested."""
        position = self.state.position
        began = position.began
        start, end = position.period or [position.since, ""]
        # A server's clock may have been set back, so no period may end after the round began.
        covered = [min(start, began), min(end or began, began)]
        merged = periods.joined([*position.periods, covered])
        position.periods = [[start, min(end, began)] for start, end in merged]

    def _check_shortfall(self) -> None:
        """Counts announced but unsent records as missing, unless the server always omits them.

        FOLIO announces records that it cannot send. This is detected when two consecutive lists are
        short by the same number, and the second has every item of the first.
        """
        position = self.state.position
        shortfall = max(position.announced - position.received, 0)
        is_repeated = shortfall > 0 and shortfall == position.shortfall
        if is_repeated and not self.state.lacks_items_of(position.short_round):
            position.usual_shortfall = max(shortfall, position.usual_shortfall)
        position.shortfall = shortfall
        position.short_round = position.round
        if not shortfall or self.force:
            return
        if shortfall <= position.usual_shortfall:
            self.counts.missing = 0
            key = "harvest.fewer-as-usual"
        else:
            self.counts.missing = shortfall
            key = "harvest.fewer"
        self.report(say(key, count=position.received, stated=position.announced))
