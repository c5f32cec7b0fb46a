"""Messages that can be created anywhere, even in a worker, and are translated only when shown.

A key is `section.name` in one of the `TEXT_FILES` in `rules/`. In a text,
`{count:n}` groups digits and `{count:record|records}` adds the right plural. Russian has three.

>>> say("summary.records", count=2171).text("en")
'2,171 records'
>>> say("summary.records", count=22).text("ru")
'22 записи'
"""

from collections.abc import Iterable, Sequence
from functools import cache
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
    "messages/audit",
    "messages/delivery",
    "messages/tables",
    "messages/reports",
    "messages/identifiers",
    "messages/exchange",
    "help",
    "oai",
    "ui",
)
# The order of a noun's forms in a text, as in "запись|записи|записей".
_SINGULAR = 0
_PLURAL = 1
_RUSSIAN_MANY = 2


class Message(NamedTuple):
    """A message key and its arguments, not yet translated."""

    key: str
    arguments: tuple[tuple[str, object], ...] = ()

    def text(self, lang: str = "en") -> str:
        """Returns the text of the message in the given language."""
        arguments = dict(self.arguments)
        text = ""
        for literal, name, form, _ in _template(self.key, lang):
            if text.endswith((", …", "...")):  # a shortened list needs no full stop
                literal = literal.removeprefix(".")
            text += literal
            if name is not None:
                text += _fill(arguments[name], form, lang)
        return text

    def reworded(self, audience: str) -> "Message":
        """Returns the variant of the message from a section like `[on-page]`, if there is one."""
        key = self.key
        variant = key.replace(".", "-")
        if variant in section(audience):
            key = f"{audience}.{variant}"
        arguments: list[tuple[str, object]] = []
        for name, value in self.arguments:
            if isinstance(value, Message):
                arguments.append((name, value.reworded(audience)))
            else:
                arguments.append((name, value))
        return Message(key, tuple(arguments))


def say(key: str, /, **arguments: object) -> Message:
    """Makes the message with that key, such as `input.none`."""
    return Message(key, tuple(arguments.items()))


def joined(parts: Sequence[Message]) -> Message:
    """Joins messages with commas."""
    if not parts:
        return say("summary.nothing")
    line = parts[0]
    for part in parts[1:]:
        line = say("summary.and", before=line, part=part)
    return line


def sentences(parts: Iterable[Message]) -> list[Message]:
    """Joins sentences into one line. Returns a list of that line, or an empty one."""
    messages = list(parts)
    if not messages:
        return []
    line = messages[0]
    for sentence in messages[1:]:
        line = say("summary.two-sentences", first=line, second=sentence)
    return [line]


def listed(items: Sequence[object], most: int = 20) -> str:
    """Joins the first `most` items with commas, and adds an ellipsis if there are more."""
    text = ", ".join(map(str, items[:most]))
    if len(items) > most:
        text += ", …"
    return text


def number(count: int, lang: str) -> str:
    """Formats a number with the language's thousands separator."""
    text = f"{count:,}"
    if lang == "ru":
        return text.replace(",", " ")
    return text


class Share(NamedTuple):
    """A part of a whole, as an argument of a message. It is shown in per cent."""

    part: int
    whole: int


def percent(part: int, whole: int, lang: str) -> str:
    """Formats a percentage, never rounding it to 0% or 100%."""
    if part == 0:
        return "0%"
    if part == whole:
        return "100%"
    share = min(max(100 * part / whole, 0.1), 99.9)
    text = f"{share:.1f}%"
    if lang == "ru":
        return text.replace(".", ",")
    return text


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
        return percent(value.part, value.whole, lang)
    if not form or not isinstance(value, int):
        return str(value)
    if form == "n":
        return number(value, lang)
    noun = form.split("|")[_plural(value, lang)]
    return f"{number(value, lang)} {noun}"


def _plural(count: int, lang: str) -> int:
    """Returns which of a noun's forms goes with a count."""
    if lang != "ru":
        if count == 1:
            return _SINGULAR
        return _PLURAL
    if 11 <= count % 100 <= 14:
        return _RUSSIAN_MANY
    last_digit = count % 10
    if last_digit == 1:
        return _SINGULAR
    if last_digit in (2, 3, 4):
        return _PLURAL
    return _RUSSIAN_MANY
