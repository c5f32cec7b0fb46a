"""Checks a file, and parts its records into those that may be loaded and those that may not."""

from marcisil.jobs.baseline import Audit
from marcisil.jobs.check import Check
from marcisil.jobs.job import Paths, Run, sources_of
from marcisil.jobs.parting import Parts
from marcisil.lint.policy import Policy
from marcisil.lint.severities import at_or_above
from marcisil.options import DEFAULTS, Options, StrPath


def gate_file(
    path: Paths,
    accepted: StrPath | None,
    rejected: StrPath | None,
    options: Options = DEFAULTS,
    *,
    fail_on: str = "error",
    baseline: StrPath | None = None,
    write_baseline: StrPath | None = None,
    force: bool = False,
    return_sheet: StrPath | None = None,
    history: StrPath | None = None,
) -> Run:
    """Checks one file, and writes each record to `accepted` or to `rejected`.

    A record is rejected if a finding reaches `fail_on`, and always if it would not load.
    `return_sheet`, a CSV or XLSX file, gets a row for each rejected record.
    """
    at_or_above(fail_on)
    gate = Check(
        Audit(baseline, write_baseline),
        Policy(options, is_gate=True),
        sources_of(path),
        force=force,
        history=history,
    )
    gate.parts, gate.fail_on = Parts(accepted, rejected, return_sheet), fail_on
    return gate
