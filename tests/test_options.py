"""An option that is declared once works everywhere."""

import re
from dataclasses import make_dataclass

import pytest

from marcisil import MarcisilError
from marcisil.options import DECLARED, OF_JOBS, Declaration, declarations, option
from tests.support.paths import ROOT

SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "marcisil").rglob("*.py")}


@pytest.mark.parametrize("name", DECLARED)
def test_an_option_is_used(name):
    owner = "options" if name in OF_JOBS else "flags"
    pattern = rf'\b{owner}\.{name}\b|typed\.get\("{name}"\)'
    assert any(re.search(pattern, text) for text in SOURCES.values())


def test_an_option_keeps_its_type_and_an_unknown_type_fails():
    def declared(kind):
        options = make_dataclass("More", [("size", kind, option(3, "run", "check"))])
        return declarations(options, in_config=True)["size"]

    assert (declared(int).kind, declared(str | None).kind) == (int, str)
    with pytest.raises(TypeError, match="size"):
        declared(float)


def test_a_new_option_with_choices_explains_a_wrong_value():
    with pytest.raises(
        MarcisilError, match=r'--paper cannot be "a5"\. Choose from: letter, tabloid'
    ):
        Declaration("paper", str, "run", "check", choices=("letter", "tabloid")).chosen("a5")
