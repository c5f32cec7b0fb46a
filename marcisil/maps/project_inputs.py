"""The names by which a project knows its inputs, and to which its map's `only_file` refers.

A file is known by its checksum, whatever it is called now. The page gives such a file its name
back. A job cannot rename its inputs, so it stops if the name would change which rows apply.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from marcisil.common.errors import blamed_on, in_file
from marcisil.common.messages import say
from marcisil.files.in_place import checksum
from marcisil.files.saved_text import open_text
from marcisil.files.sources import Source
from marcisil.files.streams import stored_checksum
from marcisil.maps.code_map import CodeMap

VERSION = 3
# Format 2 lacks `former_inputs` and `decisions`. Format 1's map also has no rows with limits.
_READABLE_VERSIONS = (1, 2, VERSION)
ABOUT = "project.json"


class _Versioned(msgspec.Struct):
    """The one key that `project.json` has in every format, including those yet to come."""

    format_version: Any = None


class KnownInputs(msgspec.Struct):
    """What `project.json` says of the inputs."""

    format_version: int = VERSION
    # The SHA-256 of each input, by its name.
    inputs: dict[str, str] = {}
    # The same for the inputs that were removed, since the map may have decisions for them.
    former_inputs: dict[str, str] = {}

    @property
    def input_names(self) -> list[str]:
        """The name of every input that the project has had."""
        return [*self.inputs, *self.former_inputs]


_About = TypeVar("_About", bound=KnownInputs)


def read_about(folder: Path, kind: type[_About]) -> _About:
    """Reads a project's `project.json`."""
    path = folder / ABOUT
    try:
        with blamed_on(path), open_text(path) as file:
            text = file.read()
        version = msgspec.json.decode(text, type=_Versioned).format_version
        if version not in _READABLE_VERSIONS:
            raise in_file(path, say("stored.version", version=version))
        about = msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError as error:
        raise in_file(path, say("project.damaged")) from error
    # An upload is stored under its input's name, which must not lead out of the folder.
    if any(Path(name).name != name or name in ("", "..") for name in about.input_names):
        raise in_file(path, say("project.damaged"))
    return about


def with_name(names: Iterable[str], typed: str) -> str:
    """Returns the one of `names` that a file came with, or ""."""
    return next((name for name in names if name.casefold() == typed.casefold()), "")


def known_name(digests: Mapping[str, str], digest: str, typed: str) -> str:
    """Returns the name of the input with that checksum, or "" if there is none."""
    same_content = [name for name in digests if digests[name] == digest]
    if not same_content:
        return ""
    # Of two copies of one export, it is the one whose name it has.
    return with_name(same_content, typed) or same_content[0]


def require_known_names(code_map: CodeMap, folder: Path, sources: Sequence[Source]) -> None:
    """Raises if a project in the map's `folder` knows an input by a name with other rows."""
    has_rows_for_files = any(row.limits.only_file for row in code_map.table.rows)
    if not has_rows_for_files or not (folder / ABOUT).is_file():
        return
    about = read_about(folder, KnownInputs)
    digests = about.inputs | about.former_inputs
    if not digests:
        return
    archive_digests: dict[Path, str] = {}
    for source in sources:
        if source.failure:
            continue
        if source.size is None:
            raise in_file(source.name, say("map.unknown-stream"))
        # The project may know a file in an archive by itself, or as a part of that archive.
        files = {source.name: stored_checksum(source)}
        if source.member and source.path:
            if source.path not in archive_digests:
                archive_digests[source.path] = checksum(source.path)
            files[_archive_name(source)] = archive_digests[source.path]
        for name, digest in files.items():
            typed = Path(name).name
            known = known_name(digests, digest, typed)
            renamed = name.removesuffix(typed) + known + source.name.removeprefix(name)
            if known and set(code_map.scopes_of(renamed)) != set(code_map.scopes_of(source.name)):
                raise in_file(name, say("map.renamed", name=known))


def _archive_name(member: Source) -> str:
    """Returns the part of a member's name that names the archive on the disk."""
    name = member.name
    while "/" in name and not os.path.isfile(name):  # noqa: PTH113
        name = name.rpartition("/")[0]
    return name
