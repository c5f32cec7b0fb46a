"""Recognises a file's format by its content."""

from importlib import import_module

from marcisil.common.errors import UnreadableError
from marcisil.common.messages import say
from marcisil.formats import foreign
from marcisil.formats.base import Format

# In the order in which they are tried. A module is imported only when it is tried.
_FORMATS = (
    ("iso2709", "Iso2709"),
    ("xml", "MarcXml"),
    ("marcjson", "MarcJson"),
    ("mrk", "Mrk"),
    ("aleph", "Aleph"),
    ("irbis", "Irbis"),
    ("line_mode", "LineMode"),
)


class NoRecordsError(UnreadableError):
    """The file does not contain MARC records."""


def no_records(head: bytes) -> NoRecordsError:
    """Returns the error for a file without records, which says what the file seems to be."""
    return NoRecordsError(say("input.no-marc", kind=foreign.kind(head)))


def recognise(head: bytes, *, is_wide: bool = False) -> Format:
    """Detects a file's format from its first bytes, or raises `NoRecordsError`."""
    if foreign.is_container(head):
        raise no_records(head)
    for module_name, class_name in _FORMATS:
        module = import_module(f"marcisil.formats.{module_name}")
        format_class: type[Format] = getattr(module, class_name)
        form = format_class.recognise(head)
        if form:
            form.is_wide = is_wide
            return form
    raise no_records(head)
