"""Walks through a repository's list of records, and keeps each page in the state."""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http import HTTPStatus
from itertools import count

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say
from marcisil.files import download
from marcisil.files.download import FetchError
from marcisil.oai import periods
from marcisil.oai.client import Identity, Repository
from marcisil.oai.page import Page
from marcisil.oai.state import State

# How often one run may start its list again.
RESTARTS = 3
# How often a token is sent before its refusal is believed.
TOKEN_TRIES = 3
# A list is endless after this many pages in a row that bring nothing new. A server that filters
# its pages sends many empty ones, so a page of repeats counts for more.
MOST_BARREN, REPEATS_COUNT_AS = 1000, 50
_MOST_NAMED = 20
_TOKEN_REFUSALS = (400, 404, 410, 422)

Progress = Callable[[int, int | None], None]


@dataclass
class Harvest:
    """The counts of a harvest.

    `records` stand in the file; `left_out` could not. The other counts are of this run.

    `missing` is how many fewer records the server gave than it announced.
    """

    records: int = 0
    left_out: int = 0
    received: int = 0
    deleted: int = 0
    mended: int = 0
    missing: int = 0


class _RestartError(Exception):
    """The list must be asked for anew."""


@dataclass
class Harvester:
    """One run through a repository's list."""

    repository: Repository
    identity: Identity
    state: State
    counts: Harvest
    tell: Callable[[Message], None]
    progress: Progress | None
    force: bool
    overlap_days: float

    def run(self) -> None:
        """Walks the list. Only a whole one moves the date, or drops the records that it lacks."""
        position = self.state.position
        if position.token:
            self.tell(say("harvest.resuming", count=position.received))
        for _ in range(RESTARTS + 1):
            try:
                self._walk()
                break
            except _RestartError:
                self._forget_token()
                self.counts.received = self.counts.mended = 0
        else:
            raise self.repository.failure(say("harvest.expiring", count=RESTARTS + 1))
        self._forget_token()
        self._judge_shortfall()
        drops_unlisted = not (position.since or position.period or self.counts.missing)
        left = self.state.count(listed_only=drops_unlisted)
        if 2 * left < position.held and not self.force:
            raise self.repository.failure(say("harvest.shrunk", count=left, before=position.held))
        if drops_unlisted:
            self.counts.deleted += self.state.drop_unlisted()
            position.last_full = position.began
        if position.began and not self.counts.missing:
            start, end = position.period or [position.since, ""]
            # A server's clock may have been put back.
            covered = [min(start, position.began), min(end or position.began, position.began)]
            position.periods = periods.joined([*position.periods, covered])
            position.periods = [[s, min(e, position.began)] for s, e in position.periods]
        self.state.save()

    def _judge_shortfall(self) -> None:
        """Counts the records that a list lacks as missing, unless the server always lacks them.

        FOLIO announces records that it cannot send. That shows when two lists running lack equally
        many, and the second has all that the first had.
        """
        position = self.state.position
        shortfall = max(position.announced - position.received, 0)
        is_repeated = shortfall == position.shortfall > 0
        if is_repeated and not self.state.lacks_items_of(position.short_round):
            position.usual_shortfall = max(shortfall, position.usual_shortfall)
        position.shortfall, position.short_round = shortfall, position.round
        if shortfall and not self.force:
            is_usual = shortfall <= position.usual_shortfall
            self.counts.missing = 0 if is_usual else shortfall
            key = "harvest.fewer-as-usual" if is_usual else "harvest.fewer"
            self.tell(say(key, count=position.received, stated=position.announced))

    def _forget_token(self) -> None:
        self.state.position.token = ""
        self.state.save()

    def _walk(self) -> None:
        position = self.state.position
        page = self._resumed() if position.token else self._first()
        barren, tokens = 0, {position.token}
        for number in count(1):
            items, new = self._keep(page)
            size = position.announced = page.list_size or position.announced
            if self.progress:
                self.progress(position.received, max(size, position.received) if size else None)
            if not page.token:
                break
            barren = 0 if new else barren + (REPEATS_COUNT_AS if items else 1)
            tokens = set() if new else tokens
            # A stated size is only an estimate, and some servers state their page's.
            is_overlong = size and size > items and position.received > 10 * size + 10_000
            if page.token in tokens or barren >= MOST_BARREN or is_overlong:
                self._forget_token()
                cause = "loop" if page.token in tokens else "endless"
                raise self.repository.failure(say(f"harvest.{cause}", page=number))
            tokens.add(page.token)
            position.token = page.token
            self.state.save()
            page = self._next()

    def _dates(self) -> Iterator[tuple[str, str]]:
        """The `from` and `until` to ask for, and then those to try if the server refuses them.

        A server may claim to count seconds and take only days, or refuse a date before its first.
        """
        position, identity = self.state.position, self.identity
        start, end = position.period or [periods.moved(position.since, days=-self.overlap_days), ""]
        last = periods.moved(end, seconds=-1)
        for first in (start, start and max(start, periods.moved(identity.earliest))):
            if identity.has_seconds:
                yield first, last
            yield first[:10], last[:10]

    def _first(self) -> Page:
        position = self.state.position
        arguments = {"metadataPrefix": position.prefix, "set": position.set}
        for first, last in dict.fromkeys(self._dates()):
            try:
                page = self.repository.ask(
                    "ListRecords", **arguments, **{"from": first, "until": last}
                )
            except FetchError as error:
                if error.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                    raise MarcisilError(say("harvest.too-many", cause=error.message)) from None
                raise
            if not page.error or page.error[0] != "badArgument":
                break
        date = page.date or self.identity.date
        position.began = periods.stamp(date) if date else ""
        position.round, position.received, position.announced = position.round + 1, 0, 0
        return self._unless_refused(page)

    def _next(self) -> Page:
        position = self.state.position
        for attempt in range(TOKEN_TRIES):
            is_last = attempt + 1 == TOKEN_TRIES
            try:
                page = self.repository.ask("ListRecords", resumptionToken=position.token)
                # Some servers give a token with the last page, and then have nothing more.
                if not page.error or (
                    page.lists_nothing and 0 < position.announced <= position.received
                ):
                    return page
            except FetchError as error:
                if is_last or error.status not in _TOKEN_REFUSALS:
                    raise
            if not is_last:
                self.tell(say("harvest.token-again"))
                time.sleep(download.FIRST_PAUSE * 2**attempt)
        assert page.error
        if page.error[0] == "badResumptionToken":
            self.tell(say("harvest.expired"))
            raise _RestartError
        if page.lists_nothing:
            self._forget_token()
            raise self.repository.failure(say("harvest.broken-off", count=position.received))
        raise self.repository.refusal(page.error)

    def _resumed(self) -> Page:
        """Servers refuse an earlier run's token in many ways, and each means the same."""
        try:
            page = self.repository.ask("ListRecords", resumptionToken=self.state.position.token)
            if not page.error:
                return page
        except FetchError as error:
            if error.status not in (*_TOKEN_REFUSALS, 500):
                raise
        self.tell(say("harvest.expired"))
        raise _RestartError

    def _unless_refused(self, page: Page) -> Page:
        if page.error and not page.lists_nothing:
            raise self.repository.refusal(page.error)
        return page

    def _keep(self, page: Page) -> tuple[int, int]:
        """How many items the page has, and how many of them the list had not given before."""
        items, new, counts = list(page.items()), 0, self.counts
        for item in items:
            if not item.identifier:
                item = item._replace(identifier=hashlib.sha256(item.marc or b"").hexdigest()[:16])
            is_new, was_there = self.state.add(item)
            new += is_new
            counts.received += is_new and item.marc is not None
            counts.deleted += was_there and item.marc is None
            if item.fault == "mended" and is_new:
                counts.mended += 1
                if counts.mended <= _MOST_NAMED:
                    self.tell(say("harvest.mended", identifier=item.identifier))
        self.state.position.received += new
        return len(items), new
