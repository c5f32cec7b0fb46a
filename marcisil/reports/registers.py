"""The list of registers, for a person."""

from collections.abc import Iterable

from marcisil.common.messages import listed, say
from marcisil.common.text import visible
from marcisil.registers.store import StoredRegister


def as_text(registers: Iterable[StoredRegister], lang: str) -> str:
    """Lists the registers, with the state and the source of each."""
    lines = []
    for register in registers:
        state = say("registers.copy", date=register.date, count=register.entries)
        covers = say(
            "registers.complete" if register.complete else "registers.partial",
            prefixes=listed(register.prefixes, 12) or say("registers.any"),
        )
        terms = say("registers.terms", terms=register.terms or say("registers.no-terms"))
        facts = state if register.date else say("registers.not-stored"), covers, terms
        lines += [
            f"{register.name:9} {register.title}",
            f"{'':9} {'; '.join(f.text(lang) for f in facts)}",
        ]
        lines += [f"{'':9} {visible(origin)}" for origin in register.origin]
    return "\n".join(lines)
