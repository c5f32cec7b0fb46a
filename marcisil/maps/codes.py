"""A distinct value of some records, as `codes` lists it."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Code:
    """A distinct value, as a row of the table that `marcisil codes` writes.

    `to` is its certain fix, `places` counts it by place, and `record` is the first that has it.
    `candidates` are the ISILs that a name may stand for, and `why` gives the first one's reason.
    Spellings of one name share a `group`. `keep` is true of a value that is to stay as it is.
    """

    value: str
    kind: str
    to: str | None
    suggestion: str | None
    name: str | None
    count: int
    places: dict[str, int]
    file: str
    record: int
    id: str | None
    candidates: list[str] = field(default_factory=list)
    why: str | None = None
    group: int = 0
    keep: bool = False
    # Whether it stands only where a library's own codes do, such as its branches'.
    is_local: bool = False

    @property
    def is_open(self) -> bool:
        """Whether a person has yet to decide what becomes of it."""
        return not (self.to or self.keep or self.is_local or self.kind in ("isil", "isci"))
