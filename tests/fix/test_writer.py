"""The files that fix writes."""

from tests.support.made_up import holdings, iso

LEGACY = iso(holdings("10010033", "DLC", "DE-101."))
FIXED = iso(holdings("RU-10010033", "DLC", "DE-101"))


def test_nothing_precious_is_replaced_without_force(desk):
    desk.save("in", LEGACY), desk.save("out", b"old"), desk.save("new.changes.csv", b"old")
    assert "--force" in desk.refusal("fix", "in", "-o", "out")
    assert "--force" in desk.refusal("fix", "in", "-o", "new")
    assert "input" in desk.refusal("fix", "in", "-o", "in", "--force")
    assert "two outputs" in desk.refusal("fix", "in", "-o", "x", "--log", "x")
    assert ".xlsx" in desk.refusal("check", "in", "-o", "report.xls")
    assert "--force" in desk.refusal("check", "in", "-o", desk.save("catalogue", FIXED))
    assert desk.read("catalogue") == FIXED
    assert "-o FILE, --in-place or --dry-run" in desk.refusal("fix", "in")
    assert (desk.read("in"), desk.read("out")) == (LEGACY, b"old")
    assert desk.run("fix", "in", "-o", "out", "--force").status == 0
    assert desk.read("out") == FIXED


def test_in_place_keeps_every_backup(desk):
    original = LEGACY + iso(holdings("РГБ"))
    desk.run("fix", desk.save("in", original), "--in-place")
    assert "Made 0 changes" in desk.run("fix", "in", "--in-place").err
    desk.run("fix", "in", "--in-place", "--aliases")
    assert desk.files() == ["in", "in.2.bak", "in.2.changes.csv", "in.bak", "in.changes.csv"]
    assert (desk.read("in.bak"), desk.read("in")) == (
        original,
        FIXED + iso(holdings("RU-10017011")),
    )
    assert desk.run("undo", "in", "--log", "in.2.changes.csv", "-o", "-").raw == desk.read(
        "in.2.bak"
    )


def test_a_dry_run_shows_old_and_new_and_writes_nothing(desk):
    done = desk.run("fix", desk.save("in", LEGACY), "--dry-run", "-o", "out")
    assert "record 1 (001 m1)  852 $a  10010033 -> RU-10010033" in done.out
    assert desk.files() == ["in"]


def test_the_exit_status_is_of_what_was_written(desk):
    assert desk.run("check", desk.save("in", LEGACY)).status == 1
    assert desk.run("fix", "in", "-o", "a", "--fail-on", "warning").status == 0
    done = desk.run("fix", desk.save("bad", iso(holdings("10010034"))), "-o", "b")
    assert done.status == 1
    assert "ru-check-digit" in done.out


def test_a_record_that_does_not_read_back_is_not_written(desk, monkeypatch):
    monkeypatch.setattr(
        "marcisil.formats.iso2709.lengths.adjusted", lambda index, edits: index.buffer
    )
    assert "did not read back" in desk.refusal("fix", desk.save("in", LEGACY), "-o", "out")
