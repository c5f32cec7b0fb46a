"""marcisil registers list, update and remove"""

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.common.errors import MarcisilError
from marcisil.common.messages import say
from marcisil.jobs.registers import list_registers, remove_register, update_register
from marcisil.registers import store
from marcisil.reports.registers import as_text


def list_(settings: Settings) -> int:
    """Shows the registers that can be read, and which of them are stored."""
    console.result(as_text(list_registers(), console.language()))
    console.tell(say("registers.folder", folder=str(store.folder())))
    return 0


def update(settings: Settings) -> int:
    """Downloads registers, and stores them. One that fails does not stop the others."""
    flags, status = settings.flags, 0
    if flags.source and settings.arguments[1:]:
        raise MarcisilError(say("registers.one-source"))
    for name in list(map(store.known, settings.arguments)):
        try:
            with console.bar(say("registers.loading", name=name)) as progress:
                stored = update_register(
                    name, flags.source, force=flags.force, progress=progress, on_wait=console.tell
                )
            console.tell(say("registers.stored", name=name, count=stored.entries))
        except MarcisilError as error:
            console.tell(
                say("error.prefix", cause=error.message), say("registers.unchanged", name=name)
            )
            status = 2
    return status


def remove(settings: Settings) -> int:
    """Deletes stored registers."""
    for name in settings.arguments:
        key = "registers.removed" if remove_register(name) else "registers.absent"
        console.tell(say(key, name=name))
    return 0
