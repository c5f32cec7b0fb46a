"""A key that changes is saved first."""

import pytest

from tests.support.keyed_records import title
from tests.support.made_up import WRITERS, iso, marc21
from tests.support.paths import ROOT


@pytest.mark.parametrize("writer", ["iso", "xml", "json", "mrk", "aleph", "yaz"])
def test_old_keys_are_saved_once(desk, small_batches, writer):
    def batch(code, *saved):
        fields = f"016 7# ‡aN5‡2{code}", f"035 ## ‡a({code})5", *saved
        return WRITERS[writer]([title("b 17", code, *fields), title(2, "DLC")] * 4)

    flags = "--aliases", "--match-keys", "--keep-old-keys", "--ignore", "key-duplicate"
    fixed = desk.fix(batch("РГБ"), *flags)
    assert fixed == batch("RU-10017011", "035 ## ‡z(РГБ)b 17‡z(РГБ)N5‡z(РГБ)5")
    assert desk.fix(fixed, *flags) == fixed


def test_old_keys_and_an_agency_are_added_to_one_record(desk):
    flags = "--match-keys", "--keep-old-keys", "--supply-agency", "DE-Z1"
    after = marc21("003 RU-10010033", "035 ## ‡z(10010033)m1", "040 ## ‡cDE-Z1")
    assert desk.fix(iso([marc21("003 10010033")]), *flags) == iso([after])
    assert "--match-keys" in desk.refusal("fix", "in", "--dry-run", "--keep-old-keys")


def test_a_key_that_cannot_be_saved_is_not_changed(desk):
    record = title(1, "10010033", *["500 ## ‡a" + "x" * 9000] * 11)
    record.append("500 ## ‡a" + "x" * (99_999 - len(iso([record])) - 25))
    assert desk.fix(iso([record]), "--match-keys", "--keep-old-keys") == iso([record])


def test_a_stored_log_of_format_3_is_undone(desk):
    stored = ROOT / "tests" / "stored"
    desk.run("undo", stored / "keys-fixed.mrc", "--log", stored / "changes-3.csv", "-o", "back")
    assert desk.read("back") == (stored / "keys.mrc").read_bytes()
