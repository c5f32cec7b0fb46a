"""Counts each value by everything that a map's row can be limited to."""

from collections import Counter
from dataclasses import replace

from marcisil.maps.codes import Code
from marcisil.run.inputs import Input
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult


class Occurrences(Observer):
    """Counts the values by country, subfield and file together.

    It must come before the `ValueList`, which adds each value's subfields and countries up.
    """

    def __init__(self) -> None:
        # For each value, and each of its stated countries and subfields: its count in each file.
        self._counts: dict[str, dict[tuple[str, str], Counter[str]]] = {}

    def batch(self, file: Input, result: BatchResult) -> None:
        if not result.values:
            return
        for code, _, _ in result.values.values:
            [place] = code.places
            by_place = self._counts.setdefault(code.value, {})
            by_place.setdefault((code.only_country, place), Counter())[file.name] += code.count

    def by_place(self, code: Code) -> list[Code]:
        """Returns a value's copy for each country and subfield, limited to them."""
        copies = []
        for (country, place), files in self._counts[code.value].items():
            count = files.total()
            limited = replace(code, country=country, only_place=place, countries={})
            limited.count = count
            limited.files = dict(files)
            limited.places = {place: count}
            copies.append(limited)
        return copies
