"""marcisil collections check, export and serve"""

from marcisil.cli import console, reporting
from marcisil.cli.settings import Settings
from marcisil.common.messages import say
from marcisil.files.output import is_stream
from marcisil.jobs.collections import check_collections, export_collections
from marcisil.jobs.serve import NO_ADDRESS, collections_app
from marcisil.reports import base, closing
from marcisil.web.server import Server, require_extra

_PORT = 8000


def check(settings: Settings) -> int:
    """Checks Dublin Core descriptions of collections."""
    flags = settings.flags
    run = check_collections(
        settings.arguments,
        settings.options,
        baseline=flags.baseline,
        write_baseline=flags.write_baseline,
        force=flags.force,
    )
    reporting.report(run, settings)
    return reporting.leave(run, settings, *closing.counts(run.totals))


def export(settings: Settings) -> int:
    """Writes descriptions from collection-level records, and reports what they lack."""
    flags, output = settings.flags, str(settings.flags.output)
    run = export_collections(
        settings.arguments, output, settings.options, isil=flags.isil, force=flags.force
    )
    with reporting.running(run, settings):
        screen = run.outputs.screen(aside=is_stream(output))
        base.write(run, "text", screen, reporting.style(settings))
    totals = run.totals
    done = say("collections.exported", count=totals.exported, records=totals.records, output=output)
    return reporting.leave(run, settings, closing.found(totals), done)


def serve(settings: Settings) -> int:
    """Offers descriptions over OAI-PMH 2.0, until it is stopped."""
    flags = settings.flags
    require_extra()
    app = collections_app(
        settings.arguments,
        name=flags.name,
        admin_email=flags.admin_email or NO_ADDRESS,
        base_url=flags.base_url,
        on_remark=console.tell,
    )
    port = _PORT if flags.port is None else flags.port
    server = Server(app, flags.host, port, max_request_body_size=1 << 16)
    if not flags.admin_email:
        console.tell(say("serve.no-email"))
    console.tell(say("serve.started", count=app.count, url=server.url))
    server.run()
    return 0
