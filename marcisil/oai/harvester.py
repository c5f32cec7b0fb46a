"""Fetches a repository's list of records page by page, and saves each page in the state."""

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

# How many times one run may restart its list.
RESTARTS = 3
# How many times a token is sent before its rejection is treated as final.
TOKEN_TRIES = 3
# A list is treated as endless after this many consecutive pages with no new items. A server that
# filters its pages sends many empty ones, so a page of repeated items has a higher weight.
MOST_BARREN, REPEATS_COUNT_AS = 1000, 50
_MOST_NAMED = 20
_TOKEN_REFUSALS = (400, 404, 410, 422)

Progress = Callable[[int, int | None], None]


@dataclass
class Harvest:
    """The counts of a harvest.

    `records` is the number of records in the file, and `left_out` is the number that were too
    damaged to include. The other counts cover only this run.

    `missing` is how many fewer records the server sent than it announced.
    """

    records: int = 0
    left_out: int = 0
    received: int = 0
    deleted: int = 0
    mended: int = 0
    missing: int = 0


class _RestartError(Exception):
    """The list must be requested again from the start."""


@dataclass
class Harvester:
    """One run through a repository's list."""

    repository: Repository
    identity: Identity
    state: State
    counts: Harvest
    report: Callable[[Message], None]
    progress: Progress | None
    force: bool
    overlap_days: float

    def run(self) -> None:
        """Fetches the list. Only a complete list advances the date or drops unlisted records."""
        position = self.state.position
        if position.token:
            self.report(say("harvest.resuming", count=position.received))
        for _ in range(RESTARTS + 1):
            try:
                self._fetch_pages()
                break
            except _RestartError:
                self._forget_token()
                self.counts.received = self.counts.mended = 0
        else:
            raise self.repository.failure(say("harvest.expiring", count=RESTARTS + 1))
        self._forget_token()
        self._check_shortfall()
        drops_unlisted = not (position.since or position.period or self.counts.missing)
        left = self.state.count(listed_only=drops_unlisted)
        if 2 * left < position.held and not self.force:
            raise self.repository.failure(say("harvest.shrunk", count=left, before=position.held))
        if drops_unlisted:
            self.counts.deleted += self.state.drop_unlisted()
            position.last_full = position.began
        if position.began and not self.counts.missing:
            start, end = position.period or [position.since, ""]
            # A server's clock may have been set back.
            covered = [min(start, position.began), min(end or position.began, position.began)]
            position.periods = periods.joined([*position.periods, covered])
            position.periods = [[s, min(e, position.began)] for s, e in position.periods]
        self.state.save()

    def _check_shortfall(self) -> None:
        """Counts announced but unsent records as missing, unless the server always omits them.

        FOLIO announces records that it cannot send. This is detected when two consecutive lists are
        short by the same number, and the second has every item of the first.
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
            self.report(say(key, count=position.received, stated=position.announced))

    def _forget_token(self) -> None:
        self.state.position.token = ""
        self.state.save()

    def _fetch_pages(self) -> None:
        position = self.state.position
        page = self._resumed_page() if position.token else self._first_page()
        idle_pages, tokens = 0, {position.token}
        for number in count(1):
            items, new = self._store_page(page)
            size = position.announced = page.list_size or position.announced
            if self.progress:
                self.progress(position.received, max(size, position.received) if size else None)
            if not page.token:
                break
            idle_pages = 0 if new else idle_pages + (REPEATS_COUNT_AS if items else 1)
            tokens = set() if new else tokens
            # A stated size is only an estimate, and some servers state the page size instead.
            is_overlong = size and size > items and position.received > 10 * size + 10_000
            if page.token in tokens or idle_pages >= MOST_BARREN or is_overlong:
                self._forget_token()
                cause = "loop" if page.token in tokens else "endless"
                raise self.repository.failure(say(f"harvest.{cause}", page=number))
            tokens.add(page.token)
            position.token = page.token
            self.state.save()
            page = self._next_page()

    def _dates(self) -> Iterator[tuple[str, str]]:
        """Yields the `from` and `until` to request, then fallbacks in case the server rejects them.

        A server may claim to support seconds but accept only days, or reject a date before its
        earliest datestamp.
        """
        position, identity = self.state.position, self.identity
        start, end = position.period or [periods.moved(position.since, days=-self.overlap_days), ""]
        last = periods.moved(end, seconds=-1)
        for first in (start, start and max(start, periods.moved(identity.earliest))):
            if identity.has_seconds:
                yield first, last
            yield first[:10], last[:10]

    def _first_page(self) -> Page:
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

    def _next_page(self) -> Page:
        position = self.state.position
        for attempt in range(TOKEN_TRIES):
            is_last = attempt + 1 == TOKEN_TRIES
            try:
                page = self.repository.ask("ListRecords", resumptionToken=position.token)
                # Some servers send a token with the last page, and then report no records.
                if not page.error or (
                    page.lists_nothing and 0 < position.announced <= position.received
                ):
                    return page
            except FetchError as error:
                if is_last or error.status not in _TOKEN_REFUSALS:
                    raise
            if not is_last:
                self.report(say("harvest.token-again"))
                time.sleep(download.FIRST_PAUSE * 2**attempt)
        assert page.error
        if page.error[0] == "badResumptionToken":
            self.report(say("harvest.expired"))
            raise _RestartError
        if page.lists_nothing:
            self._forget_token()
            raise self.repository.failure(say("harvest.broken-off", count=position.received))
        raise self.repository.refusal(page.error)

    def _resumed_page(self) -> Page:
        """Requests the next page with an earlier run's token, or raises `_RestartError`.

        Servers reject an old token in many ways, and all of them are treated as expiry.
        """
        try:
            page = self.repository.ask("ListRecords", resumptionToken=self.state.position.token)
            if not page.error:
                return page
        except FetchError as error:
            if error.status not in (*_TOKEN_REFUSALS, 500):
                raise
        self.report(say("harvest.expired"))
        raise _RestartError

    def _unless_refused(self, page: Page) -> Page:
        if page.error and not page.lists_nothing:
            raise self.repository.refusal(page.error)
        return page

    def _store_page(self, page: Page) -> tuple[int, int]:
        """Stores a page's items. Returns their number, and how many were new in this round."""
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
                    self.report(say("harvest.mended", identifier=item.identifier))
        self.state.position.received += new
        return len(items), new
