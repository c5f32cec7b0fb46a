"""marcisil check"""

from typing import Any

from marcisil.cli import advice, reporting
from marcisil.cli.settings import Settings
from marcisil.jobs.check import check_files
from marcisil.jobs.gate import gate_file
from marcisil.reports import closing


def check(settings: Settings) -> int:
    """Reports what is wrong with the codes in record files."""
    paths, flags = settings.arguments, settings.flags
    files: dict[str, Any] = {
        "baseline": flags.baseline,
        "write_baseline": flags.write_baseline,
        "force": flags.force,
        "history": flags.history,
    }
    if flags.accepted or flags.rejected or flags.return_sheet:
        files["return_sheet"] = flags.return_sheet
        parts = flags.accepted, flags.rejected
        run = gate_file(paths, *parts, settings.options, fail_on=flags.fail_on, **files)
    else:
        run = check_files(paths, settings.options, **files)
    reporting.report(run, settings)
    next_steps = advice.after_check(settings, run.sources, run.totals)
    return reporting.leave(run, settings, *closing.counts(run.totals), *next_steps)
