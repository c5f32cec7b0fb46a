"""One run's totals, as a history keeps them."""

from dataclasses import dataclass, field


@dataclass
class Night:
    """A line of a history. The counts are the whole catalogue's, whatever a baseline knows.

    `options`, `severities` and `edition` say how it was checked, so that a change in them is not
    taken for a change in the catalogue.
    """

    date: str
    records: int
    errors: int
    warnings: int
    notes: int
    kinds: dict[str, int]
    verified: int
    undecided: int
    rules: dict[str, int]
    options: list[str] = field(default_factory=list)
    severities: dict[str, str] = field(default_factory=dict)
    edition: int = 0

    @property
    def codes(self) -> int:
        """How many values were examined, apart from branch codes."""
        return sum(self.kinds.values()) - self.kinds.get("branch", 0)

    @property
    def isils(self) -> int:
        """How many of the values are ISILs or ISCIs."""
        return self.kinds.get("isil", 0) + self.kinds.get("isci", 0)

    def is_checked_like(self, other: "Night") -> bool:
        """Whether both had the same options and rules."""
        mine = self.options, self.severities, self.edition
        return mine == (other.options, other.severities, other.edition)
