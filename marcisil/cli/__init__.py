"""The command line. `marcisil.cli.app.app` is the Typer application."""

import gc
import os


def main() -> None:
    """Runs the `marcisil` command, and exits with its status."""
    # No linear algebra is done, and starting its threads takes longer than checking a small file.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Hardly any garbage has cycles, and looking for it slows both the start and the work.
    gc.set_threshold(200_000)
    try:
        from marcisil.cli.app import app

        app(prog_name="marcisil")
    except KeyboardInterrupt:  # it came while Typer was loading, so nothing has been started
        raise SystemExit(2) from None
    finally:
        gc.freeze()
