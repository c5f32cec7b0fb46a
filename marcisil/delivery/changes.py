"""Keeps the folder of fixed files to one run's."""

from pathlib import Path

from marcisil.files.sources import as_folder
from marcisil.gate.own_folder import OwnFolder
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.task import Steps


class OwnChanges(Observer):
    """Removes an earlier result's fixed files and logs. It comes after their writer."""

    def __init__(self, job: Job, name: str) -> None:
        self._outputs = job.outputs
        self._name = as_folder(name)
        self._folder: OwnFolder | None = None

    def start(self, steps: Steps) -> None:
        if Path(self._name).is_dir():
            self._folder = OwnFolder(self._outputs, self._name, (), replaces_only_own=True)

    def finish(self) -> None:
        if not self._folder:
            return
        written = set()
        for output in self._outputs.files():
            if output.name.startswith(self._name):
                self._folder.add(output)
                written.add(output.name)
        # An input that could not be read has replaced nothing.
        self._folder.clear(name for name in self._folder.to_replace if name not in written)
        self._folder.remember()
