"""marcisil codes"""

from marcisil.cli import reporting
from marcisil.cli.settings import Settings
from marcisil.common.errors import in_file
from marcisil.common.messages import say
from marcisil.files.sources import STANDARD
from marcisil.jobs.codes import list_codes, would_lose_work
from marcisil.reports import base, closing, code_list, commands


def codes(settings: Settings) -> int:
    """Lists each distinct value, to be filled in as a map."""
    paths, output, force = settings.arguments, settings.flags.output, settings.flags.force
    job, name = list_codes(paths, settings.options), output or STANDARD
    job.outputs.force = force
    with reporting.running(job, settings):
        table, found = job.open_report(name, "map"), job.codes()
        if table.path and table.path.exists() and not force and would_lose_work(table.path, found):
            raise in_file(name, say("output.filled-in"))
        style = base.style_for(job, reporting.style(settings, name))
        code_list.write(found, table, style, as_table=bool(output))
    remarks = [closing.read(job.totals), say("codes.distinct", count=len(found))]
    remarks += closing.unchecked(job.totals)
    if table.path:
        command = commands.command("check", *paths[:5], "--map", name)
        remarks.append(say("next.map", file=name, command=command))
    return reporting.leave(job, settings, *remarks)
