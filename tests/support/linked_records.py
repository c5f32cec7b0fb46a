"""Made-up records that link to one another, and their library."""

from tests.support.made_up import iso, marc21


def title(number, *fields, owner="DE-Z1", **more):
    return marc21(f"003 {owner}", "040 ## ‡aDE-Z1", *fields, id=str(number), **more)


def part(number, parent, *fields):
    return title(number, f"773 0# ‡w(DE-Z1){parent}", *fields)


def rules(desk, records, *flags):
    return [(row["record"], row["rule"]) for row in desk.check(iso(records), *flags)]


def copy_of(number, parent, *fields):
    """A holdings record."""
    return title(number, f"004 {parent}", *fields, type="x")


def deleted(record):
    leader, *fields = record
    return [f"{leader[:5]}d{leader[6:]}", *fields]
