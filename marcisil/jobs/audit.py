"""Runs a nightly audit: harvests or reads the catalogue, and compares it with the norm.

The norm is the accepted state of the catalogue, which is stored in the audit's folder.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from marcisil.audit.folder import SNAPSHOT, Folder
from marcisil.audit.history import History
from marcisil.audit.limits import Limits, limits_from
from marcisil.audit.memory import Memory
from marcisil.audit.norm import KeptNorm, Loss, NewNorm
from marcisil.audit.organisations import Organisations
from marcisil.common.errors import MarcisilError, cause_in_file, cause_of, in_file
from marcisil.common.messages import Message, say
from marcisil.common.progress import ProgressReport, adding_up
from marcisil.files.download import is_address
from marcisil.files.sources import Paths, each_path, expand
from marcisil.jobs.observers import checking
from marcisil.lint.findings import Findings
from marcisil.lint.policy import Policy
from marcisil.lint.rules.records import record_damaged
from marcisil.lint.severities import at_or_above
from marcisil.lint.summary import RunTotals, Summary, Totals
from marcisil.options import DEFAULTS, Options, StrPath
from marcisil.reports import audit_report
from marcisil.reports.base import Style, style_for
from marcisil.run.job import Job
from marcisil.run.observer import Observer
from marcisil.run.result import BatchResult

# Harvest remarks that are left out of the report, because the audit handles or reports them itself.
_NOT_REPORTED = (
    "net.waiting",
    "harvest.resuming",
    "harvest.expired",
    "harvest.token-again",
    "harvest.leaves-set",
    "harvest.transient",
    "harvest.silent",
    "harvest.full-later",
    "harvest.full-due",
    "harvest.mended",
    "harvest.left-out",
    "harvest.fewer",
)


class AuditResult(NamedTuple):
    """The totals of one audit, and its alarms as text. `alarms` is empty if the audit passed."""

    summary: Summary
    alarms: list[str]


def audit_catalogue(
    source: Paths,
    folder: StrPath,
    options: Options = DEFAULTS,
    *,
    accept: bool = False,
    fail_on: str = "error",
    force: bool = False,
    prefix: str | None = None,
    set_spec: str | None = None,
    full: bool = False,
    alarm: Mapping[str, float] | None = None,
) -> AuditResult:
    """Audits files, or the OAI-PMH repository at a URL, and keeps the results in `folder`.

    The catalogue is compared, record by record, with the norm: its state on the last good night.
    The first run sets the norm, and `accept` replaces it with the current state. New findings of
    severity `fail_on` or higher cause an alarm, and so does harm to the records. `alarm` changes
    the figures for harm, as the table `[alarm]` of `marcisil.toml` does. A report that somebody has
    edited is kept under another name. `force`, `prefix`, `set_spec` and `full` go to `harvest`.

    Returns an `AuditResult`. Raises `MarcisilError` if the audit could not be completed, after
    writing the cause to the report in `folder`.

    Example:
        for alarm in audit_catalogue("catalogue.mrc", "audit").alarms:
            print(alarm)
    """
    job = Audit(source, Folder(folder), options, accept, fail_on, force, prefix, set_spec, full)
    job.figures = alarm or {}
    check = job.run()
    return AuditResult(check.summary, [reason.text(options.lang) for reason in job.alarms])


@contextmanager
def reporting_failure(folder: Folder, lang: str) -> Iterator[None]:
    """Locks the folder for one audit. On failure, writes the cause to the report and summary."""
    with folder.locked():
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            folder.set_report_aside()
            cause = say("error.stopped")
            if isinstance(error, Exception):
                cause = cause_of(error)
            with suppress(MarcisilError):  # the disk may be full
                audit_report.write_failure(folder, cause, Style(lang))
            raise


class _LeftOut(Observer):
    """Adds the findings on the records that the harvest had to leave out."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def late_results(self) -> list[BatchResult]:
        return [BatchResult(self._findings)]


@dataclass
class Audit:
    """One run of the audit. After `run`, `alarms` lists the reasons why it did not pass."""

    source: Paths
    folder: Folder
    options: Options
    accept: bool
    fail_on: str
    force: bool
    prefix: str | None
    set_spec: str | None
    full: bool
    # The table `[alarm]`.
    figures: Mapping[str, float] = field(default_factory=dict)
    # Called with the work done and the total, first for the harvest and then for the check.
    progress: ProgressReport | None = None
    alarms: list[Message] = field(default_factory=list)
    sets_norm: bool = False
    _is_harvested: bool = False
    # The losses that were accepted as part of a new norm.
    accepted: list[Message] = field(default_factory=list)

    def run(self) -> Job:
        """Runs the audit, and returns the finished check."""
        with reporting_failure(self.folder, self.options.lang):
            at_or_above(self.fail_on)
            limits = limits_from(self.figures)
            self.sets_norm = self.accept or self._is_first_night()
            check, norm = self._prepare_check()
            with check.outputs:
                self._check(check, norm, limits)
            self.folder.remove_last_good()
        return check

    def _is_first_night(self) -> bool:
        """Raises if there were earlier nights, but their norm is lost."""
        folder = self.folder
        if folder.known.exists():
            return False
        if folder.history.exists() and folder.history.stat().st_size:
            raise in_file(folder.known, say("audit.memory-missing"))
        return True

    def _prepare_check(self) -> tuple[Job, NewNorm]:
        """Harvests the catalogue if the source is a URL. Returns the check to run, and its norm."""
        policy = Policy(self.options)
        folder = self.folder
        paths = each_path(self.source)
        addresses = [path for path in paths if isinstance(path, str) and is_address(path)]
        if addresses and len(paths) > 1:
            raise MarcisilError(say("audit.one-address"))
        if not addresses and (self.prefix or self.set_spec or self.full):
            raise MarcisilError(say("audit.needs-address"))
        remarks: list[Message] = []
        left_out = Findings()
        self._is_harvested = bool(addresses)
        if addresses:
            remarks, left_out = self._harvest(addresses[0], policy)
            paths = [os.fspath(folder.copy)]
        sources = expand(paths, outputs=[os.fspath(folder.path)], own_endings=(SNAPSHOT,))
        check = Job(policy, sources, force=self.force)
        history = History(folder.history, check)
        if self.sets_norm:
            norm = NewNorm(check, folder.known, history.nights)
        else:
            norm = KeptNorm(check, folder.known, history.nights)
        check.observers = checking(
            check, filters=[_LeftOut(left_out), history], baselines=norm, fail_on=self.fail_on
        )
        for old_report in (*folder.reports, folder.snapshot, *folder.kept_files()):
            check.leave_out(old_report)
        check.totals.remarks += remarks
        check.progress = adding_up(lambda: [file.size for file in check.sources], self.progress)
        return check, norm

    def _harvest(self, url: str, policy: Policy) -> tuple[list[Message], Findings]:
        """Updates the copy. Returns remarks for the report, and findings on damaged records."""
        from marcisil.jobs.harvest import harvest

        remarks: list[Message] = []
        copy = self.folder.copy
        update = partial(
            harvest,
            url,
            copy,
            prefix=self.prefix,
            set_spec=self.set_spec,
            full=self.full or "when-due",
            progress=self.progress,
            on_remark=remarks.append,
        )
        try:
            done = update(force=self.force)
        except MarcisilError as error:
            if not (self.accept and cause_in_file(error).key == "harvest.shrunk"):
                raise
            remarks.clear()
            done = update(force=True)
        reported = [remark for remark in remarks if remark.key not in _NOT_REPORTED]
        short = [remark for remark in remarks if remark.key == "harvest.fewer"]
        if self.sets_norm:
            reported += short
        else:
            self.alarms += short
        causes = [remark for remark in remarks if remark.key == "harvest.left-out"]
        causes += [say("audit.left-out")] * (done.left_out - len(causes))
        left_out = Findings(os.fspath(copy))
        for cause in causes:
            fault = record_damaged(policy.severities, cause, of_file=True)
            if fault:
                identifier = dict(cause.arguments).get("identifier", "")
                left_out.add(1, None, fault._replace(value=str(identifier) or None))
        return reported, left_out

    def _check(self, check: Job, norm: NewNorm, limits: Limits) -> None:
        folder = self.folder
        totals = check.totals
        totals.remarks += folder.keep_edited()
        # The snapshot is opened, and so published, before the baseline that says there is one.
        memory = Memory(check, folder, limits, sets_norm=self.sets_norm)
        page = check.open_report(str(folder.report))
        summary = check.open_report(str(folder.summary))
        report = audit_report.NightReport(style_for(check, Style(self.options.lang, self.fail_on)))
        check.observers += [memory, report]
        check.work()
        check.require_all_read()
        if self.sets_norm and memory.cut_files:
            raise MarcisilError(say("audit.no-norm", cause=memory.cut_files[0]))
        memory.compare(is_harvested=self._is_harvested)
        losses = [harm.sentence for harm in memory.harms]
        replaced = memory.replaced_among(loss.code for loss in norm.losses if loss.code)
        fallen = [loss for loss in norm.losses if not loss.code or loss.code not in replaced]
        losses += [_loss_message(loss, memory.organisations) for loss in _untold(fallen, memory)]
        if isinstance(norm, KeptNorm):
            self.alarms = [*memory.cut_files, *losses, *self.alarms, *self._new_findings(totals)]
            if losses and _options_have_changed(totals.nights):
                totals.remarks.append(say("audit.other-options"))
            if self.alarms:
                norm.forget_tonight()
                memory.forget_tonight()
            else:
                norm.write_counts(replaced)
        else:
            self.accepted = losses
        # Somebody may have saved notes while the catalogue was being read.
        totals.remarks += folder.keep_edited()
        accepted = self.accepted if self.sets_norm else None
        report.write(page, summary, totals, audit_report.Night(self.alarms, accepted, memory))

    def _new_findings(self, totals: Totals) -> Iterator[Message]:
        counts = {name: getattr(totals, f"{name}s") for name in at_or_above(self.fail_on)}
        for name, count in counts.items():
            if count:
                yield say(f"audit.new-{name}s", count=count)
        if any(counts.values()) and totals.rules["record-damaged"]:
            yield say("audit.damage", count=totals.rules["record-damaged"])


def _options_have_changed(nights: list[RunTotals]) -> bool:
    return len(nights) > 1 and not nights[-1].is_checked_like(nights[-2])


def _untold(losses: list[Loss], memory: Memory) -> Iterator[Loss]:
    """Yields the fallen totals that add something to the comparison of the records."""
    named: set[str] = set()
    for harm in memory.harms:
        named |= harm.holders
    for loss in losses:
        is_known = loss.code in named or (loss.of == "records" and memory.follows_all)
        if not is_known:
            yield loss


def _loss_message(loss: Loss, organisations: Organisations) -> Message:
    counts = {"count": loss.remaining, "highest": loss.highest}
    if not loss.code:
        return say(f"audit.{loss.of}-lost", **counts)
    library = organisations.label(loss.code)
    return say("audit.holdings-lost", library=library, **counts)
