"""Keeps a local MARCXML copy of an OAI-PMH repository."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import Message, say
from marcisil.files import in_place
from marcisil.files.download import Fetcher, is_address, shown
from marcisil.files.outputs import Outputs, is_stream
from marcisil.files.wrapping import Wrapper, Wrapping, for_output
from marcisil.oai import state as stored
from marcisil.oai.client import Repository, split_address
from marcisil.oai.harvester import Harvest, Harvester, Progress
from marcisil.oai.state import Position, State
from marcisil.options import StrPath

_OPENING = b"""<?xml version="1.0" encoding="UTF-8"?>
<collection xmlns="http://www.loc.gov/MARC21/slim">
"""
_MOST_NAMED = 100


def harvest(
    url: str,
    output: StrPath,
    *,
    prefix: str | None = None,
    set_spec: str | None = None,
    full: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    on_remark: Callable[[Message], None] | None = None,
) -> Harvest:
    """Brings `output` up to date, asking only for what has changed since the last whole harvest.

    The state is kept in `output` + ".harvest", with the prefix and the set. `full` asks for every
    record again. `force` replaces a file that no harvest wrote, or that was edited since. It also
    takes a list that is shorter than announced, or that leaves the copy under half its records.
    """
    name, tell, counts = os.fspath(output), on_remark or (lambda remark: None), Harvest()
    url, pasted = split_address(url)
    if not is_address(url):
        raise in_file(shown(url), say("net.address"))
    if is_stream(name):
        raise in_file(name, say("harvest.needs-file"))
    state_path = Path(f"{name}.harvest")
    Outputs(force=force).check(name, needs_force=not state_path.exists())
    with in_place.locked(Path(name)), Fetcher(tell) as fetcher:
        repository = Repository(url, fetcher)
        identity = repository.identify()
        with stored.opened(state_path) as state:
            position = state.position
            if Path(name).exists():
                present = _checksum(Path(name))
                if present not in position.checksums and not force:
                    raise in_file(name, say("harvest.edited"))
                position.checksums = [one for one in position.checksums if one == present]
            spec = pasted.get("set") if set_spec is None else set_spec
            _aim(position, shown(url), prefix or pasted.get("metadataPrefix"), spec, full)
            position.prefix = position.prefix or repository.marc_prefix()
            if identity.deletions != "persistent":
                tell(
                    say(f"harvest.{'transient' if identity.deletions == 'transient' else 'silent'}")
                )
            try:
                Harvester(repository, identity, state, counts, tell, progress, force).run()
            except (MarcisilError, KeyboardInterrupt):
                if position.token:
                    tell(say("harvest.resumable", count=position.received))
                raise
            _write(state, name, counts)
            for identifier, fault in state.left_out():
                counts.left_out += 1
                if counts.left_out <= _MOST_NAMED:
                    tell(
                        say("harvest.left-out", identifier=identifier, why=say(f"harvest.{fault}"))
                    )
    return counts


def _aim(position: Position, url: str, prefix: str | None, spec: str | None, full: bool) -> None:
    """A copy of one list never takes the changes of another."""
    kept = (position.prefix, position.set) if url == position.url else ("", "")
    asked = url, prefix or kept[0], kept[1] if spec is None else spec
    is_other = asked != (position.url, position.prefix, position.set)
    if is_other and position.since and not full:
        held = f"{position.url} ({', '.join(filter(None, [position.prefix, position.set]))})"
        raise MarcisilError(say("harvest.other-list", held=held))
    if is_other or (full and position.since):
        position.url, position.prefix, position.set = asked
        position.since = position.token = ""


def _checksum(path: Path) -> str:
    with blamed_on(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write(state: State, name: str, counts: Harvest) -> None:
    """The new file's checksum is saved before the file appears, so that it never seems edited."""
    digest = hashlib.sha256()
    with Outputs(force=True) as outputs:
        output = outputs.open(name)

        def write(data: bytes) -> None:
            digest.update(data)
            output.write(data)

        wrapper = Wrapper(write, for_output(name, "", Wrapping(None, None)))
        wrapper.write(_OPENING)
        for record in state.records():
            wrapper.write(record + b"\n")
            counts.records += 1
        wrapper.write(b"</collection>\n")
        wrapper.finish()
        state.position.checksums = [*state.position.checksums[-1:], digest.hexdigest()]
        state.position.held = counts.records
        state.save()
