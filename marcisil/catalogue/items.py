"""Says where the standards and the library systems keep an item's barcode and its branches."""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from marcisil.common.data import load
from marcisil.formats.arrays import Bools
from marcisil.scan.records import Records


class ItemPlace(NamedTuple):
    """A subfield of an item, in one kind of MARC."""

    place: str
    flavour: str

    def applies_to(self, records: Records) -> Bools:
        """Marks the records of its kind of MARC. IRBIS's own format counts as UNIMARC here."""
        is_marc21 = records.of_flavour("marc21")
        if self.flavour == "marc21":
            return is_marc21
        return ~is_marc21


# MARC 21's piece designations, and RUSMARC's barcode. UNIMARC's 852 $p is a country.
_STANDARD_BARCODES = (
    ItemPlace("852$p", "marc21"),
    ItemPlace("876$p", "marc21"),
    ItemPlace("899$p", "unimarc"),
)


def barcode_places(systems: Collection[str]) -> list[ItemPlace]:
    """Returns the standards' places for barcodes, and those of the given systems."""
    return list(dict.fromkeys([*_STANDARD_BARCODES, *_of_systems(systems, "barcodes")]))


def branch_places(systems: Collection[str]) -> list[ItemPlace]:
    """Returns the places in which those systems' items name a branch."""
    return [*_of_systems(systems, "branches"), *_of_systems(systems, "locations")]


def _of_systems(systems: Collection[str], table: str) -> list[ItemPlace]:
    items = []
    for system in sorted(systems):
        for flavour, places in load("systems")[system].get(table, {}).items():
            items += [ItemPlace(place, flavour) for place in places.split()]
    return items


@cache
def signs_of_systems() -> list[tuple[str, list[ItemPlace]]]:
    """Returns each set of subfields that, together in a record, show which system exported it."""
    signs = []
    for system, tables in load("systems").items():
        for flavour, alternatives in tables.get("signs", {}).items():
            for places in alternatives:
                signs.append((system, [ItemPlace(place, flavour) for place in places.split()]))
    return signs
