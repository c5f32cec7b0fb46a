"""The rules, a module for each family. Importing the package registers every module's rules.

Of several equally severe faults, the one whose rule is first in `rules/rules.toml` is reported.
"""

from importlib import import_module
from pkgutil import iter_modules

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
