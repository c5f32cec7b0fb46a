"""Fetches a repository's list of records page by page, and saves each page in the state."""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http import HTTPStatus
from itertools import count
from typing import NoReturn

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
MOST_BARREN = 1000
REPEATS_COUNT_AS = 50
# A stated size is only an estimate, so a list is endless only far beyond it.
_OVERLONG_FACTOR = 10
_OVERLONG_MARGIN = 10_000
# How many repaired records are named, so that the remarks stay short.
_MOST_NAMED = 20
# The length of the hash that stands in for a missing identifier.
_HASH_DIGITS = 16
_TOKEN_REFUSALS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.NOT_FOUND,
    HTTPStatus.GONE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
_OLD_TOKEN_REFUSALS = (*_TOKEN_REFUSALS, HTTPStatus.INTERNAL_SERVER_ERROR)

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
        self._fetch_list()
        self._forget_token()
        self._check_shortfall()
        drops_unlisted = not (position.since or position.period or self.counts.missing)
        remaining = self.state.count(listed_only=drops_unlisted)
        loses_over_half = 2 * remaining < position.held
        if loses_over_half and not self.force:
            cause = say("harvest.shrunk", count=remaining, before=position.held)
            raise self.repository.failure(cause)
        if drops_unlisted:
            self.counts.deleted += self.state.drop_unlisted()
            position.last_full = position.began
        if position.began and not self.counts.missing:
            self._add_covered_period()
        self.state.save()

    def _fetch_list(self) -> None:
        """Fetches every page, and starts again if the server's token expires."""
        tries = RESTARTS + 1
        for _ in range(tries):
            try:
                self._fetch_pages()
            except _RestartError:
                self._forget_token()
                self.counts.received = 0
                self.counts.mended = 0
            else:
                return
        raise self.repository.failure(say("harvest.expiring", count=tries))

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

    def _forget_token(self) -> None:
        self.state.position.token = ""
        self.state.save()

    def _fetch_pages(self) -> None:
        position = self.state.position
        page = self._resumed_page() if position.token else self._first_page()
        # Both count from the last page that had a new item.
        idle_pages = 0
        seen_tokens = {position.token}
        for page_number in count(1):
            item_count, new_count = self._store_page(page)
            position.announced = page.list_size or position.announced
            self._show_progress()
            if not page.token:
                break
            if new_count:
                idle_pages = 0
                seen_tokens.clear()
            elif item_count:
                idle_pages += REPEATS_COUNT_AS
            else:
                idle_pages += 1
            if page.token in seen_tokens:
                self._give_up(say("harvest.loop", page=page_number))
            if idle_pages >= MOST_BARREN or self._is_overlong(item_count):
                self._give_up(say("harvest.endless", page=page_number))
            seen_tokens.add(page.token)
            position.token = page.token
            self.state.save()
            page = self._next_page()

    def _show_progress(self) -> None:
        if not self.progress:
            return
        position = self.state.position
        total = None
        if position.announced:
            total = max(position.announced, position.received)
        self.progress(position.received, total)

    def _is_overlong(self, page_size: int) -> bool:
        """Returns whether the list is far longer than the server announced."""
        position = self.state.position
        if position.announced <= page_size:  # some servers state the page size instead
            return False
        return position.received > _OVERLONG_FACTOR * position.announced + _OVERLONG_MARGIN

    def _give_up(self, cause: Message) -> NoReturn:
        """Fails, and makes the next run start the list again."""
        self._forget_token()
        raise self.repository.failure(cause)

    def _dates(self) -> Iterator[tuple[str, str]]:
        """Yields the `from` and `until` to request, then fallbacks in case the server rejects them.

        A server may claim to support seconds but accept only days, or reject a date before its
        earliest datestamp.
        """
        position = self.state.position
        if position.period:
            start, end = position.period
        else:
            start = periods.moved(position.since, days=-self.overlap_days)
            end = ""
        last = periods.moved(end, seconds=-1)
        starts = [start]
        if start:
            earliest = periods.moved(self.identity.earliest)
            starts.append(max(start, earliest))
        for first in starts:
            if self.identity.has_seconds:
                yield first, last
            yield periods.day_of(first), periods.day_of(last)

    def _first_page(self) -> Page:
        position = self.state.position
        arguments = {"metadataPrefix": position.prefix, "set": position.set}
        for first, last in dict.fromkeys(self._dates()):
            arguments["from"] = first
            arguments["until"] = last
            try:
                page = self.repository.ask("ListRecords", **arguments)
            except FetchError as error:
                if error.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                    raise MarcisilError(say("harvest.too-many", cause=error.message)) from None
                raise
            if not page.error or page.error[0] != "badArgument":
                break
        date = page.date or self.identity.date
        position.began = periods.stamp(date) if date else ""
        position.round += 1
        position.received = 0
        position.announced = 0
        if page.error and not page.lists_nothing:
            raise self.repository.refusal(page.error)
        return page

    def _next_page(self) -> Page:
        position = self.state.position
        for attempt in range(TOKEN_TRIES):
            is_last = attempt + 1 == TOKEN_TRIES
            try:
                page = self.repository.ask("ListRecords", resumptionToken=position.token)
                # Some servers send a token with the last page, and then report no records.
                has_all = 0 < position.announced <= position.received
                if not page.error or (page.lists_nothing and has_all):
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
            self._give_up(say("harvest.broken-off", count=position.received))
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
            if error.status not in _OLD_TOKEN_REFUSALS:
                raise
        self.report(say("harvest.expired"))
        raise _RestartError

    def _store_page(self, page: Page) -> tuple[int, int]:
        """Stores a page's items. Returns their number, and how many were new in this round."""
        items = list(page.items())
        new_count = 0
        for item in items:
            if not item.identifier:
                digest = hashlib.sha256(item.marc or b"").hexdigest()
                item = item._replace(identifier=digest[:_HASH_DIGITS])
            is_new, was_stored = self.state.add(item)
            is_deletion = item.marc is None
            if is_deletion and was_stored:
                self.counts.deleted += 1
            if not is_new:
                continue
            new_count += 1
            if not is_deletion:
                self.counts.received += 1
            if item.fault == "mended":
                self.counts.mended += 1
                if self.counts.mended <= _MOST_NAMED:
                    self.report(say("harvest.mended", identifier=item.identifier))
        self.state.position.received += new_count
        return len(items), new_count
