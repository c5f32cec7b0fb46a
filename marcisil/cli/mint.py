"""marcisil mint"""

from marcisil.cli import console
from marcisil.cli.settings import Settings
from marcisil.jobs import mint as job


def mint(settings: Settings) -> int:
    """Forms a new Russian ISIL. The status is 1 if none is free."""
    flags, digits = settings.flags, next(iter(settings.arguments), None)
    code, remarks = job.mint(
        digits, settings.options, region=flags.region, ministry=flags.ministry, level=flags.level
    )
    if code:
        console.result(code)
    console.tell(*remarks)
    return int(code is None)
