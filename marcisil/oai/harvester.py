"""Walks through a repository's list of records, and keeps each page in the state."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from marcisil.common.messages import Message, say
from marcisil.files.download import FetchError
from marcisil.oai.client import Identity, Repository
from marcisil.oai.page import Page
from marcisil.oai.state import State

# How often one run may start its list again.
RESTARTS = 3
# A list is endless after this many pages in a row that bring nothing new. A server that filters
# its pages sends many empty ones, so a page of repeats counts for more.
MOST_BARREN, REPEATS_COUNT_AS = 1000, 50
_MOST_NAMED = 20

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
    force: bool = False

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
        if position.received < position.announced and not self.force:
            self.counts.missing = position.announced - position.received
            self.tell(say("harvest.fewer", count=position.received, stated=position.announced))
        drops_unlisted = not position.since and not self.counts.missing
        left = self.state.count(listed_only=drops_unlisted)
        if 2 * left < position.held and not self.force:
            raise self.repository.failure(say("harvest.shrunk", count=left, before=position.held))
        if drops_unlisted:
            self.counts.deleted += self.state.drop_unlisted()
        if not self.counts.missing:
            position.since = position.began
        self.state.save()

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

    def _first(self) -> Page:
        position, has_seconds = self.state.position, self.identity.has_seconds
        arguments = {"metadataPrefix": position.prefix, "set": position.set}
        # A server may claim to count seconds, and take only days.
        for since in dict.fromkeys(
            [position.since[: None if has_seconds else 10], position.since[:10]]
        ):
            page = self.repository.ask("ListRecords", **arguments, **{"from": since})
            if not page.error or page.error[0] != "badArgument":
                break
        date = page.date or self.identity.date
        position.began = f"{date:%Y-%m-%dT%H:%M:%SZ}" if date else ""
        position.round, position.received, position.announced = position.round + 1, 0, 0
        return self._unless_refused(page)

    def _next(self) -> Page:
        page = self.repository.ask("ListRecords", resumptionToken=self.state.position.token)
        if page.error and page.error[0] == "badResumptionToken":
            self.tell(say("harvest.expired"))
            raise _RestartError
        # Some servers give a token with the last page, and then have nothing more.
        position = self.state.position
        if (
            page.error
            and page.error[0] == "noRecordsMatch"
            and not 0 < position.announced <= position.received
        ):
            self._forget_token()
            raise self.repository.failure(say("harvest.broken-off", count=position.received))
        return self._unless_refused(page)

    def _resumed(self) -> Page:
        """Servers refuse an earlier run's token in many ways, and each means the same."""
        try:
            page = self.repository.ask("ListRecords", resumptionToken=self.state.position.token)
            if not page.error:
                return page
        except FetchError as error:
            if error.status not in (400, 404, 410, 422, 500):
                raise
        self.tell(say("harvest.expired"))
        raise _RestartError

    def _unless_refused(self, page: Page) -> Page:
        if page.error and page.error[0] != "noRecordsMatch":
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
