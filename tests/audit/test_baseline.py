"""A baseline tells new findings from known ones."""

import json

from tests.support.made_up import holdings, iso, marc21
from tests.support.paths import ROOT

RECORDS = holdings(*["DE-1", "RU-10010034", "10010033"] * 4)


def test_a_baseline_survives_a_reordered_export(desk):
    desk.check(iso(RECORDS), "--write-baseline", "known")
    later = [marc21("852 ## ‡aRU-10010034", id="new"), *RECORDS[:2:-1]]
    found = desk.check(iso(later), "--baseline", "known", "--ignore", "records-missing")
    assert [f["id"] for f in found] == ["new"]
    assert [desk.summary[key] for key in ("errors", "warnings", "known", "gone")] == [1, 0, 6, 0]
    assert desk.run("check", desk.save("in", iso(later[1:])), "--baseline", "known").status == 0


def test_without_001_equal_findings_are_counted(desk):
    nameless = iso([marc21("852 ## ‡a10010034", id=None)])
    desk.check(nameless * 2, "--write-baseline", "known")
    assert [f["record"] for f in desk.check(nameless * 3, "--baseline", "known")] == [3]


def test_a_baseline_may_be_read_and_renewed_in_one_run(desk):
    flags = "--baseline", "known", "--write-baseline", "known"
    assert [len(desk.check(iso(RECORDS[:n]), *flags)) for n in (3, 6, 6)] == [2, 2, 0]


def test_released_baselines_still_open_and_others_are_refused(desk):
    stored = ROOT / "tests" / "stored"
    assert (
        desk.check(
            (stored / "original.mrc").read_bytes(), "--baseline", stored / "baseline-1.jsonl"
        )
        == []
    )
    newer = (stored / "baseline-1.jsonl").read_bytes().replace(b'version": 1', b'version": 3')
    assert "format version is 3" in desk.refusal("check", "in", "--baseline", desk.save("b", newer))
    assert "not a baseline" in desk.refusal("check", "in", "--baseline", desk.save("b", "{}"))


def audit(desk, before, after, *flags):
    desk.check(iso(before), "--write-baseline=known", *flags)
    return [(f["record"], f["rule"]) for f in desk.check(iso(after), "--baseline=known")]


def test_a_new_value_is_told_unless_it_has_a_finding(desk):
    assert audit(desk, holdings("DLC"), holdings("DLC", "DCL", "dlc")) == [
        (2, "new-value"),
        (3, "code-spelling"),
    ]


def test_findings_are_gone_only_from_records_that_are_there(desk):
    assert audit(
        desk, holdings(*["10010034"] * 10), holdings("RU-10010033", *["10010034"] * 8)
    ) == [(1, "new-value")]
    assert (desk.summary["known"], desk.summary["gone"]) == (8, 1)
    assert audit(desk, holdings(*["DLC"] * 10), holdings(*["DLC"] * 8)) == [(1, "records-missing")]


def test_a_baseline_is_not_failed_by_rules_that_it_was_made_without(desk):
    records = holdings("10010033", "NjP.", "None")
    assert audit(desk, records, records, "--ignore=ru-legacy") == []
    desk.save("known", json.dumps({"kind": "marcisil-baseline", "format_version": 1}))
    assert [f["rule"] for f in desk.check(iso(records), "--baseline=known")] == ["ru-legacy"]
    assert "Not counted: 2 findings" in desk.run("check", "in", "--baseline=known").err


def test_a_stored_baseline_of_format_2_opens(desk):
    stored = ROOT / "tests" / "stored"
    assert (
        desk.check(desk.read(stored / "original.mrc"), "--baseline", stored / "baseline-2.jsonl")
        == []
    )
    assert (desk.summary["known"] > 0, desk.summary["gone"]) == (True, 0)
