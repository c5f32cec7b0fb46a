"""The fixture of the tests that use a browser."""

import pytest


@pytest.fixture
def tab(request, desk, started, browser, monkeypatch):
    """At the end, nothing has been asked of another address, and no script has failed."""
    from tests.web.tab import LAPTOP, Tab

    lang = getattr(request, "param", "en")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    page, faults = browser.new_page(viewport=LAPTOP), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    tab = Tab(page, lang, started)
    page.on("request", lambda asked: asked.url.startswith(tab.url) or faults.append(asked.url))
    yield tab
    page.close()
    assert faults == []
