"""Follows a repository's list from page to page, whatever it is a list of."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from http import HTTPStatus
from itertools import count
from typing import ClassVar, NoReturn

from marcisil.common.messages import Message, say
from marcisil.files import download
from marcisil.files.download import FetchError
from marcisil.oai.client import Repository
from marcisil.oai.page import Page
from marcisil.oai.state import Cursor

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
_TOKEN_REFUSALS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.NOT_FOUND,
    HTTPStatus.GONE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
_OLD_TOKEN_REFUSALS = (*_TOKEN_REFUSALS, HTTPStatus.INTERNAL_SERVER_ERROR)

Progress = Callable[[int, int | None], None]


class _RestartError(Exception):
    """The list must be requested again from the start."""


class PagedList(ABC):
    """One pass through a list. A subclass requests the first page, and stores each page."""

    verb: ClassVar[str]

    def __init__(
        self,
        repository: Repository,
        cursor: Cursor,
        report: Callable[[Message], None],
        progress: Progress | None,
    ) -> None:
        self.repository = repository
        self.cursor = cursor
        self.report = report
        self.progress = progress

    @abstractmethod
    def _first_page(self) -> Page:
        """Requests the list from its start."""

    @abstractmethod
    def _store_page(self, page: Page) -> tuple[int, int]:
        """Stores a page's items. Returns their number, and how many were new in this pass."""

    def _keep_token(self, token: str) -> None:
        self.cursor.token = token

    def fetch(self) -> None:
        """Fetches every page, and starts again if the server's token expires."""
        tries = RESTARTS + 1
        for _ in range(tries):
            try:
                self._fetch_pages()
            except _RestartError:
                self._keep_token("")
            else:
                self._keep_token("")
                return
        raise self.repository.failure(say("harvest.expiring", count=tries))

    def _start(self) -> Page:
        page = self._first_page()
        self.cursor.received = 0
        self.cursor.announced = 0
        if page.error and not page.lists_nothing:
            raise self.repository.refusal(page.error)
        return page

    def _fetch_pages(self) -> None:
        cursor = self.cursor
        page = self._resumed_page() if cursor.token else self._start()
        # Both count from the last page that had a new item.
        idle_pages = 0
        seen_tokens = {cursor.token}
        for page_number in count(1):
            item_count, new_count = self._store_page(page)
            cursor.received += new_count
            cursor.announced = page.list_size or cursor.announced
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
            self._keep_token(page.token)
            page = self._next_page()

    def _show_progress(self) -> None:
        if not self.progress:
            return
        cursor = self.cursor
        total = None
        if cursor.announced:
            total = max(cursor.announced, cursor.received)
        self.progress(cursor.received, total)

    def _is_overlong(self, page_size: int) -> bool:
        """Returns whether the list is far longer than the server announced."""
        cursor = self.cursor
        if cursor.announced <= page_size:  # some servers state the page size instead
            return False
        return cursor.received > _OVERLONG_FACTOR * cursor.announced + _OVERLONG_MARGIN

    def _give_up(self, cause: Message) -> NoReturn:
        """Fails, and makes the next run start the list again."""
        self._keep_token("")
        raise self.repository.failure(cause)

    def _next_page(self) -> Page:
        cursor = self.cursor
        for attempt in range(TOKEN_TRIES):
            is_last = attempt + 1 == TOKEN_TRIES
            try:
                page = self.repository.ask(self.verb, resumptionToken=cursor.token)
                # Some servers send a token with the last page, and then report no records.
                has_all = 0 < cursor.announced <= cursor.received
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
            self._give_up(say("harvest.broken-off", count=cursor.received))
        raise self.repository.refusal(page.error)

    def _resumed_page(self) -> Page:
        """Requests the next page with an earlier run's token, or raises `_RestartError`.

        Servers reject an old token in many ways, and all of them are treated as expiry.
        """
        try:
            page = self.repository.ask(self.verb, resumptionToken=self.cursor.token)
            if not page.error:
                return page
        except FetchError as error:
            if error.status not in _OLD_TOKEN_REFUSALS:
                raise
        self.report(say("harvest.expired"))
        raise _RestartError
