"""The fixtures that every test may use."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from hypothesis import HealthCheck, settings

from marcisil.formats import batches
from tests.support.desk import Desk
from tests.support.paths import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("MARCISIL_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def children_heed_signals():
    """Makes every child start with default signal handling, also under `nohup` or `&`.

    A child inherits an ignored signal, but not a handler, so one that does nothing takes its place.
    """
    stops = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    ignored = [stop for stop in stops if signal.getsignal(stop) == signal.SIG_IGN]
    for stop in ignored:
        signal.signal(stop, lambda *_: None)
    yield
    for stop in ignored:
        signal.signal(stop, signal.SIG_IGN)


@pytest.fixture(scope="session", autouse=True)
def own_data_folder(tmp_path_factory):
    """Keeps tests without a desk out of the user's data folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MARCISIL_DATA", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture
def desk(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "MARCISIL_VERBOSE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LANG", "en_GB.UTF-8")
    monkeypatch.setenv("MARCISIL_DEBUG", "1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("MARCISIL_DATA", str(tmp_path_factory.mktemp("data")))
    return Desk()


@pytest.fixture
def samples(desk):
    shutil.copytree(ROOT / "sample_records", "sample_records")
    return desk


@pytest.fixture
def server(monkeypatch):
    """Starts a server on loopback, whose function of a request gives (status, headers, body)."""
    monkeypatch.setattr("marcisil.files.download.FIRST_PAUSE", 0.01)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as stack:

        def start(answer):
            class Handler(BaseHTTPRequestHandler):
                def do_GET(self):
                    status, headers, body = answer(self)
                    self.send_response(status)
                    for name, value in ({"Content-Length": len(body)} | headers).items():
                        if value is not None:
                            self.send_header(name, str(value))
                    with suppress(OSError):
                        self.end_headers()
                        self.wfile.write(body)

                def log_message(self, *_):
                    pass

            started = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
            threading.Thread(target=started.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(started.shutdown)
            return f"http://127.0.0.1:{started.server_port}/"

        yield start


@pytest.fixture
def started(desk, monkeypatch):
    """Starts a command that serves, and gives its address and what it has said up to that."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "marcisil", *arguments]
            start.process = subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8")
            stack.enter_context(start.process)
            stack.callback(start.process.terminate)
            told = ""
            while not (url := re.search(r"http://\S+", told)):
                told += (line := start.process.stderr.readline())
                assert line, told
            return url[0], told

        yield start


@pytest.fixture
def small_batches(monkeypatch):
    """A few records then make several batches."""
    monkeypatch.setattr(batches, "BATCH", 1500)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
