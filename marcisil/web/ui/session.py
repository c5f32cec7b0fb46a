"""The open project: what the person has uploaded and chosen, and the results that follow."""

import secrets
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from marcisil.common.errors import MarcisilError, blamed_on
from marcisil.common.messages import Message, say
from marcisil.common.text import SEPARATORS
from marcisil.delivery.decisions import Decision, Decisions
from marcisil.files.sources import are_several, expand
from marcisil.lint.policy import Policy
from marcisil.lint.survey import is_locally_defined
from marcisil.maps.code_map import CodeMap, Problem
from marcisil.maps.editor import MapEditor, Patch, new_problem
from marcisil.maps.table import MapRow, MapTable
from marcisil.options import DEFAULTS, OF_JOBS, Options
from marcisil.registers import own_table, store
from marcisil.web.ui import projects, stored_catalogue, work
from marcisil.web.ui.board import Board
from marcisil.web.ui.delivery_run import SortedDelivery
from marcisil.web.ui.inputs import Inputs
from marcisil.web.ui.projects import MAP, About, Project
from marcisil.web.ui.tasks import BackgroundJob, BackgroundJobs
from marcisil.web.ui.workspace import Workspace, plain_name

# The options that correct records, each with the default that turns it off.
_UNCORRECTED = {
    name: getattr(DEFAULTS, name) for name, option in OF_JOBS.items() if option.group == "correct"
}
# Enough random bytes that no two states of a project get the same revision.
_REVISION_BYTES = 6


def _last_own_library() -> str:
    """Returns the ISIL of the user's library, from the latest project that has one."""
    for _, about in projects.recent():
        if about.own_library:
            return about.own_library
    return ""


class UndoableStep(NamedTuple):
    """One action on the deciding screen or in Review, with the data needed to undo it."""

    what: Message
    patch: Patch
    reverse: Patch
    apart: list[str]
    by_file: list[str]
    # Review's decisions on the step's records before it, with None for those that had none.
    decisions: Mapping[str, Decision | None]


class CatalogueUpload(NamedTuple):
    """An export or a snapshot that is yet to be stored, and the name that it came with."""

    file: str
    typed: str


class Session:
    """The state of the open project.

    A method that returns a job's result raises `UnfinishedError` until the job is done.
    """

    def __init__(self, space: Workspace, lang: str) -> None:
        self.space = space
        self.tasks = BackgroundJobs()
        self.project = Project()
        self.about = About(own_library=_last_own_library())
        self.options = Options(lang=lang, advice="page")
        self.map = MapEditor(self.project.folder / MAP)
        self.steps: list[UndoableStep] = []
        self._code_map = CodeMap()
        self.inputs = Inputs(space)
        # The names of the inputs, with the members of archives.
        self._sources: list[str] = []
        # What was last done or undone.
        self.last_action: Message | None = None
        # Places with codes that some run has left unchecked, and their counts.
        self.places: dict[str, int] = {}
        # The fixed file and the log that are to be undone.
        self.to_undo: dict[str, str] = {}
        # Those of them that were uploaded, each with the name that it came with.
        self.undo_uploads: dict[str, str] = {}
        # The register whose download was asked for, and is not done yet.
        self.to_download = ""
        self.catalogue_upload: CatalogueUpload | None = None
        self.not_downloaded: set[str] = set()
        # Counts the changes to the uploads, since a new one may have the name of an old one.
        self.uploads = 0
        self.last_board: Board | None = None
        self._shown_result: work.FinishedRun | None = None
        # The last sorted delivery, all that it depends on but the decisions, and those it now has.
        self._sorted: SortedDelivery | None = None
        self._sorted_inputs: tuple[object, ...] = ()
        self._applied: Decisions = {}
        self._policy: Policy | None = None
        self._policy_inputs: tuple[object, ...] = ()
        self._revision = ""
        self._revised_state: tuple[object, ...] = ()

    def revision(self) -> str:
        """Returns a word that stands for the project's present state, and never comes again.

        A page sends the one that it shows with each action and download. A state that has returned
        gets a new one, because the result files may have been written again in between.
        """
        about = self.about
        files = self.uploads, dict(self.to_undo), self._catalogue_stamp()
        choices = self.options, about.name, about.corrects, about.own_library
        decisions = self.map.table, self.map.failure, about.apart, about.by_file, len(self.steps)
        state = files, choices, decisions, about.decisions
        if state != self._revised_state:
            self._revision = secrets.token_hex(_REVISION_BYTES)
            self._revised_state = state
        return self._revision

    def _catalogue_stamp(self) -> object:
        """Stands for the stored catalogue, which another running page may replace."""
        if self.about.job == "delivery":
            return stored_catalogue.stamp()
        return None

    @property
    def files(self) -> list[str]:
        """The names of the inputs that have been added."""
        return list(self.inputs.present)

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
        about = project.about()
        saved = project.options()
        map_file = saved.pop("map", None)
        project.take()
        self.inputs.restore(about.inputs, about.former_inputs)
        registers = []
        for name in saved.get("register", ()):
            if name in store.sources():
                registers.append(name)
            else:
                registers.append(self.space.copy_in(Path(name)))
        saved["register"] = registers

        self.project = project
        self.about = about
        self.options = replace(self.options, **saved)
        self.places = dict.fromkeys(self.options.also, 0)
        self.map = MapEditor(project.folder / MAP)
        self.refresh()
        if map_file and Path(map_file).name != MAP:
            patch, _ = self.map.loading(MapTable.read(Path(map_file)))
            self.map.apply(patch)

    def refresh(self) -> None:
        """Reloads the project's map if another program has changed it."""
        self.map.separator = SEPARATORS[self.chosen.separator or "comma"]
        if self.about.name and self.map.refresh():
            self.save()

    def take_notices(self) -> list[Message]:
        """Returns and clears the pending notices about merging the map."""
        notices = self.map.notices
        self.map.notices = []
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
            problem = new_problem(self.code_map(), self.code_map(table), self._sources)
            if problem:
                raise MarcisilError(say("values.refused", cause=problem.cause))

        about = self.about
        about.name = about.name or MAP
        self.project.make()
        reverse: Patch = {}
        if patch:
            reverse = self.map.apply(patch, check if is_checked else None)
        self.steps.append(UndoableStep(what, patch, reverse, about.apart, about.by_file, {}))
        about.apart = sorted(set(about.apart) ^ set(apart))
        about.by_file = sorted(set(about.by_file) ^ set(by_file))
        self.last_action = what
        self.save()

    def decide(self, what: Message, decisions: Mapping[str, Decision | None]) -> None:
        """Applies one undoable step of Review. None withdraws a record's decision."""
        about = self.about
        before = {checksum: about.decisions.get(checksum) for checksum in decisions}
        self.steps.append(UndoableStep(what, {}, {}, about.apart, about.by_file, before))
        self._set_decisions(decisions)
        self.last_action = what
        self.save()

    def _set_decisions(self, changes: Mapping[str, Decision | None]) -> None:
        # It is a new dictionary, since a revision and a running job keep the old one.
        merged = {**self.about.decisions, **changes}
        self.about.decisions = {checksum: chosen for checksum, chosen in merged.items() if chosen}

    def take_back(self) -> None:
        """Undoes the last step."""
        if not self.steps:
            return
        step = self.steps[-1]
        if step.patch:
            self.map.take_back(step.patch, step.reverse)
        # The step stays in the list if the map could not be written.
        self.steps.pop()
        self.about.apart = step.apart
        self.about.by_file = step.by_file
        self._set_decisions(step.decisions)
        self.last_action = say("done.taken-back", what=step.what)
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
        about.inputs = self.inputs.present | self.inputs.missing
        about.former_inputs = dict(self.inputs.former)
        if not about.name:
            about.name = next(iter(self.files), "")
        if about.name:
            self.project.save(about, self.chosen, self.own_registers)

    def choose(self, **options: Any) -> None:
        """Changes some options, and saves the project."""
        self.options = replace(self.options, **options)
        self.save()

    def add_file(self, file: str, typed: str) -> None:
        """Adds an uploaded file of records, or asks the user which input it is."""
        has_own_decisions = any(row.limits.only_file for row in self.map.table.rows)
        self.inputs.add(file, typed, has_own_decisions=has_own_decisions)
        self.inputs_changed()

    def inputs_changed(self) -> None:
        """Takes in a change to `inputs`, and saves the project."""
        self.uploads += 1
        self.save()
        self._sources = [source.name for source in expand(self.files)]

    @property
    def has_questions(self) -> bool:
        """Whether the user has yet to answer about missing or doubtful files."""
        return bool(self.inputs.missing or self.inputs.waiting)

    def receive_catalogue(self, typed: str, stream: IO[bytes]) -> None:
        """Keeps an uploaded export or snapshot until `store_catalogue` has read it."""
        self._drop_catalogue_upload()
        self.catalogue_upload = CatalogueUpload(
            self.space.receive(typed, stream), plain_name(typed)
        )
        self.uploads += 1

    def store_catalogue(self) -> Message | None:
        """Makes any upload the stored catalogue. Returns why that has failed, if it has."""
        upload = self.catalogue_upload
        if not upload:
            return None
        job = partial(stored_catalogue.replace, upload.file, upload.typed, self.space, self.lang)
        failure = None
        try:
            self.tasks.result("catalogue", (self.uploads, upload), job)
        except MarcisilError as error:
            failure = say("catalogue-file.not-stored", cause=error.message)
        self._drop_catalogue_upload()
        return failure

    def _drop_catalogue_upload(self) -> None:
        upload = self.catalogue_upload
        if upload:
            self.catalogue_upload = None
            self.tasks.cancel()
            self.space.remove(upload.file)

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
        map_file = None
        if self.corrects and (self.map.table.rows or self.map.failure):
            map_file = MAP
        # Excel expects semicolons where the decimal sign is a comma.
        separator = "semicolon" if self.lang == "ru" else None
        return replace(
            options,
            keep_old_keys=options.keep_old_keys and options.match_keys,
            separator=separator,
            map=map_file,
        )

    def policy(self) -> Policy:
        """Returns the policy for validating typed codes and for searching.

        It is cached, so that the registers are not read again at every keystroke.
        """
        # A register that another computer lacks stops the job, but not the list of files.
        available = [name for name in store.sources() if store.path_of(name).exists()]
        available += self.own_registers
        registers = [name for name in self.options.register if name in available]
        options = replace(self.checking, register=registers)
        inputs = self._inputs(options)
        if not self._policy or self._policy_inputs != inputs:
            self._policy = Policy(options)
            self._policy_inputs = inputs
        return self._policy

    def map_table(self, *, with_undecided: bool = False) -> bytes:
        """Returns the map as CSV, with the separator that Excel expects in the page's language."""
        if self.map.failure and self.corrects:
            raise MarcisilError(self.map.failure)
        if self.corrects and not with_undecided:
            self.code_map().require_valid(self._sources)
        table = self.map.table
        board = self.last_board
        if with_undecided and board:
            listed = {row.source for row in table.rows}
            blank = [MapRow(value) for value in board.undecided(self.about) if value not in listed]
            table = replace(table, rows=[*table.rows, *blank])
        return table.as_csv(SEPARATORS[self.chosen.separator or "comma"])

    def _inputs(self, *more: object) -> tuple[object, ...]:
        """Returns what a job's result depends on. The job runs again when that changes."""
        return self.uploads, tuple(self.files), *more

    def _offer_places(self, unchecked: dict[str, int]) -> None:
        """Offers unchecked subfields as choices, unless a standard defines them otherwise."""
        for place, count in unchecked.items():
            if is_locally_defined(place):
                self.places[place] = count

    def survey(self) -> work.FinishedRun:
        """Returns the result of checking the unchanged files."""
        is_migration = self.about.job == "migration"
        job = partial(work.check, self.files, self.checking, lists_values=is_migration)
        survey = self.tasks.result("survey", self._inputs(self.checking, is_migration), job)
        self._offer_places(survey.totals.unchecked)
        return survey

    def verdict(self) -> work.FinishedRun:
        """Returns the run for the verdict screen: a delivery's result, or a migration's survey."""
        if self.about.job == "delivery":
            return self.delivery()
        return self.survey()

    def report(self, suffix: str) -> work.Downloads:
        """Writes the survey's findings to a file, and returns it as a download."""
        job = partial(work.report, self.files, suffix, self.space, self.checking)
        return self.tasks.result(suffix, self._inputs(self.chosen, self.map.table), job)

    def board(self) -> Board:
        """Returns the values to decide on. A decision never causes the files to be read again."""
        options = replace(self.chosen, map=None, supply_agency=None)
        job = partial(work.board, self.files, options, self.code_map)
        # The survey's values serve, unless a choice changes what they are corrected to.
        if self.about.job == "migration" and replace(options, separator=None) == self.checking:
            job = partial(work.board_of, self.survey(), self.code_map)
        board = self.tasks.result("values", self._inputs(options), job)
        self._offer_places(board.job.totals.unchecked)
        if self.last_board and self.last_board is not board:
            self.last_board.is_dropped = True
        self.last_board = board
        return board

    def _options_with_map(self) -> Options:
        """Returns the chosen options, with the map under its download's name."""
        if self.chosen.map:
            return replace(self.chosen, map=self.map_name)
        return self.chosen

    @property
    def map_name(self) -> str:
        """The name under which the map is downloaded, and is given to the shown commands."""
        name = f"{work.local_name('map', self.lang)}.csv"
        return self.space.name(name, name)

    def preview_command(self) -> str:
        """Returns the command that shows what the preview shows."""
        return work.preview_command(self.files, self._options_with_map())

    def preview(self) -> work.FinishedRun:
        """Runs the migration, so that the result needs no further scan. No file is offered yet."""
        options = self._options_with_map()
        table = self.map_table()
        files = self.files

        def run(task: BackgroundJob) -> work.FinishedRun:
            self._write_map(table)
            return work.migration(files, self.space, options, task)

        return self.tasks.result("result", self._inputs(options, table), run)

    def _write_map(self, table: bytes) -> None:
        with blamed_on(self.map_name):
            Path(self.map_name).write_bytes(table)

    def _delivery_inputs(self) -> tuple[object, ...]:
        """Returns all that a delivery's verdicts depend on. The decisions only sort them."""
        return self._inputs(self.chosen, self.map_table(), self.corrects, self._catalogue_stamp())

    def delivery(self) -> SortedDelivery:
        """Returns the delivery, with its folder written under the present decisions."""
        options = self._options_with_map()
        table = self.map_table()
        files = self.files
        corrects = self.corrects
        decisions = self.about.decisions
        inputs = self._delivery_inputs()

        def run(task: BackgroundJob) -> SortedDelivery:
            self._write_map(table)
            return SortedDelivery(files, self.space, options, decisions, task, corrects=corrects)

        done = self.tasks.result("delivery", (inputs, decisions), run)
        if done is not self._sorted:
            self._sorted = done
            self._sorted_inputs = inputs
            self._applied = decisions
            self._offer_places(done.totals.unchecked)
        self._apply_decisions(done)
        return done

    def reviewed_delivery(self) -> SortedDelivery:
        """Returns the delivery for its `review` only. A decision causes no file to be read."""
        if not self._sorted or self._sorted_inputs != self._delivery_inputs():
            return self.delivery()
        self._apply_decisions(self._sorted)
        return self._sorted

    def _apply_decisions(self, done: SortedDelivery) -> None:
        decisions = self.about.decisions
        if decisions != self._applied:
            done.review.apply(decisions)
            self._applied = decisions

    def result(self) -> work.FinishedRun:
        """Returns the job's run, and offers its files."""
        done = self.delivery() if self.about.job == "delivery" else self.preview()
        self._offer_places(done.totals.unchecked)
        offered = done.downloads.files
        if offered and done is not self._shown_result:
            self._shown_result = done
            if "all" in offered:
                self.not_downloaded = {offered["all"]}
            else:
                self.not_downloaded = {name for kind, name in offered.items() if kind != "report"}
        return done

    def drop_undo_uploads(self, kinds: Collection[str]) -> None:
        """Removes what was uploaded to be undone, so that its name is free again."""
        for kind in kinds:
            name = self.to_undo.pop(kind, "")
            was_uploaded = self.undo_uploads.pop(name, None)
            if was_uploaded:
                self.tasks.cancel()
                self.space.remove(name)

    @property
    def can_undo(self) -> bool:
        """Whether `to_undo` has a file and its log, or a folder or an archive that has both."""
        fixed = self.to_undo.get("fixed", "")
        return self.space.has(fixed) and ("log" in self.to_undo or are_several(expand(fixed)))

    def undone(self) -> work.Downloads:
        """Restores the originals of the files in `to_undo`, and returns them as downloads."""
        fixed = self.to_undo["fixed"]
        log = self.to_undo.get("log")

        def job(task: BackgroundJob) -> work.Downloads:
            typed = self.undo_uploads.get(fixed, fixed)
            written = work.undo(fixed, typed, log, self.space, self.lang, task)
            self.not_downloaded |= set(written.files.values())
            return written

        inputs = self.uploads, fixed, log, self.lang, Path(fixed).stat().st_mtime_ns
        return self.tasks.result("undo", inputs, job)
