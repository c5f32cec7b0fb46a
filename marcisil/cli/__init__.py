"""The command line: a thin module for each command."""

import gc
import os


def main() -> None:
    """Runs the `marcisil` command, and exits with its status."""
    # No linear algebra is done, and starting its threads takes longer than checking a small file.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Hardly any garbage has cycles, and looking for it slows both the start and the work.
    gc.set_threshold(200_000)
    from marcisil.cli.app import run

    status = run()
    gc.freeze()
    raise SystemExit(status)
