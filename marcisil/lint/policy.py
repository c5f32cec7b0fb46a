"""Validates a run's options and loads the files they name. The result is sent to the workers."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from pathlib import Path

from marcisil.common.errors import MarcisilError, WrongTypeError, in_file, unknown
from marcisil.common.messages import Message, say
from marcisil.common.text import SEPARATORS
from marcisil.formats import charsets
from marcisil.identifiers.schemes import ru
from marcisil.lint.places import (
    Shape,
    branch_places,
    of_systems,
    parse_also,
    place_id,
    place_text,
    shape_in_systems,
)
from marcisil.lint.severities import Severities
from marcisil.maps.code_map import CodeMap
from marcisil.maps.limits import Scope
from marcisil.maps.table import MapTable
from marcisil.maps.targets import required_isil
from marcisil.options import OF_JOBS, Options, several
from marcisil.registers.register import Register

ENCODINGS = ("utf-8", "marc-8", "cp1251", "cp866", "koi8-r", "iso5426", "latin-1")


class Policy:
    """A run's options, checked, with its map and registers read."""

    def __init__(self, options: Options, *, is_gate: bool = False) -> None:
        """Validates the options, and reads the map and the registers.

        With `is_gate`, the rules that stop a record from loading cannot be turned off.
        """
        _require_valid(options)
        self.options = options
        self.is_gate = is_gate
        self.lang = options.lang
        self.flavour = options.flavour
        self.is_strict = options.strict
        self.requires_isil = options.strict or options.require_isil
        # The values that the baseline lists, if it lists any.
        self.known_values: frozenset[str] | None = None
        self._for_files: dict[tuple[Scope, ...], Policy] = {}

        # The order of these steps decides which of several mistakes is reported.
        self.encoding = _encoding(options)
        self.separator = _separator(options)
        self._set_places(options)
        self.severities = Severities(options, is_gate=is_gate)
        self.repairs = options.repair and bool(self.severities.of("record-damaged"))
        self.agency = _agency(options)
        self.register = Register(several(options.register), is_partial=options.partial_register)
        self.to_isil = _prefixes_to_convert(options, self.register)
        self._set_branches()
        self._set_keys(options)
        self._read_map(options)
        self.inputs = [*self.register.paths, self.map_path]

    def _set_places(self, options: Options) -> None:
        """Sets the subfields that are read besides the standard ones, and those that are kept."""
        added = [(place, shape_in_systems(place)) for place in parse_also(several(options.also))]
        systems = several(options.system)
        self.systems = {name.lower() for name in _split_at_commas(systems)}
        self.also = (*of_systems(systems), *added)
        kept = parse_also(several(options.keep_place), "keep-place")
        self.kept_places = {place_text(place) for place in kept}

    def _set_branches(self) -> None:
        """Sets the branch subfields, and the codes that the registers list for them."""
        # A register that names a system requires its branch subfields in every item.
        self.required_branches = branch_places(self.register.systems)
        self.branch_lists = _branch_lists(self.register)
        # Each branch subfield, with its kind of MARC, or "" if a register names it for any.
        of_registers = {place: "" for place in self.register.local_places if "$" in place}
        # The systems whose items are read: those that an option or a register names.
        self.item_systems = sorted(self.systems | self.register.systems)
        self.branches = branch_places(self.item_systems) | of_registers

    def _set_keys(self, options: Options) -> None:
        """Sets whether match keys are checked, rewritten and saved."""
        if options.keep_old_keys and not options.match_keys:
            raise MarcisilError(say("option.keep-old-keys"))
        self.checks_keys = options.keys
        self.rewrites_keys = options.match_keys
        self.keeps_old_keys = options.keep_old_keys
        if self.keeps_old_keys:  # old keys are there to stay as they were
            self.also += ((place_id("035$z"), Shape.NONE),)

    def _read_map(self, options: Options) -> None:
        """Reads the map, and checks it against the registers."""
        self.map_path: Path | None = None
        if isinstance(options.map, Mapping):
            table = MapTable.of(options.map)
        elif options.map:
            self.map_path = Path(options.map)
            table = MapTable.read(self.map_path)
        else:
            table = MapTable()
        self.code_map = CodeMap(table, self.register)
        self.code_map.require_valid()

    def for_file(self, scopes: tuple[Scope, ...]) -> "Policy":
        """Returns the policy for a file to which some rows of the map are limited."""
        if not scopes:
            return self
        if scopes not in self._for_files:
            policy = copy(self)
            policy.code_map = self.code_map.for_file(scopes)
            self._for_files[scopes] = policy
        return self._for_files[scopes]

    def with_unchecked(self, places: Iterable[str]) -> "Policy":
        """Returns a policy under which a code in one of those subfields is a finding."""
        added = tuple((place, Shape.UNCHECKED) for place in parse_also(places))
        if not added:
            return self
        policy = copy(self)
        policy.also = self.also + added
        policy._for_files = {}
        return policy

    def remarks(self) -> Iterator[Message]:
        """Yields messages about the parts of the user's tables that could not be used."""
        yield from self.register.remarks
        yield from self.code_map.table.remarks


def _require_valid(options: Options) -> None:
    """Raises if an option has the wrong type, or a value outside its choices or its range."""
    if not isinstance(options, Options):
        raise WrongTypeError("options", "options", options)
    for name, declared in OF_JOBS.items():
        value = getattr(options, name)
        declared.require_type(value)
        if declared.chosen(value) != value:
            raise MarcisilError(unknown(declared.key, value, declared.choices))
    if options.jobs is not None and options.jobs < 1:
        raise MarcisilError(say("option.jobs"))


def _encoding(options: Options) -> str | None:
    """Returns the character set that `--encoding` names, if it is given."""
    if not options.encoding:
        return options.encoding
    encoding = charsets.named(options.encoding)
    if not encoding:
        raise MarcisilError(unknown("encoding", options.encoding, ENCODINGS))
    return encoding


def _separator(options: Options) -> str:
    """Returns the character between CSV cells, which may be given by its name."""
    typed = (options.separator or "comma").lower()
    separator = SEPARATORS.get(typed, typed)
    if separator not in SEPARATORS.values():
        raise MarcisilError(unknown("separator", typed, SEPARATORS))
    return separator


def _agency(options: Options) -> str | None:
    """Returns the ISIL that `--supply-agency` names, if it is given."""
    if options.supply_agency is None:
        return None
    try:
        return required_isil(options.supply_agency)
    except MarcisilError as error:
        raise in_file("--supply-agency", error.message) from None


def _prefixes_to_convert(options: Options, register: Register) -> list[str]:
    """Returns the prefixes of `--to-isil`. Raises if no register has the older codes of one."""
    prefixes = [prefix.upper() for prefix in _split_at_commas(several(options.to_isil))]
    for prefix in prefixes:
        # A Russian code has a check digit, so it needs no register.
        if prefix not in (*register.prefixes_with_older_codes, ru.PREFIX):
            raise MarcisilError(say("option.to-isil", prefix=prefix))
    return prefixes


def _split_at_commas(items: Iterable[str]) -> Iterator[str]:
    for item in items:
        for word in item.split(","):
            yield word.strip()


def _branch_lists(register: Register) -> dict[str, dict[str, str]]:
    """Returns the codes, with their names, that the registers list for each branch subfield."""
    lists: dict[str, dict[str, str]] = {}
    for name, codes in register.local_places.items():
        places = [name]
        if name in register.systems:
            places = list(branch_places([name]))
        for place in places:
            lists.setdefault(place, {}).update(codes)
    return lists
