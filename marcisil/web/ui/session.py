"""The open project: what the person has uploaded and chosen, and the results that follow."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from marcisil.common.errors import MarcisilError, blamed_on
from marcisil.common.messages import Message, say
from marcisil.common.text import SEPARATORS
from marcisil.files.checksum import checksum
from marcisil.lint.policy import Policy
from marcisil.lint.survey import is_locally_defined
from marcisil.maps.code_map import CodeMap, Problem
from marcisil.maps.editor import MapEditor, Patch, new_problem
from marcisil.maps.table import MapRow, MapTable
from marcisil.options import DEFAULTS, OF_JOBS, Options
from marcisil.registers import own_table, store
from marcisil.web.ui import projects, work
from marcisil.web.ui.board import Board
from marcisil.web.ui.projects import MAP, About, Project
from marcisil.web.ui.tasks import BackgroundJob, BackgroundJobs
from marcisil.web.ui.workspace import Workspace

_UNCORRECTED = {n: getattr(DEFAULTS, n) for n, one in OF_JOBS.items() if one.group == "correct"}


class Session:
    """A result's method raises `UnfinishedError` until its job is done."""

    def __init__(self, space: Workspace, lang: str) -> None:
        self.space, self.tasks = space, BackgroundJobs()
        self.project, self.about, self.options = Project(), About(), Options(lang=lang)
        self.map, self.steps = MapEditor(self.project.folder / MAP), list[Patch]()
        self._code_map = CodeMap()
        self.about.own_library = next(
            (about.own_library for _, about in projects.recent() if about.own_library), ""
        )
        # Each record file's SHA-256, by its name; and the same for the project's last sitting.
        self.files: dict[str, str] = {}
        self.earlier_files: dict[str, str] = {}
        # Places with codes that some run has left unchecked, and their counts.
        self.places: dict[str, int] = {}
        # The fixed file and the log that are to be undone.
        self.to_undo: dict[str, str] = {}
        # The register whose download was asked for, and is not done yet.
        self.to_download = ""
        self.not_downloaded: set[str] = set()
        # Counts the uploads, since a new one may have the name of one that was removed.
        self.uploads = 0
        self.last_board: Board | None = None
        self._policy: tuple[object, Policy] | None = None

    @property
    def lang(self) -> str:
        """The page's language."""
        return self.options.lang

    @property
    def own_registers(self) -> list[str]:
        """The tables that the person has uploaded as registers."""
        return [str(name) for name in self.options.register if name not in store.sources()]

    @property
    def corrects(self) -> bool:
        """Whether the job changes records."""
        return self.about.job == "migration" or self.about.corrects

    def open(self, project: Project) -> None:
        """Takes a saved project's job, choices, registers and decisions."""
        about, given = project.about(), project.options()
        tables = [name for name in given.get("register", ()) if name not in store.sources()]
        table = given.pop("map", None)
        project.take()
        given["register"] = [
            self.space.copy_in(Path(name)) if name in tables else name
            for name in given.get("register", ())
        ]
        self.project, self.about, self.earlier_files = project, about, about.inputs
        self.options = replace(self.options, **given)
        self.places, self.map = dict.fromkeys(self.options.also, 0), MapEditor(project.folder / MAP)
        self.refresh()
        if table and Path(table).name != MAP:
            self.change(self.map.loading(MapTable.read(Path(table)))[0], is_checked=False)

    def refresh(self) -> None:
        """Takes in what was saved to the project's map from outside."""
        self.map.separator = SEPARATORS[self.chosen.separator or "comma"]
        if self.about.name and self.map.refresh():
            self.save()

    def take_notices(self) -> list[Message]:
        """Returns what the page has yet to say about merging the map."""
        notices, self.map.notices = self.map.notices, []
        return notices

    def code_map(self, table: MapTable | None = None) -> CodeMap:
        """Returns the project's decisions, or those of another table, as far as they are valid."""
        register = self.policy().register
        if table:
            return CodeMap(table, register)
        if self._code_map.table is not self.map.table or self._code_map.register is not register:
            self._code_map = CodeMap(self.map.table, register)
        return self._code_map

    def problems(self) -> list[Problem]:
        """Returns the rows of the map that have to be corrected before it can be used."""
        return self.code_map().problems(self.files)

    def change(self, patch: Patch, *, is_checked: bool = True) -> None:
        """Changes the map, as one step. Raises if that would make it invalid."""

        def check(table: MapTable) -> None:
            if problem := new_problem(self.code_map(), self.code_map(table), list(self.files)):
                raise MarcisilError(say("values.refused", cause=problem.cause))

        self.about.name = self.about.name or MAP
        self.project.make()
        self.steps.append(self.map.apply(patch, check if is_checked else None))
        self.save()

    def take_back(self) -> None:
        """Undoes the last step."""
        if self.steps:
            self.map.apply(self.steps[-1])
            self.steps.pop()
            self.save()

    def close(self) -> None:
        """Stops the work, and removes the files, so that another project can be opened."""
        self.tasks.cancel()
        self.project.release()
        self.space.clear()
        if self.last_board:
            self.last_board.is_dropped = True

    def save(self) -> None:
        """Saves the project, once there is something in it."""
        about = self.about
        if self.files:
            about.inputs, about.name = dict(self.files), about.name or next(iter(self.files))
        if about.name:
            about.format_version = 2 if self.map.table.has_limits else 1
            self.project.save(about, self.chosen, self.own_registers)

    def choose(self, **options: Any) -> None:
        """Changes some options, and saves the project."""
        self.options = replace(self.options, **options)
        self.save()

    def add_file(self, name: str) -> None:
        """Takes an uploaded file of records."""
        self.files[name] = checksum(Path(name))
        self.save()

    def add_register(self, name: str) -> None:
        """Takes an uploaded table as a register, if it can be read as one."""
        own_table.read(Path(name), [])
        self.choose(register=[*self.options.register, name])

    @property
    def checking(self) -> Options:
        """The options that say how to read and what to check, without those that correct."""
        return replace(self.options, **_UNCORRECTED, separator=None)

    @property
    def chosen(self) -> Options:
        """The options of the job, as its command and its `marcisil.toml` have them."""
        options = self.options if self.corrects else self.checking
        return replace(
            options,
            keep_old_keys=options.keep_old_keys and options.match_keys,
            separator="semicolon" if self.lang == "ru" else None,
            map=MAP if (self.map.table.rows or self.map.failure) and self.corrects else None,
        )

    def policy(self) -> Policy:
        """For what is typed and searched. Its registers are read once, not at every key."""
        inputs = self._inputs(self.checking)
        if not self._policy or self._policy[0] != inputs:
            self._policy = inputs, Policy(self.checking)
        return self._policy[1]

    def map_table(self, *, with_undecided: bool = False) -> bytes:
        """The decisions as a map, with the separator that Excel expects in the page's language."""
        if self.map.failure and self.corrects:
            raise MarcisilError(self.map.failure)
        if self.corrects and not with_undecided:
            self.code_map().require_valid(self.files)
        table, board = self.map.table, self.last_board
        if with_undecided and board:
            listed = {row.source for row in table.rows}
            blank = [MapRow(value) for value in board.undecided() if value not in listed]
            table = replace(table, rows=[*table.rows, *blank])
        return table.as_csv(SEPARATORS[self.chosen.separator or "comma"])

    def _inputs(self, *more: object) -> tuple[object, ...]:
        return self.uploads, tuple(self.files), *more

    def _offer_places(self, unchecked: dict[str, int]) -> None:
        """Offers unchecked subfields as choices, unless a standard defines them otherwise."""
        self.places |= {p: count for p, count in unchecked.items() if is_locally_defined(p)}

    def verdict(self) -> work.FinishedRun:
        """The findings in the files as they are."""
        job = partial(work.check, list(self.files), self.checking)
        found = self.tasks.result("verdict", self._inputs(self.checking), job)
        self._offer_places(found.run.totals.unchecked)
        return found

    def report(self, suffix: str) -> work.Written:
        """The same findings as a file."""
        name = self.space.name(f"report.{suffix}", ("report", suffix))
        job = partial(work.report, list(self.files), name, self.checking)
        return self.tasks.result(name, self._inputs(self.checking), job)

    def board(self) -> Board:
        """The values to decide on. No decision makes it read the files again."""
        options = replace(self.chosen, map=None, supply_agency=None)
        job = partial(work.board, list(self.files), options, self.code_map)
        found = self.tasks.result("values", self._inputs(options), job)
        self._offer_places(found.job.totals.unchecked)
        if self.last_board and self.last_board is not found:
            self.last_board.is_dropped = True
        self.last_board = found
        return found

    def preview(self) -> work.FinishedRun:
        """The changes that would be made."""
        options, table, files = self.chosen, self.map_table(), list(self.files)

        def job(task: BackgroundJob) -> work.FinishedRun:
            _write_map(table)
            return work.preview(files, options, task)

        return self.tasks.result("preview", self._inputs(options, table), job)

    def written(self) -> list[work.Written]:
        """The job's results, for each file."""
        options, table, files = self.chosen, self.map_table(), list(self.files)
        steps = (
            work.migrate
            if self.about.job == "migration"
            else partial(work.prepare_load, corrects=self.corrects)
        )

        def job(task: BackgroundJob) -> list[work.Written]:
            _write_map(table)
            results = [work.guarded(steps, name, self.space, options, task) for name in files]
            self.not_downloaded = {name for one in results for name in one.essential_files()}
            return results

        inputs = self._inputs(options, table, self.about.job, self.corrects)
        return self.tasks.result("download", inputs, job)

    def undone(self) -> work.Written:
        """The original of the file in `to_undo`."""
        fixed, log = self.to_undo["fixed"], self.to_undo["log"]

        def job(task: BackgroundJob) -> work.Written:
            written = work.undo(fixed, log, self.space, task)
            self.not_downloaded |= set(written.files.values())
            return written

        inputs = self.uploads, fixed, log, Path(fixed).stat().st_mtime_ns
        return self.tasks.result("undo", inputs, job)


def _write_map(table: bytes) -> None:
    with blamed_on(MAP):
        Path(MAP).write_bytes(table)
