"""What the person has uploaded and chosen so far, and the results that follow from it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from marcisil.common.errors import blamed_on
from marcisil.common.text import SEPARATORS
from marcisil.lint.policy import Policy
from marcisil.options import Options
from marcisil.web.ui import work
from marcisil.web.ui.decisions import Decisions
from marcisil.web.ui.tasks import BackgroundJob, BackgroundJobs
from marcisil.web.ui.workspace import Workspace


class Session:
    """A result's method raises `UnfinishedError` until its job is done."""

    def __init__(self, space: Workspace, lang: str) -> None:
        self.space, self.tasks, self.decisions = space, BackgroundJobs(), Decisions()
        self.options = Options(lang=lang)
        self.files: list[str] = []
        self.own_registers: list[str] = []
        # Places with codes that some run has left unchecked, and their counts.
        self.places: dict[str, int] = {}
        # The fixed file and the log that are to be undone.
        self.to_undo: dict[str, str] = {}
        self.map_name = space.name("map.csv", "map")
        # Counts the uploads, since a new one may have the name of one that was removed.
        self.uploads = 0
        self._policy = self._inputs(), Policy(self.checking)

    @property
    def lang(self) -> str:
        """The page's language."""
        return self.options.lang

    def choose(self, **options: object) -> None:
        self.options = replace(self.options, **options)  # type: ignore[arg-type]

    @property
    def checking(self) -> Options:
        """The options that say how to read and what to check, without those that correct."""
        chosen = self.options
        registers = [*chosen.register, *self.own_registers]
        return Options(
            lang=chosen.lang, encoding=chosen.encoding, also=chosen.also, register=registers
        )

    def policy(self) -> Policy:
        """For what is typed and searched. Its registers are read once, not at every key."""
        if self._policy[0] != self._inputs():
            self._policy = self._inputs(), Policy(self.checking)
        return self._policy[1]

    @property
    def _separator(self) -> str | None:
        return "semicolon" if self.options.lang == "ru" else None

    def map_table(self) -> bytes:
        return self.decisions.table(SEPARATORS[self._separator or "comma"])

    def _fixing(self) -> tuple[Options, bytes | None]:
        """The options of `fix`, and the content of the map that they name."""
        has_map = self.decisions.targets() or self.decisions.by_country
        options = replace(
            self.options,
            register=self.checking.register,
            separator=self._separator,
            map=self.map_name if has_map else None,
        )
        return options, self.map_table() if has_map else None

    def _save_map(self, table: bytes | None) -> None:
        if table:
            with blamed_on(self.map_name):
                Path(self.map_name).write_bytes(table)

    def _inputs(self, *more: object) -> tuple[object, ...]:
        return self.uploads, tuple(self.files), self.checking, *more

    def verdict(self) -> work.FinishedRun:
        job = partial(work.check, list(self.files), self.checking)
        found = self.tasks.result("verdict", self._inputs(), job)
        self.places = found.run.totals.unchecked | self.places
        return found

    def report(self, suffix: str) -> work.Written:
        name = self.space.name(f"report.{suffix}", ("report", suffix))
        job = partial(work.report, list(self.files), name, self.checking)
        return self.tasks.result(name, self._inputs(), job)

    def values(self) -> work.Values:
        job = partial(work.values, list(self.files), self.checking)
        found = self.tasks.result("values", self._inputs(), job)
        self.places |= found.job.totals.unchecked
        self.decisions.codes = found.codes
        return found

    def preview(self) -> work.FinishedRun:
        (options, table), files = self._fixing(), list(self.files)

        def job(task: BackgroundJob) -> work.FinishedRun:
            self._save_map(table)
            return work.preview(files, options, task)

        return self.tasks.result("preview", self._inputs(options, table), job)

    def written(self) -> list[work.Written]:
        (options, table), files, checking = self._fixing(), list(self.files), self.checking

        def job(task: BackgroundJob) -> list[work.Written]:
            self._save_map(table)
            return [work.write(name, self.space, options, checking, task) for name in files]

        return self.tasks.result("download", self._inputs(options, table), job)

    def undone(self) -> work.Written:
        fixed, log = self.to_undo["fixed"], self.to_undo["log"]
        inputs = self.uploads, fixed, log, Path(fixed).stat().st_mtime_ns
        return self.tasks.result("undo", inputs, partial(work.undo, fixed, log, self.space))
