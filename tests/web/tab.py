"""Drives the page in a browser's tab. MARCISIL_SCREENSHOTS names a folder for pictures."""

import os
import re
import time
from pathlib import Path

from playwright.sync_api import expect

from marcisil.common.messages import say

expect.set_options(timeout=30_000)
LAPTOP = {"width": 1366, "height": 768}
NARROW = {"width": 400, "height": 800}
# The visible texts whose contrast is below the 4.5 of WCAG AA.
FAINT_TEXTS = """() => {
  const light = colour => colour.match(/[\\d.]+/g).slice(0, 3).map(v => v / 255)
    .map(v => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4)
    .reduce((sum, v, at) => sum + v * [0.2126, 0.7152, 0.0722][at], 0.05);
  const behind = e => { const colour = getComputedStyle(e).backgroundColor;
    return colour == "rgba(0, 0, 0, 0)" ? behind(e.parentElement) : colour; };
  const hasText = e => [...e.childNodes].some(node => node.nodeType == 3 && node.data.trim());
  const isFaint = e => { const ratio = light(getComputedStyle(e).color) / light(behind(e));
    return Math.max(ratio, 1 / ratio) < 4.5; };
  const shown = [...document.querySelectorAll("body *")].filter(e => e.checkVisibility());
  return shown.filter(hasText).filter(isFaint).map(e => e.textContent);
}"""


class Tab:
    def __init__(self, page, lang, start):
        self.page, self.lang, self._start, self.actions = page, lang, start, 0
        self.start()

    def start(self):
        self.url, _ = self._start("ui", "--no-browser", "--lang", self.lang)
        self.page.goto(self.url)

    def kill_and_reopen(self):
        self._start.process.kill()
        self._start.process.wait()
        self.start()
        self.see("#projects", "projects")
        self.click("#projects .open")

    def begin(self, job, *paths):
        self.click(f"#{job}")
        self.upload("#records", *paths)

    def click(self, selector):
        self.actions += 1
        with self.page.expect_navigation():
            self.page.click(selector)

    def decide(self, key, redrawn="#map"):
        """Presses a key, and waits for the rows that follow."""
        self.actions += 1
        self._wait_until("() => !isDeciding")
        before = self.page.query_selector(redrawn)
        self.page.keyboard.press(key)
        self._wait_until("rows => !rows.isConnected && !isDeciding", before)

    def _wait_until(self, script, argument=None):
        end = time.monotonic() + 30
        while not self.page.evaluate(script, argument):
            assert self.page.is_hidden("#notice.error"), self.page.inner_text("#notice")
            assert time.monotonic() < end, script

    def say(self, key, **arguments):
        return say(key, **arguments).text(self.lang)

    def upload(self, selector, *paths):
        self.actions += 1
        self.page.wait_for_load_state()
        with self.page.expect_navigation():
            self.page.set_input_files(selector, list(paths))

    def go(self, step, selector):
        self.click(f"nav a >> text={self.say(f'step.{step}')}")
        self.see(selector, step)

    def see(self, selector, name):
        expect(self.page.locator(selector).first).to_be_visible()
        self.page.wait_for_load_state()
        width = self.page.viewport_size["width"]
        assert self.page.evaluate("document.documentElement.scrollWidth") <= width
        assert not re.search(r"--[a-z]|`marcisil", self.page.inner_text("body"))
        assert self.page.evaluate(FAINT_TEXTS) == []
        if folder := os.environ.get("MARCISIL_SCREENSHOTS"):
            number = len(list(Path(folder).glob(f"{self.lang}-*")))
            self.page.screenshot(path=f"{folder}/{self.lang}-{number:02}-{name}.png")

    def see_also_narrow(self, selector, name):
        self.see(selector, name)
        self.page.set_viewport_size(NARROW)
        self.see(selector, f"{name}-narrow")
        self.page.set_viewport_size(LAPTOP)

    def unfold(self):
        """Opens what a migration's Result has folded away."""
        self.page.click("#other-files summary")
        self.page.click("#particulars summary")
        self.see("#particulars section", "unfolded")

    def row(self, value):
        return self.page.locator("#map tbody tr", has=self.page.get_by_text(value, exact=True))

    def download(self, selector):
        with self.page.expect_download() as started:
            self.page.click(selector)
        started.value.save_as(path := Path("downloads", started.value.suggested_filename))
        return path
