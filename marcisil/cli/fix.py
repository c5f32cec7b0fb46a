"""marcisil fix"""

from marcisil.cli import advice, reporting
from marcisil.cli.settings import Settings
from marcisil.files.output import is_stream
from marcisil.jobs.fix import fix_files
from marcisil.reports import base, changes, closing


def fix(settings: Settings) -> int:
    """Writes corrected records and a change log."""
    flags = settings.flags
    run = fix_files(
        settings.arguments,
        flags.output,
        settings.options,
        in_place=flags.in_place,
        dry_run=flags.dry_run,
        log=flags.log,
        force=flags.force,
        accepted=flags.accepted,
        rejected=flags.rejected,
        return_sheet=flags.return_sheet,
        changed=flags.changed,
        fail_on=flags.fail_on,
    )
    # What is shown must not get into records or a log that go to standard output.
    names = (
        None if flags.dry_run else flags.output,
        flags.log,
        flags.summary,
        *map(str, filter(None, run.parts)),
    )
    aside, style = any(name and is_stream(name) for name in names), reporting.style(settings)
    with reporting.running(run, settings):
        made = changes.ChangeList(run.outputs.screen(aside=aside), style, names_files=run.is_many)
        run.on_changes = made.add
        base.write(run, "text", run.outputs.screen(aside=aside), style)
        made.finish()
    advised = {item.place for item in run.elsewhere}
    progress = closing.progress(run.totals, run.policy.lang, advice.list_values(settings))
    return reporting.leave(
        run, settings, *closing.counts(run.totals, advised), *run.remarks, *progress
    )
