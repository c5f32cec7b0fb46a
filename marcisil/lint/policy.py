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

        With `is_gate`, values are judged as written, not as `fix` would leave them.
        """
        if not isinstance(options, Options):
            raise WrongTypeError("options", "options", options)
        for name, declared in OF_JOBS.items():
            declared.require_type(getattr(options, name))
            if declared.chosen(value := getattr(options, name)) != value:
                raise MarcisilError(unknown(declared.key, value, declared.choices))
        if options.jobs is not None and options.jobs < 1:
            raise MarcisilError(say("option.jobs"))
        self.encoding = options.encoding and charsets.named(options.encoding)
        if options.encoding and not self.encoding:
            raise MarcisilError(unknown("encoding", options.encoding, ENCODINGS))
        typed = (options.separator or "comma").lower()
        self.separator = SEPARATORS.get(typed, typed)
        if self.separator not in SEPARATORS.values():
            raise MarcisilError(unknown("separator", typed, SEPARATORS))
        self.options, self.is_gate, self.lang = options, is_gate, options.lang
        self.flavour = options.flavour
        self.is_strict, self.requires_isil = options.strict, options.strict or options.require_isil
        also = ((place, shape_in_systems(place)) for place in parse_also(several(options.also)))
        self.systems = {
            name.strip().lower() for item in several(options.system) for name in item.split(",")
        }
        self.also = (*of_systems(several(options.system)), *also)
        self.kept_places = set(
            map(place_text, parse_also(several(options.keep_place), "keep-place"))
        )
        # The values that the baseline lists, if it lists any.
        self.known_values: frozenset[str] | None = None
        self.severities = Severities(options, is_gate=is_gate)
        self.repairs = options.repair and bool(self.severities.of("record-damaged"))
        try:
            self.agency = (
                None if options.supply_agency is None else required_isil(options.supply_agency)
            )
        except MarcisilError as error:
            raise in_file("--supply-agency", error.message) from None
        self.register = Register(several(options.register), is_partial=options.partial_register)
        self.to_isil = [
            p.strip().upper() for item in several(options.to_isil) for p in item.split(",")
        ]
        for prefix in self.to_isil:
            # A Russian code has a check digit, so it needs no register.
            if prefix not in (*self.register.prefixes_with_older_codes, ru.PREFIX):
                raise MarcisilError(say("option.to-isil", prefix=prefix))
        # A register that names a system requires its branch subfields in every item.
        self.required_branches = branch_places(self.register.systems)
        self.branch_lists = _branch_lists(self.register)
        # Each branch subfield, with its kind of MARC, or "" if a register names it for any.
        self.branches = branch_places(self.systems | self.register.systems) | {
            place: "" for place in self.register.local_places if "$" in place
        }
        self.keeps_old_keys = options.keep_old_keys
        if options.keep_old_keys and not options.match_keys:
            raise MarcisilError(say("option.keep-old-keys"))
        if options.keep_old_keys:  # old keys are there to stay as they were
            self.also += ((place_id("035$z"), Shape.NONE),)
        self.checks_keys, self.rewrites_keys = options.keys, options.match_keys
        self.map_path, table = None, MapTable()
        if isinstance(options.map, Mapping):
            table = MapTable.of(options.map)
        elif options.map:
            self.map_path = Path(options.map)
            table = MapTable.read(self.map_path)
        self.code_map = CodeMap(table, self.register)
        self.code_map.require_valid()
        self.inputs = [*self.register.paths, self.map_path]
        self._for_files: dict[tuple[Scope, ...], Policy] = {}

    def for_file(self, scopes: tuple[Scope, ...]) -> "Policy":
        """Returns the policy for a file to which some rows of the map are limited."""
        if scopes and scopes not in self._for_files:
            policy = self._for_files[scopes] = copy(self)
            policy.code_map = self.code_map.for_file(scopes)
        return self._for_files[scopes] if scopes else self

    def with_unchecked(self, places: Iterable[str]) -> "Policy":
        """Returns a policy under which a code in one of those subfields is a finding."""
        if not (added := tuple((place, Shape.UNCHECKED) for place in parse_also(places))):
            return self
        policy = copy(self)
        policy.also, policy._for_files = self.also + added, {}
        return policy

    def remarks(self) -> Iterator[Message]:
        """Yields messages about the parts of the user's tables that could not be used."""
        yield from self.register.remarks
        yield from self.code_map.table.remarks


def _branch_lists(register: Register) -> dict[str, dict[str, str]]:
    """Returns the codes, with their names, that the registers list for each branch subfield."""
    lists: dict[str, dict[str, str]] = {}
    for name, codes in register.local_places.items():
        for place in branch_places([name]) if name in register.systems else [name]:
            lists.setdefault(place, {}).update(codes)
    return lists
