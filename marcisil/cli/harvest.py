"""marcisil harvest"""

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.common.messages import say
from marcisil.jobs import harvest as job


def harvest(settings: Settings) -> int:
    """Keeps a local copy of an OAI-PMH repository. The status is 1 if the copy lacks records."""
    flags = settings.flags
    with console.bar(say("harvest.progress")) as progress:
        done = job.harvest(
            settings.arguments[0],
            str(flags.output),
            prefix=flags.prefix,
            set_spec=flags.set_spec,
            since=flags.since,
            until=flags.until,
            overlap=job.OVERLAP_DAYS if flags.overlap is None else flags.overlap,
            full=flags.full,
            force=flags.force,
            progress=progress,
            on_remark=console.tell,
        )
    console.tell(say("harvest.done", output=flags.output, **vars(done)))
    if done.mended:
        console.tell(say("harvest.mended-count", count=done.mended))
    if done.left_out:
        console.tell(say("harvest.incomplete", count=done.left_out))
    return int(bool(done.left_out or done.missing))
