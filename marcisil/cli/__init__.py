"""The command line: a thin module for each command."""

import os


def main() -> None:
    # No linear algebra is done, and starting its threads takes longer than checking a small file.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from marcisil.cli.app import run

    raise SystemExit(run())
