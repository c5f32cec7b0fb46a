"""Runs the command as a user would. The `desk` fixture gives a `Desk`."""

import io
import json
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from typer.main import get_command

from marcisil.cli.app import app

COMMAND = get_command(app)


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
