"""Records that go or come without notice are found by the list of identifiers."""

import pytest

from marcisil.oai import harvester
from tests.support.oai_server import Catalogue, envelope, error, item, page

PAGE_SIZE = 10


def headers(numbers, token="", size=""):
    listed = "".join(f"<header><identifier>oai:x:{n}</identifier></header>" for n in numbers)
    end = f'<resumptionToken completeListSize="{size}">{token}</resumptionToken>'
    return f"<ListIdentifiers>{listed}{end}</ListIdentifiers>"


class Silent(Catalogue):
    """A made-up server that keeps no deletions, and whose tokens are offsets."""

    def __init__(self, desk, server):
        super().__init__(desk, server)
        self.deletions = "no"
        self.held = list(range(100))
        self.changed = []
        self.withheld = []
        self.date = "2024-01-02"
        # Called with each offset in the list of identifiers. It may return the answer.
        self.on_page = lambda offset: None

    def respond(self, query):
        body = getattr(self, query["verb"])(query)
        if not isinstance(body, str):
            return body
        return 200, {}, envelope(body).replace(b"2024-01-02", self.date.encode())

    def ListRecords(self, query):  # noqa: N802
        numbers = self.changed if "from" in query else self.held
        sent = [item(n) for n in numbers if n not in self.withheld]
        return page(*sent) if sent else error("noRecordsMatch")

    def GetRecord(self, query):  # noqa: N802
        number = int(query["identifier"].removeprefix("oai:x:"))
        if number in self.withheld:
            return error("idDoesNotExist")
        return f"<GetRecord>{item(number)}</GetRecord>"

    def ListIdentifiers(self, query):  # noqa: N802
        offset = int(query.get("resumptionToken", 0))
        trouble = self.on_page(offset)
        if trouble:
            return trouble
        if not self.held:
            return error("noRecordsMatch")
        end = offset + PAGE_SIZE
        token = end if end < len(self.held) else ""
        return headers(self.held[offset:end], token, len(self.held))

    def update(self, *flags):
        return self.harvest(self.respond, *flags)

    def audit(self, *flags):
        self.pages = self.respond
        self.asked = []
        return self.desk.run("audit", self.url, "-o", "audit", *flags)

    def requests(self, verb):
        return [query for query in self.asked if query["verb"] == verb]

    @property
    def numbers(self):
        return sorted(int(name.removeprefix("m")) for name in self.copy)


@pytest.fixture
def silent(desk, server):
    return Silent(desk, server)


@pytest.mark.parametrize(
    ("deletions", "flags"), [("no", []), ("transient", []), ("persistent", ["--set", "books"])]
)
def test_what_is_no_longer_listed_is_dropped(silent, deletions, flags):
    silent.deletions = deletions
    silent.update(*flags)
    assert not silent.requests("ListIdentifiers")
    del silent.held[70:]
    done = silent.update()
    assert (done.status, silent.numbers) == (0, silent.held)
    assert "Deleted: 30." in done.err
    assert "--full" not in done.err
    assert silent.requests("ListIdentifiers")[0].get("set") == ("books" if flags else None)


def test_a_server_that_keeps_deletions_is_not_asked(silent):
    silent.deletions = "persistent"
    silent.update()
    assert silent.update().status == 0
    assert not silent.requests("ListIdentifiers")


def test_a_header_that_is_marked_as_deleted_drops_its_record(silent):
    silent.update()
    marked = headers(range(100)).replace("<header>", '<header status="deleted">', 1)
    silent.on_page = lambda offset: marked
    assert (silent.update().status, silent.numbers) == (0, silent.held[1:])


TROUBLES = {
    "failing": (500, {}, b""),
    "refused": error("badVerb"),
    "broken-off": error("noRecordsMatch"),
    "expiring": error("badResumptionToken"),
    "cut": headers(range(20, 30))[:200],
    "loop": headers(range(20, 30), token=20),
    "short": headers(range(20, 30), size=70),
    "nameless": headers(range(20, 70)).replace("oai:x:25", ""),
}


@pytest.mark.parametrize("kind", TROUBLES)
def test_a_list_that_is_not_whole_drops_nothing(silent, kind):
    silent.update()
    del silent.held[70:]
    silent.changed = [100]
    silent.on_page = {20: TROUBLES[kind]}.get
    done = silent.update("--force")
    assert (done.status, silent.numbers) == (0, list(range(101)))
    assert "Deletions were not checked" in done.err
    assert "unchanged" not in done.err


def test_a_deletion_that_shifts_the_pages_drops_no_other_record(silent):
    def delete_one(offset):
        if offset == 20 and 3 in silent.held:
            silent.held.remove(3)

    silent.update()
    silent.on_page = delete_one
    silent.update()
    assert set(silent.numbers) >= set(silent.held)
    silent.update()
    assert silent.numbers == silent.held


def test_a_record_that_has_just_been_sent_is_not_dropped(silent):
    silent.update()
    silent.changed = [100]
    assert (silent.update().status, silent.numbers) == (0, list(range(101)))


@pytest.mark.parametrize(("most", "single_requests"), [(5, 5), (4, 0)])
def test_listed_records_that_the_copy_lacks_are_fetched(silent, monkeypatch, most, single_requests):
    monkeypatch.setattr(harvester, "MOST_SINGLE_REQUESTS", most)
    silent.update()
    silent.held = list(range(2, 105))
    assert (silent.update().status, silent.numbers) == (0, silent.held)
    assert len(silent.requests("GetRecord")) == single_requests


def test_a_listed_record_that_does_not_arrive_is_named_until_it_does(silent):
    silent.withheld = [7]
    silent.update()
    done = silent.update()
    assert (done.status, "oai:x:7 is left out" in done.err) == (1, True)
    silent.withheld = []
    assert (silent.update().status, silent.numbers) == (0, silent.held)


def test_a_copy_of_recent_changes_is_not_filled_with_older_records(silent):
    silent.changed = [1, 2, 3]
    silent.update("--from", "2023-01-01")
    assert not silent.requests("ListIdentifiers")
    silent.changed = []
    silent.held.remove(2)
    assert (silent.update().status, silent.numbers) == (0, [1, 3])


def test_an_emptied_server_stops_every_audit_until_it_is_restored(silent):
    assert silent.audit().status == 0
    silent.held = []
    for _ in range(2):
        done = silent.audit()
        assert (done.status, "only 0 of" in done.err) == (2, True)
    silent.held = list(range(100))
    assert silent.audit().status == 0
    assert not silent.requests("GetRecord")


def test_the_audit_raises_the_alarm_until_the_lost_records_are_back(silent):
    silent.audit()
    del silent.held[70:]
    assert [silent.audit().status for _ in range(2)] == [1, 1]
    silent.held = list(range(100))
    assert silent.audit().status == 0


def test_the_audit_says_that_deletions_were_not_checked(desk, silent):
    silent.audit()
    silent.on_page = lambda offset: error("badVerb")
    done = silent.audit()
    assert "Deletions were not checked" in done.out + done.err
    assert b"Deletions were not checked" in desk.read("audit/report.html")


@pytest.mark.parametrize(("trouble", "is_full"), [(None, False), (error("badVerb"), True)])
def test_the_audit_harvests_in_full_only_after_a_month_without_a_list(silent, trouble, is_full):
    silent.on_page = lambda offset: trouble
    for date in ("2024-01-02", "2024-02-03", "2024-02-04"):
        silent.date = date
        assert silent.audit().status == 0
    assert ("from" not in silent.requests("ListRecords")[0]) == is_full


def test_the_loss_of_most_records_can_be_accepted(silent):
    silent.audit()
    del silent.held[20:]
    statuses = [silent.audit(*flags).status for flags in ([], ["--accept"], [])]
    assert statuses == [2, 0, 0]
