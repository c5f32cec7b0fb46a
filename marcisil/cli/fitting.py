"""Lays out the closing lines of a run, so that they are few and short.

Sentences are printed in full where they fit, and otherwise as `[brief]` words them. If that is
still too long, the last remarks are only counted. `--verbose` prints them all in full.
"""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import chain

from marcisil.cli import console
from marcisil.common.messages import Message, say, sentences
from marcisil.common.text import visible

Paragraph = Sequence[Message]
# Two rows of a narrow terminal.
_LINE_WIDTH = 160
# A brief sentence has this much room for a name or a list, so that two sentences share a line.
_NAME_WIDTH = 40
# The arguments that are to be pasted, and so are never shortened.
_TO_PASTE = ("command", "report")
# These remarks tell what was not read or checked, so they give way last.
_COVERAGE_REMARKS = (
    "input.cut-short",
    "closing.skipped",
    "closing.no-codes",
    "summary.no-codes",
    "summary.other-scheme",
    "closing.unchecked",
    "closing.needs-converting",
)
# These remarks tell of nothing that was unread, unchecked or lost, so they give way first.
_MINOR_REMARKS = (
    "closing.settings",
    "closing.lookalikes",
    "closing.padding",
    "closing.parents-elsewhere",
    "coverage.no_agency",
    "delivery.system",
)


def fitted(
    results: Sequence[Paragraph],
    remarks: Paragraph = (),
    *,
    other_lines: int = 0,
    has_details: bool = False,
) -> list[str]:
    """Returns the lines for a run's results and remarks. The caller prints `other_lines` more."""
    if console.verbosity() == "verbose":
        return _lines([*results, remarks])
    room = console.MOST_CLOSING_LINES - other_lines
    for paragraphs in _ever_shorter(results, remarks, has_details):
        lines = _lines(paragraphs)
        if len(lines) <= room:
            break
    return lines


def one_line(message: Message) -> Message:
    """Returns a message that must stay on one line, in its brief form if it is too long."""
    arguments = dict(message.arguments)
    pasted = sum(len(str(arguments.get(name, ""))) for name in _TO_PASTE)
    if console.verbosity() == "verbose" or len(_text(message)) - pasted <= _LINE_WIDTH:
        return message
    return _brief(message)


def _ever_shorter(
    results: Sequence[Paragraph], remarks: Paragraph, has_details: bool
) -> Iterator[list[Paragraph]]:
    """Yields the ways to say the same, from the fullest to the shortest."""
    more = say("closing.more")
    if has_details:
        yield [*results, [*remarks, more]]
    else:
        yield [*results, remarks]

    brief_remarks = [_brief(remark) for remark in remarks]
    yield [*results, [*brief_remarks, more]]

    brief_results = [list(map(_brief, paragraph)) for paragraph in results]
    yield [*brief_results, [*brief_remarks, more]]

    run_together = list(chain.from_iterable(brief_results))
    yield [[*run_together, *brief_remarks, more]]

    # As one sentence, they fill each line to its end.
    yield [sentences([*run_together, *brief_remarks, more])]

    by_importance = sorted(remarks, key=_importance, reverse=True)
    for count in range(1, len(remarks) + 1):
        kept = map(_brief, by_importance[:-count])
        yield [sentences([*run_together, *kept, say("closing.more-remarks", count=count)])]


def _importance(remark: Message) -> tuple[bool, bool]:
    return remark.key in _COVERAGE_REMARKS, remark.key not in _MINOR_REMARKS


def _lines(paragraphs: Sequence[Paragraph]) -> list[str]:
    lines = []
    for paragraph in paragraphs:
        lines += _wrapped(paragraph)
    return lines


def _wrapped(paragraph: Paragraph) -> list[str]:
    """Breaks a paragraph between its sentences, and inside only one that is longer than a line."""
    lines: list[str] = []
    for sentence in map(_text, paragraph):
        if lines and len(f"{lines[-1]} {sentence}") <= _LINE_WIDTH:
            lines[-1] += f" {sentence}"
        elif console.verbosity() == "verbose":  # a log is searched for whole names
            lines.append(sentence)
        else:
            lines += textwrap.wrap(sentence, _LINE_WIDTH, break_on_hyphens=False)
    return lines


def _text(message: Message) -> str:
    return visible(message.text(console.language()))


def _brief(message: Message) -> Message:
    return _with_short_names(message.reworded("brief"))


def _with_short_names(message: Message) -> Message:
    arguments = dict(message.arguments)
    for name, value in message.arguments:
        if isinstance(value, Message):
            arguments[name] = _with_short_names(value)
        elif isinstance(value, str) and name not in _TO_PASTE:
            arguments[name] = _short_name(value)
    return say(message.key, **arguments)


def _short_name(text: str) -> str:
    """Returns the first item of a long list, and the end of a long path, which names the file."""
    if len(text) <= _NAME_WIDTH:
        return text
    name, _, others = text.partition(", ")
    if len(name) > _NAME_WIDTH:
        name = f"…{name[-_NAME_WIDTH:]}"
    if others:
        return f"{name}, …"
    return name
