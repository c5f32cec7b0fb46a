"""A made-up record with a key."""

from tests.support.made_up import marc21


def title(number, owner="DE-Z1", *fields, name=None, type="a"):
    record = marc21(f"003 {owner}", "040 ## ‡aDLC", *fields, id=number, type=type)
    return [f"245 10 ‡a{name}" if name and line[:3] == "245" else line for line in record]
