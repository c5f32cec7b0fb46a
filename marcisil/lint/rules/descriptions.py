"""Rules for descriptions of collections. `collections/check.py` calls them."""

from collections.abc import Sequence

from marcisil.common.messages import Message, listed, say
from marcisil.identifiers.isci import ISCI
from marcisil.lint.findings import Fault
from marcisil.lint.rules.registry import direct_rule


@direct_rule("isci-metadata")
def element_missing(element: str, need: str) -> Fault:
    """Reports a missing element. `need` is `isci`, `mandatory`, `online` or `recommended`."""
    message = say(f"isci-metadata.{need}", element=element)
    if need in ("isci", "mandatory"):
        return Fault(message, tag=element)
    return Fault(message, severity="note", tag=element)


@direct_rule("isci-duplicate")
def isci_duplicate(current: ISCI | None, earlier: tuple[str, int] | None) -> Fault | None:
    """Finds a collection that has a `current` ISCI, or shares an `earlier` description's."""
    if current:
        return Fault(say("isci-duplicate.two", other=str(current)))
    if not earlier:
        return None
    file, number = earlier
    return Fault(say("isci-duplicate.shared", file=file, number=number))


@direct_rule("isci-prefix")
def isci_prefix(code: ISCI) -> Fault | None:
    """Finds an ISCI that is based on an ISIL without a country."""
    if code.isil.country:
        return None
    return Fault(say("isci-prefix.message", prefix=code.isil.prefix))


@direct_rule("isci-relation")
def wrong_relation(cause: Message, relation: str, value: str) -> Fault:
    """Reports a relation that `collections/relations.py` has found to be impossible."""
    return Fault(cause, tag=relation, value=value)


@direct_rule("isci-lineage")
def lineage_missing(earlier: Sequence[ISCI]) -> Fault:
    """Reports the earlier ISCIs of a collection that its description does not list."""
    return Fault(say("isci-lineage.message", earlier=listed(earlier)), tag="dcterms:replaces")


@direct_rule("isci-language")
def language_missing(unmarked: Sequence[str]) -> Fault | None:
    """Reports the elements whose text does not state its language."""
    if not unmarked:
        return None
    return Fault(say("isci-language.message", elements=listed(unmarked)), tag=unmarked[0])
