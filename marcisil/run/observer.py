"""What an observer is. A job is a list of them."""

from collections.abc import Iterable

from marcisil.run.inputs import Input
from marcisil.run.result import BatchResult
from marcisil.run.task import Steps


class Observer:
    """Receives the result of each batch, in order. A subclass overrides the methods that it needs.

    An observer may change a result, and those after it in the job's list see the change.
    """

    # Whether it needs `BatchResult.batch` and `BatchResult.data`.
    reads_bytes = False

    def start(self, steps: Steps) -> None:
        """Opens its files, and switches on the steps of the task that it needs."""

    def before_file(self, file: Input) -> None:
        """Is called before an input is opened. Earlier inputs may still be at work."""

    def must_wait(self, file: Input, result: BatchResult) -> bool:
        """Sees each result as it arrives, and says whether judging it needs the whole input.

        That result and all later ones then reach `batch`, and the later observers, only when the
        scan has ended.
        """
        return False

    def batch(self, file: Input, result: BatchResult) -> None:
        """Handles one batch."""

    def end_of_file(self, file: Input) -> None:
        """Is called after an input's last batch. `file.failure` says if it could not be read."""

    def late_results(self) -> Iterable[BatchResult]:
        """Returns findings that belong to no batch. The later observers receive them."""
        return ()

    def finish(self) -> None:
        """Completes its work. The earlier observers have finished."""
