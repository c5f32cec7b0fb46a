"""Each kind of harm, on both sides of its figure, and the changes that are no harm."""

import os
from pathlib import Path

import pytest

import marcisil
from marcisil.audit.limits import Limits
from tests.support.made_up import WRITERS, iso, rusmarc
from tests.support.nights import FIRST, SECOND, Nights, entries, entry

DAY = 24 * 60 * 60
SUBJECT = "650 #0 ‡aMuseums"


@pytest.fixture
def night(desk):
    return Nights(desk)


def after(night, before, tonight, *flags):
    """The second night's exit status."""
    assert night(iso(before), *flags) == 0, night.done.err
    return night(iso(tonight), *flags)


def held(numbers, holder):
    return entries(numbers, f"852 ## ‡a{holder}")


# What becomes of the first records, and a part of the sentence about it.
HARMS = {
    "gone": (lambda _: [], "has lost {} of its"),
    "replaced": (lambda n: entries(range(5000, 5000 + n)), "gained {} with other numbers"),
    "deleted": (lambda n: entries(range(n), status="d"), "marked as deleted: {} of"),
    "retitled": (lambda n: entries(range(n), title="Salt marshes"), "the place of {} records"),
    "blanked": (lambda n: entries(range(n), agency=None), "overwritten in {} records"),
    "overwritten": (lambda n: entries(range(n), agency="NjP"), "overwritten in {} records"),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize(
    ("size", "count", "status"), [(200, 9, 0), (200, 10, 1), (1100, 11, 0), (1100, 12, 1)]
)
def test_over_one_per_cent_and_at_least_ten(night, harm, size, count, status):
    change, words = HARMS[harm]
    tonight = change(count) + entries(range(count, size))
    assert after(night, entries(range(size)), tonight, "--quiet") == status
    assert (words.format(count) in night.done.err) == bool(status)
    assert len(night.alarms) == status


@pytest.mark.parametrize(
    ("had", "count", "status"), [(20, 9, 0), (20, 10, 1), (100, 20, 0), (100, 21, 1)]
)
def test_a_lost_field(night, had, count, status):
    rest = entries(range(had, 200))
    tonight = entries(range(count)) + entries(range(count, had), SUBJECT)
    assert after(night, entries(range(had), SUBJECT) + rest, tonight + rest) == status
    sentence = f"Field 650 has vanished from {count} of the {had} records that had it."
    assert night.alarms == [sentence] * status


@pytest.mark.parametrize("holder", ["DE-Z1", "NjP", "Городская библиотека"])
@pytest.mark.parametrize(
    ("had", "count", "status"),
    [(4, 4, 0), (5, 5, 1), (6, 5, 0), (20, 9, 0), (20, 10, 1), (100, 20, 0), (100, 21, 1)],
)
def test_lost_holdings(night, holder, had, count, status):
    rest = held(range(had, 200), SECOND)
    tonight = entries(range(count)) + held(range(count, had), holder)
    assert after(night, held(range(had), holder) + rest, tonight + rest) == status
    sentence = f"{holder} has lost its holdings in {count} of its {had} records."
    assert night.alarms == [sentence] * status


def test_a_small_library_whose_records_are_gone(night):
    rest = held(range(5, 100), SECOND)
    assert after(night, held(range(5), FIRST) + rest, rest) == 1
    assert FIRST in night.alarms[0]


def test_holdings_that_name_somebody_else(night):
    assert after(night, held(range(5), FIRST), held(range(5), SECOND)) == 1
    assert night.changes[0][2:] == ["holder-changed", f"{FIRST} → {SECOND}"]


def test_kohas_branches_need_no_option(night):
    def items(branch):
        branches = [branch] * 5 + ["MAIN"] * 45
        return [entry(n, f"952 ## ‡a{at}‡b{at}‡p3900{n}") for n, at in enumerate(branches)]

    assert after(night, items("NORTH"), items("MAIN")) == 1
    assert night.alarms == ["NORTH has lost its holdings in 5 of its 5 records."]


@pytest.mark.parametrize(("is_rewritten", "status"), [(False, 1), (True, 0)])
def test_an_export_that_is_not_written_for_over_eight_days(desk, monkeypatch, is_rewritten, status):
    desk.save("in.mrc", iso(entries(range(5))))
    statuses = []
    for day in (100, 108, 109):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(day * DAY))
        if is_rewritten:
            os.utime("in.mrc", (day * DAY, day * DAY))
        statuses.append(desk.run("audit", "in.mrc", "-o", "audit").status)
    assert statuses == [0, 0, status]
    assert desk.run("audit", "in.mrc", "-o", "audit", "--accept").status == 0
    assert desk.run("audit", "in.mrc", "-o", "audit").status == 0


@pytest.mark.parametrize("added", [entry(1), entry(99, "500 ## ‡aOne\x1etwo")])
def test_one_duplicate_or_unloadable_record(night, added):
    assert after(night, entries(range(20)), [*entries(range(20)), added]) == 1
    assert "new error" in night.alarms[0]


@pytest.mark.parametrize("has_id", [True, False])
def test_a_doubled_export_does_not_spoil_the_next_night(night, has_id):
    records = entries(range(200)) + entries(range(200, 205), has_id=has_id)
    assert after(night, records, records * 2) == 1
    assert night(iso(records)) == 0


@pytest.mark.parametrize("harm", ["gone", "deleted", "retitled"])
def test_over_a_tenth_since_accept(night, harm):
    def without(count):
        return iso(HARMS[harm][0](count) + entries(range(count, 200)))

    assert [night(without(count)) for count in (0, 9, 18, 20, 21, 21)] == [0, 0, 0, 0, 1, 1]
    assert "last accepted" in night.alarms[0]
    assert night(without(21), "--accept") == 0
    assert night(without(30)) == 0


def test_growth_does_not_hide_a_slow_leak(night):
    statuses = [night(iso(entries(range(first, first + 200)))) for first in (0, 9, 18, 27)]
    assert statuses == [0, 0, 0, 1]


def test_records_that_come_back_are_not_counted_as_gone(night):
    for first in (0, 9, 18, 0, 9, 18, 0, 9):
        assert night(iso(entries(range(first, 200)))) == 0


@pytest.mark.parametrize("old", ["DLC", "Own library", "RU-10010034", None])
def test_a_changed_003_is_the_same_record(night, old):
    fields = [f"003 {old}"] if old else []
    assert after(night, entries(range(150), *fields), entries(range(150), f"003 {FIRST}")) == 0
    assert night.changes == []


def test_a_frequent_isil_is_watched_in_003_too_unless_the_map_replaces_it(night):
    tonight = entries(range(150), f"003 {SECOND}")
    assert after(night, entries(range(150), f"003 {FIRST}"), tonight) == 1
    assert "occurs 0 times" in night.alarms[0]
    night.desk.save("map.csv", f"from,to\n{FIRST},{SECOND}\n")
    assert [night(iso(tonight), "--map", "map.csv"), night(iso(tonight))] == [0, 0]


def test_records_that_share_a_001_are_each_followed(night):
    records = [entry(1, title=entry(n)[-1][9:]) for n in range(30)]
    assert after(night, records, records[::-1]) == 0
    assert night.changes == []
    assert night(iso(records[10:])) == 1
    assert [row[2] for row in night.changes] == ["gone"] * 10


@pytest.mark.parametrize(("left", "status"), [(180, 0), (179, 1)])
def test_records_without_a_001_are_counted(night, left, status):
    records = entries(range(200), has_id=False)
    assert after(night, records, records[:left]) == status
    assert f"no 001 to follow: {left} records" in night.report
    assert night.changes == []


def test_records_that_lose_their_001_are_gone(night):
    assert after(night, entries(range(50)), entries(range(50), has_id=False)) == 1


@pytest.mark.parametrize("size", [50, 300])
@pytest.mark.parametrize("old", ["Городская библиотека", "RU-10010034", "10010033", "RuMoGPNTB"])
def test_giving_way_to_an_isil_is_progress(night, old, size):
    def naming(code):
        return entries(range(size), f"852 ## ‡a{code}", agency=code)

    assert after(night, naming(old), naming(FIRST)) == 0
    assert night.changes == []


@pytest.mark.parametrize(("count", "status"), [(3, 0), (4, 1)])
def test_many_codes_that_give_way_to_one_isil_were_overwritten(night, count, status):
    before = [entry(n, agency=f"RuMo{'ABCD'[n % count]}L") for n in range(40)]
    assert after(night, before, entries(range(40), agency=FIRST)) == status


@pytest.mark.parametrize("size", [50, 300])
def test_a_merger_in_the_users_map_is_no_loss(night, size):
    assert after(night, held(range(size), FIRST), held(range(size), SECOND)) == 1
    night.desk.save("map.csv", f"from,to\n{FIRST},{SECOND}\n")
    for _ in range(2):
        assert night(iso(held(range(size), SECOND)), "--map", "map.csv") == 0, night.done.err
    assert night(iso(held(range(size), SECOND))) == 0


def test_a_large_branch_may_give_way_to_an_isil(night):
    for moved in (0, 50, 100, 150, 150):
        codes = [FIRST] * moved + ["NORTH"] * (150 - moved)
        records = [entry(n, f"952 ## ‡a{code}‡b{code}") for n, code in enumerate(codes)]
        assert night(iso(records), "--system", "koha") == 0, night.done.err


@pytest.mark.parametrize("writer", ["xml", "json", "mrk", "aleph", "iso-backwards"])
def test_another_format_and_order(night, writer):
    records = held(range(50), "Городская библиотека")
    assert night(iso(records)) == 0
    assert night(WRITERS[writer](records[::-1])) == 0
    assert night.changes == []


@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "koi8-r"])
def test_another_encoding(night, encoding):
    def export(declared):
        fields = ["801 #0 ‡aRU‡bГородская библиотека", "899 ## ‡aРайонная библиотека"]
        return iso([rusmarc(*fields, id=f"ГБ{n}", declared=declared) for n in range(30)], declared)

    assert [night(export("utf-8")), night(export(encoding))] == [0, 0]
    assert night.changes == []


@pytest.mark.parametrize(
    ("setting", "left", "status"),
    [("gone-percent = 5", 190, 0), ("gone_percent = 4.9", 190, 1), ("fewest = 3", 197, 1)],
)
def test_the_figures_are_settings(night, setting, left, status):
    night.desk.save("audit/marcisil.toml", f"[alarm]\n{setting}\n")
    assert after(night, entries(range(200)), entries(range(left))) == status


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("[alarm]\ngone-precent = 5", "gone-percent"),
        ("[alarm]\nfewest = -1", "fewest"),
        ("[alarm]\nfewest = nan", "fewest"),
        ("[alarm]\nfewest = true", "fewest"),
        ("[alarm]\nfewest = '5'", "fewest"),
        ("alarm = 5", "alarm"),
    ],
)
def test_a_bad_setting_is_named(night, setting, words):
    night.desk.save("audit/marcisil.toml", setting)
    assert night(iso(entries(range(5)))) == 2
    assert words in night.done.err
    assert not Path("audit/known.jsonl").exists()


@pytest.mark.parametrize("figure", ["0", "inf"])
def test_the_extremes_of_every_figure(night, figure):
    names = list(vars(Limits()))
    night.desk.save("audit/marcisil.toml", "[alarm]\n" + "".join(f"{n}={figure}\n" for n in names))
    assert night(iso(held(range(50), FIRST))) == 0
    assert night(iso(held(range(60), FIRST))) == 0
    assert night(iso(held(range(30), FIRST))) == (figure == "0")


def test_the_figures_in_the_api(night):
    assert after(night, entries(range(200)), entries(range(190))) == 1
    assert marcisil.audit_catalogue("in.mrc", "audit").alarms == night.alarms
    for bad in ({"gone": 1}, {"fewest": "1"}, {"fewest": None}, {1: 1}):
        with pytest.raises(marcisil.MarcisilError):
            marcisil.audit_catalogue("in.mrc", "audit", alarm=bad)
    assert marcisil.audit_catalogue("in.mrc", "audit", alarm={"gone_percent": 5}).alarms == []


def test_each_change_is_listed_below_the_alarm(night):
    names = "Apples Birches Comets Dunes Eels Fjords Glaciers".split()

    def record(number, *fields, **settings):
        return entry(number, *fields, title=names[number], **settings)

    before = [record(0, f"852 ## ‡a{FIRST}"), record(1), record(2), record(3, SUBJECT)]
    before += [record(4, f"852 ## ‡a{FIRST}"), record(5)]
    tonight = [record(1, status="d"), entry(2, title="Hops"), record(3)]
    tonight += [record(4, f"852 ## ‡a{SECOND}"), record(5, agency="NjP"), record(6)]
    rest = entries(range(10, 50))
    assert after(night, before + rest, tonight + rest) == 0
    assert night.changes == [
        ["m0", "Apples", "gone", FIRST],
        ["m1", "Birches", "deleted", ""],
        ["m2", "Comets", "retitled", "Hops"],
        ["m3", "Dunes", "field-lost", "650"],
        ["m4", "Eels", "holder-changed", f"{FIRST} → {SECOND}"],
        ["m5", "Fjords", "agency-changed", "DLC → NjP"],
        ["m6", "Glaciers", "added", ""],
    ]
    assert night.summary["record_changes"] == {row[2]: 1 for row in night.changes}


def test_a_title_is_neither_a_formula_nor_markup(night):
    assert after(night, entries(range(11), title="=1+1 <b>"), [entry(0, title="=1+1 <b>")]) == 1
    assert night.changes[0][1] == "'=1+1 <b>"
    assert "<td>=1+1 &lt;b&gt;</td>" in night.report


def test_blanked_titles_are_harm(night):
    before = entries(range(50))
    blanked = [["245 10 ‡a" if line[:3] == "245" else line for line in one] for one in before]
    assert after(night, before, blanked) == 1


@pytest.mark.parametrize(("isil", "status"), [("RU-19017073", 0), ("DE-101", 1)])
def test_a_russian_librarys_older_code_gives_way_only_to_its_own_isil(night, isil, status):
    assert after(night, held(range(20), "NLR"), held(range(20), isil)) == status


def test_the_report_does_not_offer_to_accept_a_cut_export(night):
    whole = iso(entries(range(50)))
    assert (night(whole), night(whole[:-30])) == (0, 1)
    assert "--accept" not in Path("audit/report.html").read_text("utf-8")
