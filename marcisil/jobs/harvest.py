"""Keeps a local MARCXML copy of an OAI-PMH repository."""

import hashlib
import os
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, say
from marcisil.common.secrets import server_of
from marcisil.files import in_place, readers
from marcisil.files.download import Fetcher, is_address
from marcisil.files.in_place import checksum
from marcisil.files.output import is_stream
from marcisil.files.outputs import Outputs
from marcisil.files.sources import single
from marcisil.files.wrapping import Wrapper, Wrapping, for_output
from marcisil.oai import periods
from marcisil.oai import state as stored
from marcisil.oai.client import Identity, Repository, split_address
from marcisil.oai.fingerprint import Fingerprint
from marcisil.oai.harvester import Harvester, reasons_for_missed_deletions
from marcisil.oai.lists import Harvest
from marcisil.oai.paging import Progress
from marcisil.oai.periods import Period
from marcisil.oai.state import Position, State
from marcisil.options import StrPath

_XML_HEADER = b"""<?xml version="1.0" encoding="UTF-8"?>
<collection xmlns="http://www.loc.gov/MARC21/slim">
"""
# Servers list some changes late, so a harvest starts this many days before the last one.
OVERLAP_DAYS = 2
# How many records that are left out are named, so that the remarks stay short.
_MOST_NAMED = 100
# How long deletions may go unchecked, on a server whose list of identifiers fails.
_DAYS_BETWEEN_FULL = 30


class _ListRequest(NamedTuple):
    """The list that the user asks for. What is not given is None."""

    prefix: str | None
    set_spec: str | None
    period: Period | None


def harvest(
    url: str,
    output: StrPath,
    *,
    prefix: str | None = None,
    set_spec: str | None = None,
    since: str | None = None,
    until: str | None = None,
    overlap: int = OVERLAP_DAYS,
    full: bool | Literal["when-due"] = False,
    force: bool = False,
    progress: Progress | None = None,
    on_remark: Callable[[Message], None] | None = None,
) -> Harvest:
    """Updates the MARCXML file `output` from the OAI-PMH repository at `url`.

    Only the changes since the last complete harvest are requested. The state is kept in `output` +
    ".harvest", with the metadata `prefix` and the set (`set_spec`). For a set, or a server that may
    not report all deletions, the copy is also compared with the list of all identifiers. `full`
    requests every record again; "when-due" does so if that list has failed for a month.

    `since` and `until` request one period, which is added to the copy. Otherwise the request starts
    `overlap` days before the last harvest, because servers list some changes late.

    `force` replaces a file that no harvest wrote, or that was edited since. It also accepts a list
    that is shorter than announced, or that leaves the copy with under half of its records.
    `progress` is called with the number of items received and the total, if known. `on_remark` is
    called with each warning or note.

    Returns a `Harvest` with the counts of records received, deleted and left out. Raises
    `MarcisilError` if an argument is invalid, the server fails or refuses the request, or the copy
    cannot be written or replaced.

    Example:
        counts = harvest("https://example.org/oai", "catalogue.xml")
        print(counts.received, counts.deleted)
    """
    name = os.fspath(output)
    report = on_remark or (lambda remark: None)
    url, pasted = split_address(url)
    if not is_address(url):
        raise in_file(server_of(url), say("net.address"))
    given = {"metadataPrefix": prefix, "set": set_spec, "from": since, "until": until}
    request = _list_request(given, pasted, report)
    if overlap < 0:
        raise MarcisilError(say("harvest.overlap"))
    if is_stream(name):
        raise in_file(name, say("harvest.needs-file"))
    copy = Path(name)
    state_path = Path(f"{name}.harvest")
    counts = Harvest()
    Outputs(force=force).check(name, needs_force=not state_path.exists())
    with in_place.locked(copy), Fetcher(report) as fetcher:
        if state_path.exists():
            # Opening upgrades an old state file and removes any secret, even if the server is down.
            _restrict_state(state_path, copy)
            with stored.opened(state_path, url):
                pass
        repository = Repository(url, fetcher)
        identity = repository.identify()
        _restrict_state(state_path, copy)
        with stored.opened(state_path, url) as state:
            position = state.position
            _check_copy(position, name, force=force)
            if full == "when-due":
                full = _needs_full_harvest(position, identity)
            if force and position.server == server_of(url):  # the key has been changed
                position.fingerprint = Fingerprint.of(url)
            _select_list(position, url, request, full=full)
            position.prefix = position.prefix or repository.marc_prefix()
            harvester = Harvester(
                repository, identity, state, counts, report, progress, force, overlap
            )
            try:
                harvester.run()
            except (MarcisilError, KeyboardInterrupt):
                if state.is_resumable:
                    report(say("harvest.resumable", count=position.received))
                raise
            _write(state, state_path, name, counts)
            for remark in _coverage_remarks(position):
                report(remark)
            if not harvester.has_seen_all:
                for remark in _deletion_remarks(position, identity):
                    report(remark)
            _report_left_out(state, counts, report)
    return counts


def _list_request(
    given: dict[str, str | None], pasted: dict[str, str], report: Callable[[Message], None]
) -> _ListRequest:
    """Combines the caller's OAI-PMH arguments with those pasted in the URL, which they override."""
    used: dict[str, str | None] = {"verb": "ListRecords"}
    for key, value in given.items():
        used[key] = pasted.get(key) if value is None else value
    unused = [key for key, value in pasted.items() if value != used.get(key)]
    if unused:
        report(say("harvest.unused", names=", ".join(unused)))
    period = None
    if used["from"] or used["until"]:
        period = periods.asked(used["from"] or "", used["until"] or "")
    return _ListRequest(used["metadataPrefix"], used["set"], period)


def _check_copy(position: Position, name: str, *, force: bool) -> None:
    """Raises if the copy has been edited. Forgets the checksums of its other versions."""
    if not Path(name).exists():
        return
    present = checksum(Path(name))
    if present not in position.checksums and not force:
        raise in_file(name, say("harvest.edited"))
    position.checksums = [known for known in position.checksums if known == present]


def _needs_full_harvest(position: Position, identity: Identity) -> bool:
    if not position.last_full or not reasons_for_missed_deletions(position, identity):
        return False
    return _full_due(position) <= position.began


def _report_left_out(state: State, counts: Harvest, report: Callable[[Message], None]) -> None:
    for identifier, fault in state.left_out():
        counts.left_out += 1
        if counts.left_out <= _MOST_NAMED:
            why = say(f"harvest.{fault}")
            report(say("harvest.left-out", identifier=identifier, why=why))


def _restrict_state(state: Path, copy: Path) -> None:
    """Closes the state to whoever cannot read the copy. It is created if there is none."""
    if not copy.exists():
        return
    with blamed_on(state):
        of_copy = readers.of_file(copy.stat())
        if not state.exists():
            os.close(readers.create(str(state), os.O_CREAT | os.O_WRONLY, of_copy))
        status = state.stat()
    allowed = readers.of_all([of_copy, readers.of_file(status)])
    readers.grant(str(state), allowed, status)


def _select_list(position: Position, url: str, request: _ListRequest, *, full: bool) -> None:
    """Points `position` at the requested list and period, and resets it if they have changed.

    Raises if the copy holds another list and only changes or a period are requested, since those
    would not remove the other list's records.
    """
    prefix, set_spec, period = request
    is_same_address = position.is_at(url)
    if is_same_address:
        prefix = prefix or position.prefix
        if set_spec is None:
            set_spec = position.set
    prefix = prefix or ""
    set_spec = set_spec or ""
    is_same_list = is_same_address and prefix == position.prefix and set_spec == position.set
    has_harvested = position.since or (period and position.received)
    replaces_all = full and not period
    if not is_same_list and has_harvested and not replaces_all:
        if not is_same_address and position.server == server_of(url):
            raise MarcisilError(say("harvest.other-address", server=position.server))
        list_name = ", ".join(filter(None, [position.prefix, position.set]))
        raise MarcisilError(say("harvest.other-list", held=f"{position.server} ({list_name})"))

    position.server = server_of(url)
    position.fingerprint = Fingerprint.of(url)
    if not is_same_list:
        position.prefix = prefix
        position.set = set_spec
        position.shortfall = 0
        position.usual_shortfall = 0
    if not is_same_list or (replaces_all and position.since):
        position.periods = []
        position.token = ""
    if period != position.period:
        position.period = period
        position.token = ""


def _coverage_remarks(position: Position) -> Iterator[Message]:
    """Yields remarks on known gaps in the copy."""
    if position.periods:
        first_start, _ = position.periods[0]
        if first_start:
            yield say("harvest.from-only", date=first_start)
    for (_, end), (start, _) in pairwise(position.periods):
        yield say("harvest.gap", start=end, end=start)


def _deletion_remarks(position: Position, identity: Identity) -> Iterator[Message]:
    """Yields remarks on deleted records that the copy may hold, after a run with no whole list."""
    reasons = reasons_for_missed_deletions(position, identity)
    if not reasons:
        return
    for reason in reasons:
        yield say(f"harvest.{reason}")
    if position.period:
        return
    due = _full_due(position)
    if due <= position.began:
        yield say("harvest.full-due")
    else:
        yield say("harvest.full-later", date=periods.day_of(due))


def _full_due(position: Position) -> str:
    return periods.moved(position.last_full, days=_DAYS_BETWEEN_FULL)


def _write(state: State, state_path: Path, name: str, counts: Harvest) -> None:
    """Writes the copy from the stored records.

    The checksum is saved before the new file appears, so the file is never mistaken for an edited
    one.
    """
    digest = hashlib.sha256()
    with Outputs(force=True) as outputs:
        if not Path(name).exists():
            outputs.limit_readers([single(state_path)])
        output = outputs.open(name)

        def write(data: bytes) -> None:
            digest.update(data)
            output.write(data)

        wrapper = Wrapper(write, for_output(name, "", Wrapping(None, None)))
        wrapper.write(_XML_HEADER)
        for record in state.records():
            wrapper.write(record + b"\n")
            counts.records += 1
        wrapper.write(b"</collection>\n")
        wrapper.finish()
        state.position.checksums = [*state.position.checksums[-1:], digest.hexdigest()]
        state.position.held = counts.records
        state.save()
