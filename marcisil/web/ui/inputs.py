"""Gives each file of records one identity in a project.

The identity is the input's name in the project, which a map's `only_file` refers to. A file that
the project has seen gets that name back by its checksum, whatever it is called now.
"""

from pathlib import Path
from typing import Literal, NamedTuple

from marcisil.files.in_place import checksum
from marcisil.maps.project_inputs import known_name, with_name
from marcisil.web.ui.workspace import Workspace


class Upload(NamedTuple):
    """An uploaded file: the name that it came with, and its SHA-256."""

    typed: str
    digest: str


class Question(NamedTuple):
    """Why an upload's identity is in doubt, and the inputs that it may be.

    `kind` is a key of `[inputs]` in `ui.toml`.
    """

    kind: Literal["same", "same-name", "which"]
    typed: str
    candidates: list[str]


class Inputs:
    """A project's inputs. `present`, `missing` and `former` have each one's SHA-256 by its name."""

    def __init__(self, space: Workspace) -> None:
        self._space = space
        self.present: dict[str, str] = {}
        # Those of the last session that are neither added again nor dismissed.
        self.missing: dict[str, str] = {}
        # Those that were removed or dismissed. The map may still have decisions for them.
        self.former: dict[str, str] = {}
        # The last session's, as they were then.
        self.earlier: dict[str, str] = {}
        # The name that each present input came with.
        self.typed_names: dict[str, str] = {}
        # The uploads that await the user's answer, by their temporary names.
        self.waiting: dict[str, Upload] = {}

    def restore(self, earlier: dict[str, str], former: dict[str, str]) -> None:
        """Takes a saved project's inputs, and keeps their names from every other file."""
        self.earlier = earlier
        self.missing = dict(earlier)
        self.former = dict(former)
        for name in earlier | former:
            self._space.reserve(name)

    def add(self, file: str, typed: str, *, has_own_decisions: bool) -> None:
        """Adds an uploaded file as an input, or lets it wait if its identity is in doubt.

        `has_own_decisions` says whether the map decides anything for single files.
        """
        upload = Upload(typed, checksum(Path(file)))
        self.waiting[file] = upload
        absent = self.missing | self.former
        known = known_name(absent, upload.digest, typed)
        if known:
            self.accept(file, known)
            return
        question = self.question(file)
        if question.kind != "which":
            return
        if not (has_own_decisions and question.candidates):
            self.accept(file, with_name(absent, typed))

    def question(self, file: str) -> Question:
        """Returns what has to be asked about a waiting upload."""
        upload = self.waiting[file]
        known = known_name(self.present, upload.digest, upload.typed)
        if known:
            return Question("same", upload.typed, [known])
        namesakes = [name for name in self.present if self._answers_to(name, upload)]
        if namesakes:
            return Question("same-name", upload.typed, [*namesakes, *self.missing])
        former = [name for name in self.former if self._answers_to(name, upload)]
        return Question("which", upload.typed, [*self.missing, *former])

    def _answers_to(self, name: str, upload: Upload) -> bool:
        """Returns whether an input has an upload's name, or came with it."""
        return bool(with_name([name, self.typed_names.get(name, name)], upload.typed))

    def accept(self, file: str, name: str = "") -> None:
        """Makes a waiting upload the input `name`, or else a new input."""
        upload = self.waiting[file]
        if not name:
            name = self._space.name(upload.typed, object())
        self._space.replace(name, file)
        del self.waiting[file]
        self.missing.pop(name, None)
        self.former.pop(name, None)
        self.present[name] = upload.digest
        self.typed_names[name] = upload.typed

    def drop(self, file: str) -> None:
        """Deletes a waiting upload."""
        self._space.remove(file)
        del self.waiting[file]

    def remove(self, name: str) -> None:
        """Deletes an input's file. Its name stays its own."""
        self._space.delete(name)
        self.former[name] = self.present.pop(name)

    def dismiss_missing(self) -> None:
        """Goes on without the last session's inputs that were not added again."""
        self.former |= self.missing
        self.missing = {}
