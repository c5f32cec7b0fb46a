"""The reference has every option and rule."""

import runpy

from marcisil.cli import console
from marcisil.options import DECLARED
from tests.support.paths import ROOT


def test_the_reference_has_every_option_and_rule_as_it_is_declared():
    console.set_language("en")
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert text == (ROOT / "docs" / name).read_text("utf-8"), "run: python docs/generate.py"
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert not [one.key for one in DECLARED.values() if one.commands and f"--{one.key}" not in page]
