"""marcisil explain"""

from dataclasses import replace

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.jobs.explain import explained
from marcisil.lint.policy import Policy
from marcisil.reports import explanation


def explain(settings: Settings) -> int:
    """Decodes each code, or shows what is wrong with it. The status is 1 if any is invalid."""
    policy = Policy(replace(settings.options, severity={}))
    found = [explained(value, policy) for value in settings.arguments]
    if settings.flags.form == "jsonl":
        console.result("\n".join(map(explanation.as_json, found)), "utf-8")
    else:
        console.result("\n\n".join(explanation.as_text(one, policy.lang) for one in found))
    console.tell(*policy.remarks())
    return int(not all(one.valid for one in found))
