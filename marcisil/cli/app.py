"""The Typer application, with a function for each command.

Each command imports its modules when it runs, because importing them all would slow every start.
The help texts are in `rules/help.toml`.
"""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from marcisil import __version__
from marcisil.cli import console, fitting
from marcisil.cli.localised import Command, Group
from marcisil.cli.settings import Settings, completing, shared_options
from marcisil.common.errors import MarcisilError
from marcisil.common.messages import LANGUAGES, Message, listed, say, sentences
from marcisil.options import chosen

_SETTINGS: dict[str, Any] = {
    "cls": Group,
    "invoke_without_command": True,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"], "max_content_width": 100},
}
app = typer.Typer(name="marcisil", **_SETTINGS)
collections = typer.Typer(**_SETTINGS)
registers = typer.Typer(**_SETTINGS)
app.add_typer(collections, name="collections")
app.add_typer(registers, name="registers")

Paths = Annotated[list[str], Argument(metavar="PATH...")]
Names = Annotated[
    list[str], Argument(metavar="NAME...", autocompletion=completing(table="registers"))
]
# `console.start` has read it already, since an error in the other options needs the language.
Language = Annotated[
    str | None,
    Option("--lang", metavar="en|ru", autocompletion=completing(LANGUAGES), rich_help_panel="run"),
]
_EXPLAIN_FORMATS = ("text", "jsonl")
_SERVING_PORT = 8000
# An OAI-PMH request is a few short arguments.
_MAX_REQUEST_BYTES = 1 << 16
# How many file names fit in a closing line.
_MOST_NAMED = 3


def _show_version(is_asked: bool) -> None:
    if is_asked:
        console.result(f"marcisil {__version__}")
        raise typer.Exit


@collections.callback()
@registers.callback()
def group(ctx: typer.Context, lang: Language = None) -> None:
    """Shows the help if no command follows."""
    if ctx.invoked_subcommand is None:
        console.result(ctx.get_help())
        raise typer.Exit(2)


@app.callback()
def marcisil(
    ctx: typer.Context,
    lang: Language = None,
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, rich_help_panel="run")
    ] = False,
) -> None:
    """Checks and fixes the organisation codes in library records."""
    group(ctx)


@app.command(cls=Command)
@shared_options("ui")
def ui(settings: Settings, no_browser: Annotated[bool, Option("--no-browser")] = False) -> int:
    """Serves the page to this computer, and opens it in the browser."""
    from marcisil.web.server import require_extra

    require_extra()
    import webbrowser
    from threading import Thread

    from marcisil.web.ui.app import served

    with served(settings.flags.port or 0, console.language()) as (server, address):
        if settings.flags.quiet:  # the page cannot be found without it
            console.result(address)
        console.print_message(say("ui.started", url=address))
        if not no_browser:
            # With some browsers, `webbrowser.open` blocks until the browser is closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()
    console.print_message(say("ui.stopped"))
    return 0


@app.command(cls=Command)
@shared_options("delivery")
def delivery(
    settings: Settings,
    paths: Paths,
    catalogue: Annotated[list[str] | None, Option(metavar="PATH")] = None,
    fix: Annotated[bool, Option("--fix")] = False,
    decisions: Annotated[str | None, Option(metavar="FILE")] = None,
) -> int:
    """Sorts a delivery by what each record would do to the catalogue."""
    from marcisil.cli import reporting
    from marcisil.delivery.decisions import read_decisions
    from marcisil.delivery.folder import DeliveryFolder
    from marcisil.jobs.delivery import Delivery

    flags = settings.flags
    folder = DeliveryFolder(str(flags.output))
    job = Delivery(
        paths, folder, settings.options, catalogue or (), fix, flags.fail_on, flags.force
    )
    if decisions is not None:
        job.decisions = read_decisions(Path(decisions))
    with console.bar(say("summary.reading")) as job.progress:
        run = job.run()
    return reporting.finish_delivery(run, folder.report, settings)


@app.command(cls=Command)
@shared_options("check")
def check(settings: Settings, paths: Paths) -> int:
    """Reports what is wrong with the codes in record files."""
    from marcisil.cli import advice, reporting
    from marcisil.gate.router import Gate
    from marcisil.jobs.check import StoredFiles, check_job

    flags = settings.flags
    gate = Gate(flags.accepted, flags.rejected, None, flags.return_sheet, flags.fail_on)
    stored = StoredFiles(flags.baseline, flags.write_baseline, flags.history)
    run = check_job(paths, settings.options, gate, stored, force=flags.force)
    reporting.report(run, settings)
    return reporting.finish(run, settings, advice.after_check(settings, paths, run))


@app.command(cls=Command)
@shared_options("fix")
def fix(
    settings: Settings,
    paths: Paths,
    in_place: Annotated[bool, Option("--in-place")] = False,
    dry_run: Annotated[bool, Option("--dry-run")] = False,
    changed: Annotated[str | None, Option(metavar="FILE", rich_help_panel="gate")] = None,
    report: Annotated[str | None, Option(metavar="FILE")] = None,
) -> int:
    """Writes corrected records and a change log."""
    from marcisil.cli import advice, reporting
    from marcisil.gate.router import Gate
    from marcisil.jobs.fix import fix_job

    flags = settings.flags
    run = fix_job(
        paths,
        flags.output,
        settings.options,
        Gate(flags.accepted, flags.rejected, changed, flags.return_sheet, flags.fail_on),
        in_place=in_place,
        dry_run=dry_run,
        log=flags.log,
        force=flags.force,
        report=report,
    )
    reporting.show_fix(run, settings)
    return reporting.finish(run, settings, advice.after_fix(settings, paths, run))


@app.command(cls=Command)
@shared_options("undo")
def undo(settings: Settings, paths: Paths) -> int:
    """Restores, byte for byte, the files that `fix` was given."""
    from marcisil.jobs.undo import Undo

    flags = settings.flags
    output = str(flags.output)
    job = Undo(paths, output, flags.log, force=flags.force)
    with console.progress(lambda: [source.size for source in job.sources]) as progress:
        count = job.run(progress)
    if job.is_many:
        key = "done-many"
    elif job.copied:
        key = "empty"
    else:
        key = "done"
    results = [[say(f"undo.{key}", count=count, files=len(job.sources), output=output)]]
    if job.is_many and job.copied:
        results.append([say("undo.copied", files=listed(job.copied, _MOST_NAMED))])
    if job.not_original:
        results.append([say("undo.earlier", logs=listed(job.not_original, _MOST_NAMED))])
    console.print_message(*fitting.fitted(results))
    return 0


@app.command(cls=Command)
@shared_options("codes")
def codes(
    settings: Settings, paths: Paths, by_file: Annotated[bool, Option("--by-file")] = False
) -> int:
    """Lists each distinct value, to be filled in as a map."""
    from marcisil.cli import advice, reporting
    from marcisil.jobs.codes import list_codes

    job = list_codes(paths, settings.options, by_file=by_file)
    reporting.show_codes(job, settings)
    return reporting.finish(job, settings, advice.after_codes(settings, paths, job))


def _audit_settings(command: str, typed: dict[str, Any]) -> Settings:
    """Reads the audit's settings, and writes a failure report if they are invalid.

    An error in `marcisil.toml` fails the run, so the audit's report must say so.
    """
    try:
        return Settings(command, typed)
    except MarcisilError:
        from marcisil.audit.folder import Folder
        from marcisil.jobs.audit import reporting_failure

        with reporting_failure(Folder(typed["output"]), console.language()):
            raise


@app.command(cls=Command)
@shared_options("audit", _audit_settings)
def audit(
    settings: Settings,
    paths: Annotated[list[str], Argument(metavar="PATH...|URL")],
    accept: Annotated[bool, Option("--accept")] = False,
    prefix: Annotated[str | None, Option(metavar="NAME", rich_help_panel="read")] = None,
    set_spec: Annotated[str | None, Option("--set", metavar="SPEC", rich_help_panel="read")] = None,
    full: Annotated[bool, Option("--full", rich_help_panel="read")] = False,
) -> int:
    """Runs a scheduled audit once. The status is 1 if it raises the alarm."""
    from marcisil.audit.folder import Folder
    from marcisil.cli import reporting
    from marcisil.jobs.audit import Audit

    flags = settings.flags
    folder = Folder(str(flags.output))
    job = Audit(
        paths, folder, settings.options, accept, flags.fail_on, flags.force, prefix, set_spec, full
    )
    job.figures = flags.alarm
    with console.bar(say("summary.reading")) as job.progress:
        check = job.run()
    return reporting.finish_audit(job, check, settings)


@app.command(cls=Command)
@shared_options("explain")
def explain(
    settings: Settings,
    values: Annotated[list[str], Argument(metavar="CODE...")],
    form: Annotated[
        str, Option("--format", metavar="text|jsonl", autocompletion=completing(_EXPLAIN_FORMATS))
    ] = "text",
) -> int:
    """Decodes each code, or shows what is wrong with it. The status is 1 if any is invalid."""
    from dataclasses import replace

    from marcisil.jobs.explain import as_json, as_text, explained
    from marcisil.lint.policy import Policy

    form = chosen("format", form, _EXPLAIN_FORMATS)
    policy = Policy(replace(settings.options, severity={}))
    explanations = [explained(value, policy) for value in values]
    if form == "jsonl":
        console.result("\n".join(map(as_json, explanations)), "utf-8")
    else:
        texts = [as_text(explanation, policy.lang) for explanation in explanations]
        console.result("\n\n".join(texts))
    console.print_message(*sentences(policy.remarks()))
    if all(explanation.valid for explanation in explanations):
        return 0
    return 1


@app.command(cls=Command)
@shared_options("rules")
def rules(
    settings: Settings,
    rule: Annotated[
        str | None, Argument(metavar="[RULE]", autocompletion=completing(table="rules"))
    ] = None,
    markdown: Annotated[bool, Option("--markdown")] = False,
) -> int:
    """Lists the rules, or explains one."""
    from marcisil.lint.severities import known
    from marcisil.reports import listings

    if markdown:
        console.result(listings.reference())
    elif rule is not None:
        console.result(listings.described(known(rule), console.language()))
    else:
        console.result(listings.listing(console.language()))
    return 0


@app.command(cls=Command)
@shared_options("mint")
def mint(
    settings: Settings,
    digits: Annotated[str | None, Argument(metavar="[DIGITS]")] = None,
    region: Annotated[str | None, Option(metavar="RRR")] = None,
    ministry: Annotated[str | None, Option(metavar="MM")] = None,
    level: Annotated[str | None, Option(metavar="LL[-LL]")] = None,
) -> int:
    """Forms a new Russian ISIL. The status is 1 if none is free."""
    from marcisil.jobs import mint as job

    code, remarks = job.mint(
        digits, settings.options, region=region, ministry=ministry, level=level
    )
    if code:
        console.result(code)
    console.print_message(*remarks)
    if code is None:
        return 1
    return 0


@app.command(cls=Command)
@shared_options("harvest")
def harvest(
    settings: Settings,
    url: Annotated[str, Argument(metavar="URL")],
    prefix: Annotated[str | None, Option(metavar="NAME")] = None,
    set_spec: Annotated[str | None, Option("--set", metavar="SPEC")] = None,
    since: Annotated[str | None, Option("--from", metavar="DATE")] = None,
    until: Annotated[str | None, Option(metavar="DATE")] = None,
    overlap: Annotated[int | None, Option(metavar="DAYS")] = None,
    full: Annotated[bool, Option("--full")] = False,
) -> int:
    """Keeps a local copy of an OAI-PMH repository. The status is 1 if the copy lacks records."""
    from marcisil.cli.reporting import HarvestRemarks
    from marcisil.jobs import harvest as job

    output = str(settings.flags.output)
    remarks = HarvestRemarks()
    if overlap is None:
        overlap = job.OVERLAP_DAYS
    with console.bar(say("harvest.progress")) as progress:
        done = job.harvest(
            url,
            output,
            prefix=prefix,
            set_spec=set_spec,
            since=since,
            until=until,
            overlap=overlap,
            full=full,
            force=settings.flags.force,
            progress=progress,
            on_remark=remarks.add,
        )
    remarks.finish(output, done)
    if done.left_out or done.missing:
        return 1
    return 0


@collections.command("check", cls=Command)
@shared_options("collections-check")
def collections_check(settings: Settings, paths: Paths) -> int:
    """Checks Dublin Core descriptions of collections."""
    from marcisil.cli import reporting
    from marcisil.jobs.collections import description_job

    flags = settings.flags
    run = description_job(
        paths, settings.options, flags.baseline, flags.write_baseline, force=flags.force
    )
    reporting.report(run, settings)
    return reporting.finish(run, settings)


@collections.command("export", cls=Command)
@shared_options("collections-export")
def collections_export(
    settings: Settings, paths: Paths, isil: Annotated[str | None, Option(metavar="CODE")] = None
) -> int:
    """Writes descriptions from collection-level records, and reports what they lack."""
    from marcisil.cli import reporting
    from marcisil.files.output import is_stream
    from marcisil.jobs.collections import export_job
    from marcisil.reports import base

    output = str(settings.flags.output)
    run = export_job(paths, output, settings.options, isil, force=settings.flags.force)
    with reporting.running(run, settings):
        screen = reporting.screen(run, aside=is_stream(output))
        base.write(run, "text", screen, reporting.style(settings))
    return reporting.finish(run, settings)


@collections.command("serve", cls=Command)
@shared_options("collections-serve")
def collections_serve(
    settings: Settings,
    paths: Paths,
    host: Annotated[str, Option(metavar="ADDRESS")] = "127.0.0.1",
    name: Annotated[str, Option(metavar="TEXT")] = "Collections",
    admin_email: Annotated[str | None, Option(metavar="ADDRESS")] = None,
    base_url: Annotated[str | None, Option(metavar="URL")] = None,
) -> int:
    """Offers descriptions over OAI-PMH 2.0, until it is stopped."""
    from marcisil.jobs.serve import NO_ADDRESS, collections_app
    from marcisil.web.server import Server, require_extra

    require_extra()
    served = collections_app(
        paths,
        name=name,
        admin_email=admin_email or NO_ADDRESS,
        base_url=base_url,
        on_remark=console.print_message,
    )
    port = settings.flags.port
    if port is None:
        port = _SERVING_PORT
    server = Server(served, host, port, max_request_body_size=_MAX_REQUEST_BYTES)
    if not admin_email:
        console.print_message(say("serve.no-email"))
    console.print_message(say("serve.started", count=served.count, url=server.url))
    server.run()
    return 0


@registers.command("list", cls=Command)
@shared_options("registers-list")
def registers_list(settings: Settings) -> int:
    """Shows the registers that can be read, and which of them are stored."""
    from marcisil.jobs.registers import list_registers
    from marcisil.registers import store
    from marcisil.reports.listings import registers_listing

    console.result(registers_listing(list_registers(), console.language()))
    console.print_message(say("registers.folder", folder=str(store.folder())))
    return 0


@registers.command("update", cls=Command)
@shared_options("registers-update")
def registers_update(
    settings: Settings,
    names: Names,
    source: Annotated[list[str] | None, Option("--from", metavar="FILE|URL")] = None,
) -> int:
    """Downloads registers, and stores them. One that fails does not stop the others."""
    from marcisil.jobs.registers import update_register
    from marcisil.registers import store

    if source and len(names) > 1:
        raise MarcisilError(say("registers.one-source"))
    # An unknown name is refused before anything is downloaded.
    known_names = [store.known(name) for name in names]
    results: list[Message] = []
    status = 0
    for name in known_names:
        try:
            with console.bar(say("registers.loading", name=name)) as progress:
                stored = update_register(
                    name,
                    source or (),
                    force=settings.flags.force,
                    progress=progress,
                    on_wait=console.print_message,
                )
            results.append(say("registers.stored", name=name, count=stored.entries))
        except MarcisilError as error:
            console.print_error(*sentences([error.message, say("registers.unchanged", name=name)]))
            status = 2
    console.print_results(results)
    return status


@registers.command("remove", cls=Command)
@shared_options("registers-remove")
def registers_remove(settings: Settings, names: Names) -> int:
    """Deletes stored registers."""
    from marcisil.jobs.registers import remove_register

    results = []
    for name in names:
        if remove_register(name):
            results.append(say("registers.removed", name=name))
        else:
            results.append(say("registers.absent", name=name))
    console.print_results(results)
    return 0
