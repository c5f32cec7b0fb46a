"""Messages that can be created anywhere, even in a worker, and are translated only when shown.

A key is `section.name` in one of the `TEXT_FILES` in `rules/`. In a text,
`{count:n}` groups digits and `{count:record|records}` adds the right plural. Russian has three.

>>> say("summary.records", count=2171).text("en")
'2,171 records'
>>> say("summary.records", count=22).text("ru")
'22 записи'
"""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from string import Formatter
from typing import Any, NamedTuple

from marcisil.common.data import load

LANGUAGES = ("en", "ru")
# Each is parsed only if those before it lack a section, so what every run needs comes first.
TEXT_FILES = (
    "rules",
    "messages/closing",
    "messages/corrections",
    "messages/errors",
    "messages/inputs",
    "messages/outputs",
    "messages/gate",
    "messages/tables",
    "messages/reports",
    "messages/identifiers",
    "messages/exchange",
    "help",
    "oai",
    "ui",
)


class Message(NamedTuple):
    """A message key and its arguments, not yet translated."""

    key: str
    arguments: tuple[tuple[str, object], ...] = ()

    def text(self, lang: str = "en") -> str:
        """Returns the text of the message in the given language."""
        arguments, text = dict(self.arguments), ""
        for literal, name, form, _ in _template(self.key, lang):
            if text.endswith((", …", "...")):  # a shortened list needs no full stop
                literal = literal.removeprefix(".")
            text += literal if name is None else literal + _fill(arguments[name], form, lang)
        return text

    def reworded(self, audience: str) -> "Message":
        """Returns the variant of the message from a section like `[on-page]`, if there is one."""
        own = self.key.replace(".", "-")
        return Message(
            f"{audience}.{own}" if own in section(audience) else self.key,
            tuple(
                (name, value.reworded(audience) if isinstance(value, Message) else value)
                for name, value in self.arguments
            ),
        )


def say(key: str, /, **arguments: object) -> Message:
    """Makes the message with that key, such as `input.none`."""
    return Message(key, tuple(arguments.items()))


def joined(parts: Sequence[Message]) -> Message:
    """Joins messages with commas."""
    return reduce(
        lambda before, part: say("summary.and", before=before, part=part),
        parts or [say("summary.nothing")],
    )


def sentences(parts: Iterable[Message]) -> list[Message]:
    """Joins sentences into one line. Returns a list of that line, or an empty one."""
    line: list[Message] = []
    for part in parts:
        line = [say("summary.two-sentences", first=line[0], second=part) if line else part]
    return line


def listed(items: Sequence[object], most: int = 20) -> str:
    """Joins the first `most` items with commas, and adds an ellipsis if there are more."""
    return ", ".join(map(str, items[:most])) + (", …" if items[most:] else "")


def number(count: int, lang: str) -> str:
    """Formats a number with the language's thousands separator."""
    return f"{count:,}".replace(",", " ") if lang == "ru" else f"{count:,}"


class Share(NamedTuple):
    """A part of a whole, as an argument of a message. It is shown in per cent."""

    part: int
    whole: int


def percent(part: int, whole: int, lang: str) -> str:
    """Formats a percentage, never rounding it to 0% or 100%."""
    if part in (0, whole):
        return "100%" if part else "0%"
    text = f"{min(max(100 * part / whole, 0.1), 99.9):.1f}%"
    return text.replace(".", ",") if lang == "ru" else text


@cache
def _template(key: str, lang: str) -> list[tuple[str, str | None, str | None, str | None]]:
    table, name = key.split(".")
    return list(Formatter().parse(section(table)[name][lang]))


def section(name: str) -> Any:
    """Returns a section's texts, by their names and then by language."""
    return next(load(file)[name] for file in TEXT_FILES if name in load(file))


def _fill(value: object, form: str | None, lang: str) -> str:
    if isinstance(value, Message):
        return value.text(lang)
    if isinstance(value, Share):
        return percent(*value, lang)
    if not form or not isinstance(value, int):
        return str(value)
    if form == "n":
        return number(value, lang)
    return f"{number(value, lang)} {form.split('|')[_plural(value, lang)]}"


def _plural(count: int, lang: str) -> int:
    if lang != "ru":
        return int(count != 1)
    if 11 <= count % 100 <= 14:
        return 2
    return {1: 0, 2: 1, 3: 1, 4: 1}.get(count % 10, 2)
