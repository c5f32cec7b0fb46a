"""The listings that the commands print: the rules, one rule's description, and the registers."""

from collections.abc import Iterable
from textwrap import fill

from marcisil.common.data import load
from marcisil.common.messages import listed, say
from marcisil.common.text import visible
from marcisil.lint import severities as rules
from marcisil.registers.store import StoredRegister

_WIDTH = 96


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


def _paragraphs(rule: str, lang: str, quote: str = "") -> list[str]:
    entry = load("rules")[rule]
    bad, good = (
        quote + entry[key].replace("\n\n", " || ").replace("\n", " | ") + quote
        for key in ("bad", "good")
    )
    if options := entry.get("options"):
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
