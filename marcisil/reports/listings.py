"""The listings that the commands print: the rules, one rule's description, and the registers."""

from collections.abc import Iterable
from textwrap import fill

from marcisil.common.data import load
from marcisil.common.messages import Message, listed, say
from marcisil.common.text import visible
from marcisil.lint import severities as rules
from marcisil.registers.store import StoredRegister

# Where a paragraph is wrapped, to fit a wide terminal.
_WIDTH = 96
# How many of a register's prefixes are named, to keep its entry short.
_MOST_PREFIXES = 12
# The column of registers' names.
_NAME_WIDTH = 9


def _text(rule: str, part: str, lang: str) -> str:
    return say(f"{rule}.{part}").text(lang)


def _severity(rule: str, lang: str) -> str:
    return say(f"severity.{rules.default_severity(rule)}").text(lang)


def listing(lang: str) -> str:
    """Returns the list of rules, one to a line."""
    width = max(len(_severity(rule, lang)) for rule in rules.names())
    return "\n".join(
        f"{rule:18} {_severity(rule, lang):{width}}  {_text(rule, 'what', lang)}"
        for rule in rules.names()
    )


def _on_one_line(example: str) -> str:
    """Joins an example's fields with `|` and its records with `||`."""
    return example.replace("\n\n", " || ").replace("\n", " | ")


def _paragraphs(rule: str, lang: str, quote: str = "") -> list[str]:
    entry = load("rules")[rule]
    bad = quote + _on_one_line(entry["bad"]) + quote
    good = quote + _on_one_line(entry["good"]) + quote
    options = entry.get("options")
    if options:
        bad += f" ({quote}{options}{quote})"
    return [
        f"{_text(rule, 'what', lang)} {_text(rule, 'why', lang)}",
        say("explain.bad", example=bad).text(lang),
        say("explain.good", example=good).text(lang),
        say("explain.fix", fix=_text(rule, "fix", lang)).text(lang),
    ]


def described(rule: str, lang: str) -> str:
    """Returns the explanation of one rule, with its examples."""
    paragraphs = (fill(text, _WIDTH, break_on_hyphens=False) for text in _paragraphs(rule, lang))
    return "\n\n".join([f"{rule} ({_severity(rule, lang)})", *paragraphs])


def reference() -> str:
    """Returns the text of `docs/rules.md`."""
    parts = [
        "# Rules",
        "A value gets at most one finding, the most serious. `marcisil rules RULE` shows these "
        "texts in English or Russian.\nThis page is generated from `rules/rules.toml` by `python "
        "docs/generate.py`. In an example, `|` separates fields and `||` separates records.\n"
        "`fix` corrects a finding only where its rule says so under Fix.",
    ]
    for rule in rules.names():
        text, *rest = _paragraphs(rule, "en", "`")
        # Most rules have no correction, and the opening says so once.
        items = [f"Severity: {rules.default_severity(rule)}", *rest]
        items = [item for item in items if item != "Fix: none."]
        parts += [f"## {rule}", text.replace("$", "\\$"), "\n".join(f"- {item}" for item in items)]
    return "\n\n".join(parts)


def registers_listing(registers: Iterable[StoredRegister], lang: str) -> str:
    """Lists the registers, with the state and the source of each."""
    indent = " " * _NAME_WIDTH
    lines = []
    for register in registers:
        facts = "; ".join(fact.text(lang) for fact in _facts(register))
        lines.append(f"{register.name:{_NAME_WIDTH}} {register.title}")
        lines.append(f"{indent} {facts}")
        lines += [f"{indent} {visible(origin)}" for origin in register.origin]
    return "\n".join(lines)


def _facts(register: StoredRegister) -> list[Message]:
    """Returns whether a register is stored, what it covers, and its terms of use."""
    if register.date:
        state = say("registers.copy", date=register.date, count=register.entries)
    else:
        state = say("registers.not-stored")
    prefixes = listed(register.prefixes, _MOST_PREFIXES) or say("registers.any")
    if register.complete:
        coverage = say("registers.complete", prefixes=prefixes)
    else:
        coverage = say("registers.partial", prefixes=prefixes)
    terms = say("registers.terms", terms=register.terms or say("registers.no-terms"))
    return [state, coverage, terms]
