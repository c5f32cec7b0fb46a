"""marcisil rules"""

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.lint.severities import known
from marcisil.reports import rule_texts


def rules(settings: Settings) -> int:
    """Lists the rules, or explains one."""
    if settings.flags.markdown:
        console.result(rule_texts.reference())
    elif settings.arguments:
        console.result(rule_texts.described(known(settings.arguments[0]), console.language()))
    else:
        console.result(rule_texts.listing(console.language()))
    return 0
