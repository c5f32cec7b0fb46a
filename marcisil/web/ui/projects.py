"""Keeps projects in the user's data folder, each in a folder that the command line can use.

A project is `marcisil.toml`, its map, the user's own registers, and `project.json` with the format
version and what only the page needs. It holds no records.
"""

import io
import secrets
import shutil
import tomllib
import zipfile
import zlib
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import msgspec
import tomli_w
from filelock import BaseFileLock, FileLock, Timeout

from marcisil import configuration
from marcisil.common.errors import MarcisilError, blamed_on, in_file
from marcisil.common.messages import say
from marcisil.delivery.decisions import Decision
from marcisil.delivery.verdicts import NEW, RETURN, UPDATE
from marcisil.files.data_folder import data_folder
from marcisil.files.outputs import Outputs
from marcisil.maps.project_inputs import ABOUT, VERSION, KnownInputs, read_about
from marcisil.options import OF_JOBS, Options
from marcisil.registers import store
from marcisil.web.ui.workspace import plain_name

MAP = "map.csv"
_CHOICES = (UPDATE, NEW, RETURN)
# Far more than any project needs. It stops an archive that would fill the disk.
_MAX_UNPACKED_BYTES = 1 << 30
# A project holds values from the records, and an upload does not say who may read those.
_ONLY_OWNER = 0o700
# Enough random bytes that two projects never get the same folder.
_KEY_BYTES = 6
# The page reads on this computer only, so it leaves such options as `scheduler` to the commands.
_PAGE_OPTIONS = [name for name, option in OF_JOBS.items() if option.changes != "nothing"]
_SAVED_OPTIONS = [*_PAGE_OPTIONS, "lang"]


class About(KnownInputs):
    """The content of `project.json`."""

    name: str = ""
    saved: str = ""
    job: Literal["delivery", "migration"] = "migration"
    # Whether a delivery is corrected too. A migration always is.
    corrects: bool = False
    own_library: str = ""
    # The spellings that were taken out of their groups, in folded form.
    apart: list[str] = msgspec.field(default_factory=list)
    # The spellings that are decided separately for each file, in folded form.
    by_file: list[str] = msgspec.field(default_factory=list)
    # Review's decisions, by the checksum of each delivered record.
    decisions: dict[str, Decision] = msgspec.field(default_factory=dict)


def _home() -> Path:
    return data_folder() / "projects"


class Project:
    """One project's folder. Without a `key` it is a new project, created when first saved."""

    def __init__(self, key: str = "") -> None:
        self.key = plain_name(key or secrets.token_hex(_KEY_BYTES))
        self.folder = _home() / self.key
        self._lock: BaseFileLock = FileLock(_home() / f"{self.key}.lock", thread_local=False)
        self._as_saved: dict[str, bytes] = {}
        self._other_keys: dict[str, Any] = {}

    @property
    def tag(self) -> str:
        """The short identifier of the project in the page's URLs."""
        return f"{zlib.crc32(self.key.encode(errors='replace')):08x}"

    def about(self) -> About:
        """Reads `project.json`."""
        about = read_about(self.folder, About)
        if any(decision.choice not in _CHOICES for decision in about.decisions.values()):
            raise in_file(self.folder / ABOUT, say("project.damaged"))
        return about

    def options(self) -> dict[str, Any]:
        """Reads the options of `marcisil.toml`. Its other keys are kept for the next saving."""
        path = self.folder / configuration.NAME
        given = configuration.read(path)
        stored = tomllib.loads(configuration.text_of(path))
        self._other_keys = {
            key: value
            for key, value in stored.items()
            if key.replace("-", "_") not in _SAVED_OPTIONS
        }
        for name in (*given.get("register", ()), given.get("map")):
            if not name or name in store.sources():
                continue
            if Path(name).parent != self.folder:
                raise in_file(path, say("project.outside", name=name))
        return {name: value for name, value in given.items() if name in _PAGE_OPTIONS}

    def take(self) -> None:
        """Locks the project, so that no other running page can open it."""
        try:
            with blamed_on(_home()):
                _home().mkdir(parents=True, exist_ok=True)
            if not self._lock.is_locked:
                self._lock.acquire(blocking=False)
        except Timeout:
            raise MarcisilError(say("project.in-use")) from None

    def release(self) -> None:
        """Lets another page open the project."""
        self._lock.release(force=True)

    def make(self) -> None:
        """Locks the project, and creates its folder."""
        self.take()
        with blamed_on(self.folder):
            self.folder.mkdir(_ONLY_OWNER, exist_ok=True)

    def save(self, about: About, options: Options, registers: list[str]) -> None:
        """Writes the files that have changed, each whole or not at all."""
        keys = {}
        for name in _SAVED_OPTIONS:
            value = getattr(options, name)
            if value:
                keys[OF_JOBS[name].key] = value
        about.format_version = VERSION
        about.saved = datetime.now().astimezone().isoformat(timespec="milliseconds")
        files = {name: Path(name).read_bytes() for name in registers if name not in self._as_saved}
        files |= {
            configuration.NAME: tomli_w.dumps(keys | self._other_keys).encode(),
            ABOUT: msgspec.json.format(msgspec.json.encode(about)) + b"\n",
        }
        self.make()
        for name, data in files.items():
            if self._as_saved.get(name) != data:
                with Outputs() as outputs:
                    outputs.open(self.folder / name).write(data)
                self._as_saved[name] = data

    def remove_file(self, name: str) -> None:
        """Deletes the copy of a register that is no longer used."""
        self._as_saved.pop(name, None)
        with blamed_on(self.folder / name):
            (self.folder / name).unlink(missing_ok=True)

    def packed(self) -> bytes:
        """Returns the project as a ZIP file."""
        self.about()  # raises if the project is damaged
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(self.folder.iterdir()):
                if path.is_file() and not path.name.startswith("."):
                    archive.write(path, path.name)
        return packed.getvalue()

    def delete(self) -> None:
        """Removes the project's folder."""
        self.take()
        try:
            with blamed_on(self.folder):
                shutil.rmtree(self.folder)
        finally:
            self.release()


def unpack(name: str) -> Project:
    """Creates a new project from a project's ZIP file."""
    project = Project()
    try:
        with blamed_on(name), zipfile.ZipFile(name) as archive:
            files = [member for member in archive.infolist() if not member.is_dir()]
            members = {plain_name(member.filename): member for member in files}
            size = sum(member.file_size for member in members.values())
            is_complete = ABOUT in members and configuration.NAME in members
            if size > _MAX_UNPACKED_BYTES or not is_complete:
                raise zipfile.BadZipFile
            project.folder.mkdir(_ONLY_OWNER, parents=True)
            for plain, member in members.items():
                (project.folder / plain).write_bytes(archive.read(member))
        # Each of these raises if its file is damaged.
        project.about()
        project.options()
    except Exception as error:
        shutil.rmtree(project.folder, ignore_errors=True)
        if isinstance(error, MarcisilError):
            raise
        raise in_file(name, say("project.not-one")) from error
    return project


def recent() -> list[tuple[str, About]]:
    """Returns each project's key and description, the last saved first.

    A damaged project is listed too. Its error is shown when it is opened.
    """
    projects = {}
    for path in _home().glob(f"*/{ABOUT}"):
        key = path.parent.name
        try:
            projects[key] = Project(key).about()
        except MarcisilError:
            projects[key] = About(name=key)
    return sorted(projects.items(), key=lambda pair: pair[1].saved, reverse=True)
