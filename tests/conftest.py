import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from typer.main import get_command

from marcisil.cli.app import app
from marcisil.formats import batches

ROOT = Path(__file__).parent.parent
COMMAND = get_command(app)
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("MARCISIL_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Done(NamedTuple):
    status: int
    raw: bytes
    err: str

    @property
    def out(self):
        return self.raw.decode().replace("\r\n", "\n")

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.split("\n") if line]


class Desk:
    """Runs the command in this process, in an empty folder."""

    def run(self, *arguments, stdin=b"", console="utf-8"):
        out, err = (io.TextIOWrapper(io.BytesIO(), console) for _ in range(2))
        before, sys.stdin = sys.stdin, io.TextIOWrapper(io.BytesIO(stdin))
        try:
            with redirect_stdout(out), redirect_stderr(err):
                status = COMMAND.main(list(map(str, arguments)), "marcisil", standalone_mode=False)
        finally:
            sys.stdin = before
        out.flush(), err.flush()
        told = err.buffer.getvalue().decode(console).replace(os.linesep, "\n")
        return Done(status, out.buffer.getvalue(), told)

    def save(self, name, content):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def read(self, name):
        return Path(name).read_bytes()

    def files(self):
        return sorted(path.name for path in Path().iterdir())

    @property
    def summary(self):
        return json.loads(self.read("summary.json"))

    def check(self, data, *flags):
        """The findings on a file with those bytes."""
        done = self.run(
            "check", self.save("in", data), "--format=jsonl", "--summary=summary.json", *flags
        )
        assert done.status in (0, 1), done.err
        return done.rows

    def fix(self, data, *flags):
        """The fixed bytes, once undo has been seen to give the input back."""
        done = self.run(
            "fix", self.save("in", data), "-o", "out", "--force", "--summary=summary.json", *flags
        )
        assert done.status in (0, 1), done.err
        undone = self.run("undo", "out", "-o", "back", "--force")
        assert (undone.status, self.read("back")) == (0, data), undone.err
        return self.read("out")

    def refusal(self, *arguments, **settings):
        """The message of a run that must end with status 2, and leave no file and no output."""
        before = self.files()
        done = self.run(*arguments, **settings)
        assert (done.status, done.raw, self.files()) == (2, b"", before), done.err
        return done.err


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
