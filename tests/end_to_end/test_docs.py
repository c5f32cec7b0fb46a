"""The manual's examples are run, on the sample records. `...` stands for any text."""

import doctest
import re
import shlex

import pytest

from tests.support.paths import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def having(text):
    return [pytest.param(page, id=page.name) for page in PAGES if text in page.read_text("utf-8")]


@pytest.mark.parametrize("page", having("```console"))
def test_commands_show_what_the_page_says(samples, page):
    blocks = "".join(re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    for example in re.split(r"^\$ marcisil ", blocks, flags=re.MULTILINE)[1:]:
        command, _, expected = example.partition("\n")
        done = samples.run(*shlex.split(command))
        shown = (
            (done.out + done.err).replace("\r", "").replace("sample_records\\", "sample_records/")
        )
        pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", expected)))
        assert re.fullmatch(pattern, shown, re.DOTALL), f"{command}\n{shown}"


@pytest.mark.parametrize("page", having("```pycon"))
def test_python_examples(samples, page):
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, tried > 0) == (0, True)


def test_the_readmes_first_command_shows_its_changes(samples):
    readme = (ROOT / "README.md").read_text("utf-8")
    done = samples.run(*shlex.split(re.search(r"python -m marcisil (fix .*)", readme)[1]))
    assert (done.status, "801 $b  10010033 -> RU-10010033" in done.out) == (0, True)


def test_the_code_that_the_contributors_guide_shows_is_the_real_code():
    page = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    shown = re.findall(r"`([\w/]+\.(?:py|toml))`[^`]*:\n\n```\w+\n((?s:.*?))```", page)
    assert len(shown) >= 3
    for name, text in shown:
        assert text in (ROOT / name).read_text("utf-8"), name


def test_links_lead_somewhere():
    for page in PAGES:
        links = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text("utf-8"))
        for name, anchor in links:
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                anchors = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
                assert anchor in anchors, (page.name, name, anchor)
