"""The map as it is being filled in on the page, with a way back from each decision."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from marcisil.common.text import csv_row
from marcisil.lint.code_map import LOCAL, CodeMap, folded
from marcisil.maps.codes import Code
from marcisil.registers.register import Register

# In place of a code, for a value that is to stay as it is.
KEEP = ""
_COLUMNS = ("from", "to", "keep", "country")


def keys_for(value: str) -> list[str]:
    """The folded forms under which a value is decided. Excel drops a code's first zeros."""
    key = folded(value)
    return [key, key.lstrip("0")] if len(key) == 8 and key.isdigit() else [key]


class Decisions:
    """Values that differ only in letter case or spacing share a decision, as they do in a map."""

    def __init__(self) -> None:
        # Under each value's folded form: its spellings, each with its code or `KEEP`.
        self._spellings: dict[str, dict[str, str]] = {}
        # A loaded map's rows for one country, which the page keeps but does not edit.
        self.by_country: dict[tuple[str, str], str] = {}
        # For each step: the entries of `_spellings` as they were before it.
        self._steps: list[dict[str, dict[str, str]]] = []

    def __bool__(self) -> bool:
        return bool(self._spellings or self.by_country)

    def of(self, value: str) -> str | None:
        """A value's code, or `KEEP`, or None while it is undecided."""
        if not self._spellings:
            return None
        alike = next(filter(None, map(self._spellings.get, keys_for(value))), {})
        return alike.get(value, next(iter(alike.values()), None))

    def decided_keys(self) -> list[str]:
        """The folded form of each decided value."""
        return list(self._spellings)

    def made(self) -> dict[str, str]:
        """Each decided value, with its code or `KEEP`."""
        return {v: code for alike in list(self._spellings.values()) for v, code in alike.items()}

    def decide(self, codes: Mapping[str, str | None]) -> None:
        """Makes one step: gives each value its code or `KEEP`, or with None opens it again."""
        before: dict[str, dict[str, str]] = {}
        for value, code in codes.items():
            alike = self._spellings.pop(key := folded(value), {})
            before.setdefault(key, alike)
            if code is not None:
                self._spellings[key] = dict.fromkeys([*alike, value], code)
        if before:
            self._steps.append(before)

    @property
    def can_take_back(self) -> bool:
        """Whether a decision was made since the project was opened."""
        return bool(self._steps)

    def take_back(self) -> None:
        """Undoes the last step."""
        for key, alike in (self._steps.pop() if self._steps else {}).items():
            self._spellings.pop(key, None)
            self._spellings |= {key: alike} if alike else {}

    def load(self, path: Path, register: Register) -> CodeMap:
        """Takes a map's rows in over the decisions, also those for values of other files."""
        loaded, rows = CodeMap(path, register), dict[str, dict[str, str]]()
        filled = [(entry.source, entry.country, str(entry.target)) for entry in loaded.entries]
        for value, country, code in (*filled, *((*kept, KEEP) for kept in loaded.kept)):
            if country in ("", LOCAL):
                rows.setdefault(folded(value), {})[value] = code
            else:
                self.by_country[value, country] = code
        self._spellings |= rows
        self._steps.clear()
        return loaded

    def table(self, separator: str, codes: Iterable[Code] = ()) -> bytes:
        """The map as `--map` reads it. The undecided `codes` get rows to be filled in later."""
        decided = {(value, ""): code for value, code in self.made().items()} | self.by_country
        rows: list[Sequence[object]] = [_COLUMNS]
        rows += [
            (value, code, "yes" if code == KEEP else "", country)
            for (value, country), code in decided.items()
        ]
        rows += [(c.value, "", "", "") for c in codes if c.is_open and self.of(c.value) is None]
        return "".join(f"{csv_row(row, separator)}\r\n" for row in rows).encode("utf-8-sig")
