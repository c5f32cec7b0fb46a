"""What each country's agency asks of the unit of its ISILs.

A country is one module, named like its prefix, that sets `SCHEME`. Russia's code has rules of its
own besides, because it is recognised even without its prefix.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from marcisil.identifiers.scheme import Scheme

_ISO_15511_ONLY = Scheme(example="")


@cache
def known() -> dict[str, Scheme]:
    """Every country's scheme, by its prefix."""
    names = sorted(module.name for module in iter_modules(__path__))
    return {name.upper(): import_module(f"{__name__}.{name}").SCHEME for name in names}


def of(prefix: str) -> Scheme:
    """The scheme of a prefix. One that has no module asks for nothing beyond ISO 15511."""
    return known().get(prefix, _ISO_15511_ONLY)
