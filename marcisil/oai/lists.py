"""The two lists that a harvest requests: of records, and of their identifiers."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http import HTTPStatus
from typing import NoReturn

from marcisil.common.errors import MarcisilError
from marcisil.common.messages import Message, say
from marcisil.files.download import FetchError
from marcisil.oai import periods
from marcisil.oai.client import Identity, Repository
from marcisil.oai.page import Item, Page
from marcisil.oai.paging import PagedList, Progress
from marcisil.oai.state import Cursor, State

# How many repaired records are named, so that the remarks stay short.
_MOST_NAMED = 20
# The length of the hash that stands in for a missing identifier.
_HASH_DIGITS = 16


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


class RecordList(PagedList):
    """The records that the state's position asks for. Each page is saved with its token."""

    verb = "ListRecords"

    def __init__(
        self,
        repository: Repository,
        identity: Identity,
        state: State,
        counts: Harvest,
        report: Callable[[Message], None],
        progress: Progress | None,
        overlap_days: float,
    ) -> None:
        super().__init__(repository, state.position, report, progress)
        self.identity = identity
        self.state = state
        self.counts = counts
        self.overlap_days = overlap_days

    def _keep_token(self, token: str) -> None:
        super()._keep_token(token)
        self.state.save()

    def _give_up(self, cause: Message) -> NoReturn:
        super()._give_up(say("harvest.unchanged", cause=cause))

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
                page = self.repository.ask(self.verb, **arguments)
            except FetchError as error:
                if error.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                    raise MarcisilError(say("harvest.too-many", cause=error.message)) from None
                raise
            if not page.error or page.error[0] != "badArgument":
                break
        date = page.date or self.identity.date
        position.began = periods.stamp(date) if date else ""
        position.round += 1
        self.counts.received = 0
        self.counts.mended = 0
        return page

    def _store_page(self, page: Page) -> tuple[int, int]:
        items = list(page.items())
        new_count = 0
        for item in items:
            if self.store(item):
                new_count += 1
        return len(items), new_count

    def store(self, item: Item) -> bool:
        """Stores and counts an item. Returns whether it is new in this round."""
        if not item.identifier:
            digest = hashlib.sha256(item.marc or b"").hexdigest()
            item = item._replace(identifier=digest[:_HASH_DIGITS])
        is_new, was_stored = self.state.add(item)
        is_deletion = item.marc is None
        if is_deletion and was_stored:
            self.counts.deleted += 1
        if not is_new:
            return False
        if not is_deletion:
            self.counts.received += 1
        if item.fault == "mended":
            self.counts.mended += 1
            if self.counts.mended <= _MOST_NAMED:
                self.report(say("harvest.mended", identifier=item.identifier))
        return True


class IdentifierList(PagedList):
    """The identifiers of all records. They soon go stale, so no later run resumes the list."""

    verb = "ListIdentifiers"

    def __init__(
        self,
        repository: Repository,
        state: State,
        report: Callable[[Message], None],
        progress: Progress | None,
    ) -> None:
        super().__init__(repository, Cursor(), report, progress)
        self.state = state

    def fetch(self) -> None:
        """Fetches the list, and raises unless it is whole."""
        super().fetch()
        cursor = self.cursor
        if cursor.received < cursor.announced:
            cause = say("harvest.fewer-identifiers", count=cursor.received, stated=cursor.announced)
            raise self.repository.failure(cause)

    def _first_page(self) -> Page:
        position = self.state.position
        self.state.headers.begin_list()
        return self.repository.ask(self.verb, metadataPrefix=position.prefix, set=position.set)

    def _store_page(self, page: Page) -> tuple[int, int]:
        headers = list(page.headers())
        if not all(header.identifier for header in headers):
            raise self.repository.failure(say("harvest.no-identifier"))
        return len(headers), self.state.headers.add(headers)
