"""Has each record tested for whether other programs will load it."""

from marcisil.run.observer import Observer
from marcisil.run.task import Steps


class LoadTests(Observer):
    """Switches the tests on. Their findings come with the others."""

    def start(self, steps: Steps) -> None:
        steps.tests_loading = True
