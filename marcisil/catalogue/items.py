"""Says where the standards and the library systems keep an item's barcode."""

from collections.abc import Collection
from typing import NamedTuple

from marcisil.common.data import load
from marcisil.formats.arrays import Bools
from marcisil.scan.records import Records


class ItemPlace(NamedTuple):
    """A subfield of an item, in one kind of MARC. `system` is empty for a standard's."""

    place: str
    flavour: str
    system: str = ""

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
    standard = {(item.place, item.flavour) for item in _STANDARD_BARCODES}
    local = _of_systems(systems, "barcodes")
    others = [item for item in local if (item.place, item.flavour) not in standard]
    return [*_STANDARD_BARCODES, *others]


def _of_systems(systems: Collection[str], table: str) -> list[ItemPlace]:
    items = []
    for system in sorted(systems):
        for flavour, places in load("systems")[system].get(table, {}).items():
            items += [ItemPlace(place, flavour, system) for place in places.split()]
    return items
