"""An explained code, for a person or for a program."""

from dataclasses import asdict

from marcisil.common.messages import say
from marcisil.common.text import json_text, quoted, visible
from marcisil.jobs.explain import Explanation


def as_json(explanation: Explanation) -> str:
    """Writes an explanation as one line of JSON."""
    keys = asdict(explanation)
    del keys["facts"]
    parts = keys.pop("parts")
    return json_text(keys | parts)


def as_text(explanation: Explanation, lang: str) -> str:
    """Writes an explanation as labelled lines."""
    width = max((len(label) for label, _ in explanation.facts), default=0)
    title = f"{quoted(explanation.value)}: {say(f'explain.is-{explanation.kind}').text(lang)}"
    return "\n".join(
        [title, *(f"  {label:{width}}  {visible(fact)}" for label, fact in explanation.facts)]
    )
