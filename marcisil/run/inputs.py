"""One input of a run: its state, and its batches."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import Message, say
from marcisil.files.sources import Source
from marcisil.files.streams import HEAD, Stream, opened
from marcisil.files.wrapping import Wrapping
from marcisil.formats import foreign, registry
from marcisil.formats.base import Batch, Format
from marcisil.formats.batches import Stored, batches, stored_batches
from marcisil.lint.policy import Policy

_CUT_WRAPPINGS = ("input.gzip-cut", "input.zip-cut")
_OWN_FILE = re.compile(
    rb'input_sha256|"kind": "marcisil-|content="marcisil"|"files": \d+,\s*"records"'
    rb'|old.new.name.count.places|file.record.id.tag|"file": .*"record": \d+, "id"'
)
# Each of marcisil's own files shows what it is within this many bytes.
_OWN_FILE_HEAD = 1000
_USUAL_PLACES = {
    "marc21": ("MARC 21", "003, 035, 040, 852"),
    "unimarc": ("UNIMARC/RUSMARC", "801 $b, 850, 852, 899"),
    "irbis": ("IRBIS", "902 ^s"),
}


class Cut(NamedTuple):
    """A batch, and how many bytes of the file, packed as it is, were read for it."""

    batch: Batch | Stored
    consumed: int


class Input:
    """The state of one input file during a run."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.failure: UnreadableError | None = None
        self.wrapping = Wrapping()
        # These two are set while the file is being read.
        self.form: Format | None = None
        self._head: bytes | None = None
        self.records = 0
        self.codes = 0
        # The flavour of the first record.
        self.flavour = ""
        # Whether it is an unrelated file that was found in a folder or an archive.
        self.is_foreign = False
        # What shows that the file's end is missing. It is known once the last batch has been read.
        self.cut: Message | None = None

    @property
    def name(self) -> str:
        """The name by which findings and messages know it."""
        return self.source.name

    def cuts(self, policy: Policy, scale: float = 1, *, may_stay: bool = False) -> Iterator[Cut]:
        """Opens the input, and yields its batches. Raises `UnreadableError`.

        With `may_stay`, a batch of a plain file stays there, for a worker to read.
        """
        with opened(self.source) as stream:
            self._head = stream.head
            self.wrapping = stream.wrapping
            self.form = self._format(stream, policy)
            done = 0
            for batch in self._batches(stream, self.form, scale):
                if isinstance(batch, Stored) and not may_stay:
                    batch = batch.read()
                reached = stream.consumed
                if stream.path:
                    reached = batch.offset + batch.size
                yield Cut(batch, reached - done)
                done = reached

    def _batches(self, stream: Stream, form: Format, scale: float) -> Iterable[Batch | Stored]:
        size = self.source.size
        is_all_read = len(stream.head) == size
        if stream.path and size and not is_all_read:
            return stored_batches(stream.path.absolute(), size, form, scale)
        return batches(stream, form, scale)

    def _format(self, stream: Stream, policy: Policy) -> Format:
        if self.source.is_record:
            from marcisil.formats.marcjson import MarcJson

            return MarcJson(b"")
        form = registry.recognise(stream.head, is_wide=bool(stream.wrapping.wide))
        form.scopes = policy.code_map.scopes_of(self.name)
        return form

    def close(self, failure: UnreadableError | None, *, is_past_limit: bool) -> None:
        """Finishes the file, and marks it as failed if no record was found in it.

        `is_past_limit` means that more than the longest record was read without finding one.
        """
        self.failure = self.failure or failure
        head = self._head
        self._head = None
        self.form = None
        if head is None:
            return
        if not self.records and (not self.failure or is_past_limit):
            self.failure = registry.no_records(head)
        if not isinstance(self.failure, registry.NoRecordsError):
            return
        if self._is_own_file(head):
            self.failure = registry.NoRecordsError(say("input.own-log"))
            self.is_foreign = self.source.found and not foreign.is_named_for_records(self.name)
        elif self.source.found:
            is_whole = len(head) < HEAD
            self.is_foreign = not foreign.should_hold_records(self.name, head, is_whole=is_whole)

    def _is_own_file(self, head: bytes) -> bool:
        """Whether it is a log, a report or a summary that marcisil wrote."""
        return bool(_OWN_FILE.search(head, 0, _OWN_FILE_HEAD)) or ".changes." in self.name.lower()

    @property
    def is_cut_short(self) -> bool:
        """Whether the file's end is missing, whatever rules are in use and whatever was repaired.

        A file that is cut between two records shows it only in XML and in a JSON list.
        """
        if self.cut:
            return True
        return self.failure is not None and self.failure.message.key in _CUT_WRAPPINGS

    def unchecked_because(self) -> Message | None:
        """Returns the likely reason why no codes were found in the file, or None."""
        if not self.flavour:
            return None
        if self.flavour not in _USUAL_PLACES:
            return say("summary.other-scheme", file=self.name, scheme=self.flavour)
        if self.codes:
            return None
        kind, places = _USUAL_PLACES[self.flavour]
        return say("summary.no-codes", file=self.name, kind=kind, places=places)
