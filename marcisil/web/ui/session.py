"""The open project: what the person has uploaded and chosen, and the results that follow."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on
from marcisil.common.messages import Message, say
from marcisil.common.text import SEPARATORS
from marcisil.files.in_place import checksum
from marcisil.files.sources import are_several, expand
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


class Step(NamedTuple):
    """One action on the deciding screen, with the data needed to undo it."""

    what: Message
    reverse: Patch
    apart: list[str]
    by_file: list[str]


class Question(NamedTuple):
    """An upload with the name or content of an existing input, awaiting the user's choice."""

    earlier: str
    is_same: bool


class Session:
    """The state of the open project.

    A method that returns a job's result raises `UnfinishedError` until the job is done.
    """

    def __init__(self, space: Workspace, lang: str) -> None:
        self.space, self.tasks = space, BackgroundJobs()
        self.project, self.about, self.options = (
            Project(),
            About(),
            Options(lang=lang, advice="page"),
        )
        self.map, self.steps = MapEditor(self.project.folder / MAP), list[Step]()
        self._code_map = CodeMap()
        self.about.own_library = next(
            (about.own_library for _, about in projects.recent() if about.own_library), ""
        )
        # Each record file's SHA-256, by its name; and the same for the project's last session.
        self.files: dict[str, str] = {}
        self.earlier_files: dict[str, str] = {}
        # The names of the inputs, with the members of archives.
        self._sources: list[str] = []
        # Those of the last session's files that are neither added again nor dismissed.
        self.missing: dict[str, str] = {}
        self.questions: dict[str, Question] = {}
        # What was last done or undone.
        self.last_action: Message | None = None
        # Places with codes that some run has left unchecked, and their counts.
        self.places: dict[str, int] = {}
        # The fixed file and the log that are to be undone.
        self.to_undo: dict[str, str] = {}
        # Those of them that were uploaded, each with the name that it came with.
        self.undo_uploads: dict[str, str] = {}
        # The files of the last result, and the map that it was made with.
        self._offered: tuple[set[str], bytes] = set(), b""
        # The register whose download was asked for, and is not done yet.
        self.to_download = ""
        self.not_downloaded: set[str] = set()
        # Counts the uploads, since a new one may have the name of one that was removed.
        self.uploads = 0
        self.last_board: Board | None = None
        self._shown_result: work.FinishedRun | None = None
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
        """Loads a saved project's job, choices, registers and decisions."""
        about, given = project.about(), project.options()
        tables = [name for name in given.get("register", ()) if name not in store.sources()]
        table = given.pop("map", None)
        project.take()
        given["register"] = [
            self.space.copy_in(Path(name)) if name in tables else name
            for name in given.get("register", ())
        ]
        self.project, self.about, self.earlier_files = project, about, about.inputs
        self.missing = dict(about.inputs)
        self.options = replace(self.options, **given)
        self.places, self.map = dict.fromkeys(self.options.also, 0), MapEditor(project.folder / MAP)
        self.refresh()
        if table and Path(table).name != MAP:
            self.map.apply(self.map.loading(MapTable.read(Path(table)))[0])

    def refresh(self) -> None:
        """Reloads the project's map if another program has changed it."""
        self.map.separator = SEPARATORS[self.chosen.separator or "comma"]
        if self.about.name and self.map.refresh():
            self.save()

    def take_notices(self) -> list[Message]:
        """Returns and clears the pending notices about merging the map."""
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
        return self.code_map().problems(self._sources)

    def change(
        self,
        what: Message,
        patch: Patch,
        *,
        is_checked: bool = True,
        apart: Collection[str] = (),
        by_file: Collection[str] = (),
    ) -> None:
        """Applies one undoable step: patches the map, and toggles `apart` or `by_file` values.

        Raises if that would make the map invalid.
        """

        def check(table: MapTable) -> None:
            if problem := new_problem(self.code_map(), self.code_map(table), self._sources):
                raise MarcisilError(say("values.refused", cause=problem.cause))

        about = self.about
        about.name = about.name or MAP
        self.project.make()
        reverse = self.map.apply(patch, check if is_checked else None) if patch else {}
        self.steps.append(Step(what, reverse, about.apart, about.by_file))
        about.apart = sorted(set(about.apart) ^ set(apart))
        about.by_file = sorted(set(about.by_file) ^ set(by_file))
        self.last_action = what
        self.save()

    def take_back(self) -> None:
        """Undoes the last step."""
        if self.steps:
            self.map.apply(self.steps[-1].reverse)
            what, _, self.about.apart, self.about.by_file = self.steps.pop()
            self.last_action = say("done.taken-back", what=what)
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
        about.inputs, about.name = (
            self.files | self.missing,
            about.name or next(iter(self.files), ""),
        )
        if about.name:
            self.project.save(about, self.chosen, self.own_registers)

    def choose(self, **options: Any) -> None:
        """Changes some options, and saves the project."""
        self.options = replace(self.options, **options)
        self.save()

    def add_file(self, name: str, typed: str) -> None:
        """Adds an uploaded record file, or asks the user if its name or content is a duplicate."""
        digest = checksum(Path(name))
        same = [other for other, known in self.files.items() if known == digest]
        named = [other for other in self.files if other.casefold() == typed.casefold()]
        if same or named:
            self.questions[name] = Question([*same, *named][0], bool(same))
        else:
            self._set_files(self.files | {name: digest})

    def answer(self, name: str, choice: str) -> None:
        """Applies the user's choice to a waiting upload: "replace", "both" or "drop"."""
        earlier, _ = self.questions.pop(name)
        self.tasks.cancel()
        if choice == "drop":
            self.space.remove(name)
            return
        if choice == "replace" and earlier in self.files:
            self.space.replace(earlier, name)
            name = earlier
        self._set_files(self.files | {name: checksum(Path(name))})

    def remove_file(self, name: str) -> None:
        """Removes an input from the project."""
        self._set_files({other: digest for other, digest in self.files.items() if other != name})
        self.space.remove(name)

    def _set_files(self, files: dict[str, str]) -> None:
        self.files, self._sources = files, [source.name for source in expand(list(files))]
        self.missing = {
            name: digest
            for name, digest in self.missing.items()
            if name not in files and digest not in files.values()
        }
        self.uploads += 1
        self.save()

    @property
    def has_questions(self) -> bool:
        """Whether the user has yet to answer about missing or duplicate files."""
        return bool(self.missing or self.questions)

    def add_register(self, name: str) -> None:
        """Adds an uploaded table as a register, or raises if it cannot be read as one."""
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
        """Returns the policy for validating typed codes and for searching.

        It is cached, so that the registers are not read again at every keystroke.
        """
        # A register that another computer lacks stops the job, but not the list of files.
        stored = [name for name in store.sources() if store.path_of(name).exists()]
        names = [name for name in self.options.register if name in (*stored, *self.own_registers)]
        inputs = self._inputs(options := replace(self.checking, register=names))
        if not self._policy or self._policy[0] != inputs:
            self._policy = inputs, Policy(options)
        return self._policy[1]

    def map_table(self, *, with_undecided: bool = False) -> bytes:
        """Returns the map as CSV, with the separator that Excel expects in the page's language."""
        if self.map.failure and self.corrects:
            raise MarcisilError(self.map.failure)
        if self.corrects and not with_undecided:
            self.code_map().require_valid(self._sources)
        table, board = self.map.table, self.last_board
        if with_undecided and board:
            listed = {row.source for row in table.rows}
            blank = [MapRow(value) for value in board.undecided(self.about) if value not in listed]
            table = replace(table, rows=[*table.rows, *blank])
        return table.as_csv(SEPARATORS[self.chosen.separator or "comma"])

    def _inputs(self, *more: object) -> tuple[object, ...]:
        return self.uploads, tuple(self.files), *more

    def _offer_places(self, unchecked: dict[str, int]) -> None:
        """Offers unchecked subfields as choices, unless a standard defines them otherwise."""
        self.places |= {p: count for p, count in unchecked.items() if is_locally_defined(p)}

    def survey(self) -> work.FinishedRun:
        """Returns the result of checking the unchanged files."""
        is_migration = self.about.job == "migration"
        job = partial(work.check, list(self.files), self.checking, lists_values=is_migration)
        found = self.tasks.result("survey", self._inputs(self.checking, is_migration), job)
        self._offer_places(found.totals.unchecked)
        return found

    def verdict(self) -> work.FinishedRun:
        """Returns the run for the verdict screen: a delivery's result, or a migration's survey."""
        return self.result() if self.about.job == "delivery" else self.survey()

    def report(self, suffix: str) -> work.Downloads:
        """Writes the verdict's findings to a file, and returns it as a download."""
        is_gate, files, options = self.about.job == "delivery", list(self.files), self.checking
        if is_gate and (fixed := self.result().downloads.fixed):
            files = [fixed]
        job = partial(work.report, files, suffix, self.space, options, is_gate=is_gate)
        return self.tasks.result(suffix, self._inputs(self.chosen, self.map.table), job)

    def board(self) -> Board:
        """Returns the values to decide on. A decision never causes the files to be read again."""
        options = replace(self.chosen, map=None, supply_agency=None)
        job = partial(work.board, list(self.files), options, self.code_map)
        # The survey's values serve, unless a choice changes what they are corrected to.
        if self.about.job == "migration" and replace(options, separator=None) == self.checking:
            job = partial(work.board_of, self.survey(), self.code_map)
        found = self.tasks.result("values", self._inputs(options), job)
        self._offer_places(found.job.totals.unchecked)
        if self.last_board and self.last_board is not found:
            self.last_board.is_dropped = True
        self.last_board = found
        return found

    def _options_with_map(self) -> Options:
        """Returns the chosen options, with the map under its download's name."""
        if self.chosen.map:
            return replace(self.chosen, map=self.map_name)
        return self.chosen

    def is_outdated(self, name: str) -> bool:
        """Returns whether a result file was made with a map that has changed since."""
        names, table = self._offered
        return name in names and self.corrects and table != self.map_table()

    @property
    def map_name(self) -> str:
        """The name under which the map is downloaded, and is given to the shown commands."""
        name = f"{work.local_name('map', self.lang)}.csv"
        return self.space.name(name, name)

    def preview_command(self) -> str:
        """Returns the command that shows what the preview shows."""
        return work.preview_command(list(self.files), self._options_with_map())

    def preview(self) -> work.FinishedRun:
        """Runs the job itself, so that the result needs no further scan. No file is offered yet."""
        options = self._options_with_map()
        table = self.map_table()
        files = list(self.files)
        is_gate = self.about.job == "delivery"
        corrects = self.corrects

        def run(task: BackgroundJob) -> work.FinishedRun:
            with blamed_on(self.map_name):
                Path(self.map_name).write_bytes(table)
            done = work.whole_job(
                files, self.space, options, task, is_gate=is_gate, corrects=corrects
            )
            if done.downloads.files:
                self._offered = {*done.downloads.files.values(), self.map_name}, table
            return done

        return self.tasks.result("result", self._inputs(options, table, corrects), run)

    def result(self) -> work.FinishedRun:
        """Returns the job's run, and offers its files."""
        done = self.preview()
        self._offer_places(done.totals.unchecked)
        offered = done.downloads.files
        if offered and done is not self._shown_result:
            self._shown_result = done
            kinds = {"all"} & offered.keys() or offered.keys() - {"report"}
            self.not_downloaded = {offered[kind] for kind in kinds}
        return done

    def drop_undo_uploads(self, kinds: Collection[str]) -> None:
        """Removes what was uploaded to be undone, so that its name is free again."""
        for kind in kinds:
            if self.undo_uploads.pop(name := self.to_undo.pop(kind, ""), None):
                self.tasks.cancel()
                self.space.remove(name)

    @property
    def can_undo(self) -> bool:
        """Whether `to_undo` has a file and its log, or a folder or an archive that has both."""
        fixed = self.to_undo.get("fixed", "")
        return self.space.has(fixed) and ("log" in self.to_undo or are_several(expand(fixed)))

    def undone(self) -> work.Downloads:
        """Restores the originals of the files in `to_undo`, and returns them as downloads."""
        fixed, log = self.to_undo["fixed"], self.to_undo.get("log")

        def job(task: BackgroundJob) -> work.Downloads:
            typed = self.undo_uploads.get(fixed, fixed)
            written = work.undo(fixed, typed, log, self.space, self.lang, task)
            self.not_downloaded |= set(written.files.values())
            return written

        inputs = self.uploads, fixed, log, self.lang, Path(fixed).stat().st_mtime_ns
        return self.tasks.result("undo", inputs, job)
