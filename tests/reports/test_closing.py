"""A run ends with a short answer, and each command that it advises runs as printed."""

import os
import re
import shlex
import zipfile

import pytest

from marcisil.cli import console, fitting
from marcisil.common import messages
from tests.support.made_up import holdings, iso, marc21, numbered, rusmarc, xml

AGENCY = "040 ## ‡aRU-10010033"
DAMAGED = b"00100" + iso(holdings("RU-10010033"))[5:]
FILES = {
    "legacy.mrc": iso(holdings("10010033")),
    "wrong.mrc": iso(holdings("RU-10010034", "RU-10010033")),
    "my names.mrc": iso(holdings("Музей", "Читальня")),
    "-dash.mrc": iso(holdings("10010033")),
    "damaged.mrc": DAMAGED,
    "copied.mrc": iso(numbered([marc21("852 ## ‡a10010033", "999 ## ‡a10010033")] * 3)),
    "local.mrc": iso(numbered([marc21("852 ## ‡aRU-10010033", "999 ## ‡aRU-10010033")] * 3)),
    "alias.mrc": iso(holdings("RuMoRGB")),
    "german.mrc": iso(holdings("DE-1")),
    "swiss.mrc": iso([marc21(AGENCY, "852 ## ‡aIT-RM0267")]),
    "branch.mrc": iso([marc21("952 ## ‡aMain Library")]),
    "branches.csv": "code,name,place\nMAIN,Main,952$a\n",
    "map.csv": "from,to\nМузей,DE-1\n",
    "de.tsv": "isil\tsigel\tname\nDE-1\t1\tErste\n",
    **{f"many/{n}.mrc": iso(holdings("10010033")) for n in range(7)},
    # The names that the advice would choose first.
    "legacy.fixed.mrc": "taken",
    "codes.xlsx": "taken",
}
ADVISED = [
    ("check legacy.mrc --keys", "next.fix", "fix legacy.mrc -o legacy.fixed.2.mrc --keys"),
    ("check -- -dash.mrc", "next.fix", "fix ./-dash.mrc -o ./-dash.fixed.mrc"),
    ("check many", "next.fix", "fix many -o fixed"),
    (f"check {' '.join(f'many/{n}.mrc' for n in range(7))}", "next.fix", "fix many/*.mrc -o fixed"),
    ("check damaged.mrc --accepted a", "next.fix", "--repair --accepted a --force"),
    ("check wrong.mrc --accepted a", "next.return-sheet", "--return-sheet return.xlsx --force"),
    ("check wrong.mrc", "next.rules", "rules ru-check-digit"),
    ("check wrong.mrc --accepted a --fail-on never", "next.read-rule", "rules ru-check-digit"),
    ("check 'my names.mrc' --encoding utf-8", "next.codes", "-o codes.2.xlsx --encoding utf-8"),
    ("check local.mrc --also 998a -o r.html", "next.also", "--also 998a --also 999a"),
    ("check german.mrc", "next.register", "check german.mrc --register de"),
    ("check swiss.mrc -v", "next.download", "registers update it"),
    ("fix damaged.mrc -o out", "next.repair", "-o out --repair --force"),
    ("fix copied.mrc -o out --log l.csv", "next.elsewhere", "--also 999a --force"),
    ("fix legacy.mrc --dry-run -o wrong.mrc", "next.write", "-o wrong.2.mrc"),
    ("check alias.mrc --require-isil", "next.fix", "--aliases --require-isil"),
    ("fix alias.mrc --map map.csv --dry-run", "next.fix", "--aliases"),
    ("codes alias.mrc", "next.try", "fix alias.mrc --dry-run --aliases"),
    ("codes legacy.mrc", "next.try", "fix legacy.mrc --dry-run"),
    ("fix legacy.mrc --dry-run", "next.write", "fix legacy.mrc -o legacy.fixed.2.mrc"),
    ("fix 'my names.mrc' -o out --map map.csv", "fix.undecided", "--map map.csv"),
    ("fix alias.mrc -o out", "next.fix", "--aliases --force"),
    ("codes 'my names.mrc'", "next.codes", "-o codes.2.xlsx"),
    ("codes branch.mrc --register branches.csv -o t.csv", "next.map", "--register branches.csv"),
    ("codes in.zip -o t.csv", "next.try", "in.zip --map t.csv"),
]


@pytest.fixture
def files(desk):
    for name, content in FILES.items():
        desk.save(name, content)
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.write("legacy.mrc")
    assert desk.run("registers", "update", "de", "--from", "de.tsv").status == 0
    return desk


def words_of(line):
    """Splits a command as this system's shell would."""
    return shlex.split(line.replace(os.sep, "/"))


@pytest.mark.parametrize("lang", ["en", "ru"])
@pytest.mark.parametrize(("typed", "key", "expected"), ADVISED)
def test_the_next_step_runs_as_printed(files, typed, key, expected, lang, monkeypatch):
    monkeypatch.setenv("LANG", lang)
    lines = files.run(*shlex.split(typed)).err.splitlines()
    section, name = key.split(".")
    if key == "next.download":  # only -v gives it, after the result
        lines = lines[:2]
    assert len(lines) <= 6
    assert re.split("[{}]", messages.section(section)[name][lang])[-3] in lines[-1]
    words = words_of(lines[-1].rpartition(" marcisil ")[2])
    assert expected in " ".join(words)
    if key == "next.download":  # the agency's site is not asked
        words += ["--from", files.save("it.csv", "codice-isil;denominazione\nIT-RM0267;Una\n")]
    done = files.run(*words)
    assert done.status in (0, 1), done.err
    assert lines[-1] not in done.err, "following the advice must lead further"


def test_every_piece_of_advice_is_tried():
    tried = {key for _, key, _ in ADVISED}
    assert {f"next.{name}" for name in messages.section("next")} <= tried


@pytest.mark.parametrize("typed", ["check -", "fix - -o out", "fix copied.mrc -o -", "codes -"])
def test_a_pipe_is_not_advised_to_be_used_again(files, typed):
    assert "marcisil " not in files.run(*typed.split(), "-v", stdin=FILES["copied.mrc"]).err


@pytest.mark.parametrize(
    "typed",
    [
        "fix copied.mrc --in-place",
        "fix copied.mrc -o out --keep-place 999a",
        "codes local.mrc -o t.csv",
    ],
)
def test_no_step_is_advised_that_would_harm_or_do_nothing(files, typed):
    assert "marcisil " not in files.run(*typed.split()).err


def test_the_worst_run_has_six_lines_with_the_result_first(files):
    mixed = [rusmarc("801 #0 ‡aRU‡b10010033", "899 ## ‡aМузей", "999 ## ‡a10010033"), rusmarc()]
    for number in range(9):
        files.save(f"in/{number}.mrc", iso(mixed, after=b"\r\n"))
        (
            files.save(f"in/{number}.pdf", "%PDF-1.7"),
            files.save(f"in/empty{number}.mrc", iso([marc21()])),
        )
    files.save("map.csv", "from,to\nМузей,DE-1\nНет,DE-2\n")
    made, left, wrote, *gaps, step = files.run(
        "fix", "in", "-o", "out", "--map=map.csv"
    ).err.splitlines()
    assert made.startswith("Made 18 changes.") and "Read 27 records in 18 files." in left
    assert wrote == f"Wrote out{os.sep}"
    for gap in ("Skipped 9 files", "No codes", "999$a", "1 row matched"):
        assert gap in " ".join(gaps)
    assert "--also 999a" in step
    files.save("in/bad.mrc", "%PDF-1.7"), files.save("in/worse.mrc", "")
    done = files.run("fix", "in", "-o", "out", "--map=map.csv", "--force", "-q")
    assert done.status == 2
    assert_few_and_short(done.err)
    assert re.match(r"(?s)The job is not complete: 2 files .*bad.mrc: .*PDF.*worse.mrc", done.err)


def test_nothing_is_said_to_be_missed_when_nothing_was(desk):
    done = desk.run("check", desk.save("in", iso([marc21(AGENCY)])))
    assert done.err == "No findings. Read 1 record.\n"


def test_verbose_only_adds_lines(files, monkeypatch):
    short = files.run("check", "copied.mrc").err.replace(" -v shows more.", "")
    monkeypatch.setenv("MARCISIL_VERBOSE", "1")
    long = files.run("check", "copied.mrc").err
    assert long.startswith(short) and "3 values: 3 legacy Russian codes." in long
    assert files.run("check", "copied.mrc", "-q").err == ""


@pytest.mark.parametrize(
    "typed", ["check wrong.mrc", "fix legacy.mrc -o -", "codes wrong.mrc", "mint 1001003"]
)
def test_quiet_keeps_only_the_result(files, typed):
    quiet = files.run(*typed.split(), "--quiet")
    usual = files.run(*typed.split(), *["--force"] * typed.startswith("fix"))
    assert usual.err and quiet == usual._replace(err="")


def test_a_gate_does_not_talk_of_a_migration(files):
    files.save("in", iso(holdings("10010033", "Музей")))
    told = files.run("fix", "in", "-o", "out", "--accepted", "load", "-v").err
    assert told.startswith("Accepted 2 records, rejected 0. Made 1 change.\n")
    assert "ISILs were" not in told and "marcisil codes" not in told and "not every" not in told


@pytest.mark.parametrize("code", ["TOUNB", "GZM", "UkOxU", "RU-RKP", "FR-ABC1", "Main"])
def test_a_register_that_could_verify_nothing_is_not_advised(desk, code):
    assert "registers" not in desk.run("check", desk.save("in", iso(holdings(code))), "-v").err


@pytest.mark.parametrize("log", ["out/x.changes.xlsx", "out/log.csv", "out/log.jsonl"])
def test_own_logs_in_a_folder_are_not_mentioned(files, log):
    files.run("fix", "many", "-o", "out"), files.run("fix", "legacy.mrc", "-o", "x", "--log", log)
    files.run("check", "out", "-o", "out/r.html", "--summary=out/s.json", "--history=out/h.jsonl")
    told = files.run("check", "out", "-v").err
    assert "7 files" in told and "kipped" not in told
    assert "this is a change log" in files.refusal("check", log)


def test_a_map_that_has_been_applied_is_not_said_to_match_nothing(files):
    files.save("map.csv", "from,to\nМузей,DE-1\nЧитальня,DE-2\nДругой каталог,DE-3\n")
    assert (
        "1 row matched nothing" in files.run("fix", "my names.mrc", "-o", "a", "--map=map.csv").err
    )
    assert "matched" not in files.run("fix", "a", "-o", "b", "--map=map.csv", "-v").err
    files.save("more", files.read("a") + iso(holdings("Другой каталог")))
    assert "matched" not in files.run("check", "more", "--map=map.csv", "-v").err


def test_the_reports_first_box_has_the_errors(desk):
    data = iso(holdings("RU-10010034", "RU-10010034", "10010033", "Музей"), after=b"\r\n")
    page = desk.run("check", desk.save("in", data), "--format", "html").out
    box = re.search('(?s)<section id="verdict" class="failed">.*?</section>', page)[0]
    [error] = re.findall("(?s)<li>.*?</li>", box)
    assert "<code>RU-10010034</code>" in error and "× 2" in error and "record 1" in error
    assert box.index("Found 2 errors") < box.index(error) < box.index("Extra bytes")
    assert "<code>--accepted</code>" in page and "`" not in page.partition("<script>")[0]


@pytest.mark.parametrize(
    "command", ["check in", "fix in -o out", "codes in", "audit in -o audit", "explain DE-1"]
)
def test_settings_that_were_found_are_named_once(desk, command):
    desk.save("in", iso(holdings("RU-10010034")))
    desk.save("own.csv", "isil,name\nDE-1,A library\n")
    desk.save("marcisil.toml", 'register = "own.csv"')
    done = desk.run(*command.split())
    assert done.err.count("Used the settings in marcisil.toml.") == 1


def test_settings_that_a_flag_overrides_are_not_named(desk):
    desk.save("in", iso(holdings("RU-10010034")))
    desk.save("marcisil.toml", "tidy = true")
    assert "marcisil.toml" not in desk.run("check", "in", "--no-tidy").err


@pytest.mark.parametrize("command", ["check in", "fix in -o out", "fix in -o out --quiet"])
def test_a_failed_run_names_the_settings_that_were_found(desk, command):
    desk.save("in", iso(holdings("DLC")))
    desk.save("marcisil.toml", 'map = "nope.csv"')
    message = desk.refusal(*command.split())
    assert "nope.csv" in message
    assert message.count("Used the settings in marcisil.toml.") == 1


@pytest.mark.parametrize("job", [["check"], ["fix", "-o", "fixed"]])
def test_an_incomplete_job_is_clean_only_in_the_files_that_were_read(desk, job):
    desk.save("in/a.mrc", iso(holdings("RU-10010033")))
    desk.save("in/b.mrc", b"")
    assert re.search(r"No findings.* in the files that were read\.", desk.run(*job, "in").err)


def test_a_gate_that_has_mended_a_files_frame_asks_for_nothing_more(desk):
    desk.save("in.xml", xml(holdings("RU-10010033"), declared="UTF-16"))
    done = desk.run("check", "in.xml", "--accepted", "load.xml")
    assert "does not have this fault" in done.out
    assert "by hand" not in done.err
    assert desk.run("check", "load.xml").status == 0


@pytest.mark.parametrize("command", ["check in", "fix in -o out", "fix in --dry-run"])
@pytest.mark.parametrize(
    ("damaged", "aliases", "names", "expected"),
    [(9, 2, 2, "--repair"), (2, 9, 2, "--aliases"), (2, 2, 9, "codes")],
)
def test_the_advice_is_the_step_that_settles_most(desk, command, damaged, aliases, names, expected):
    values = ["RuMoRGB"] * aliases + ["Музей"] * names
    desk.save("in", iso(holdings(*values)) + DAMAGED * damaged)
    assert expected in desk.run(*command.split()).err.splitlines()[-1].split()


@pytest.mark.parametrize("flags", ["-o out", "--dry-run", "--in-place"])
@pytest.mark.parametrize("value", ["Музей", "RuMoRGB", "RU-RKP"])
def test_the_first_line_says_how_many_values_are_left(desk, flags, value):
    desk.save("in", iso(holdings(value, value, "DE-1")))
    first_line = desk.run("fix", "in", *flags.split()).err.splitlines()[0]
    assert first_line.endswith("2 occurrences still need an ISIL.")


def test_legal_codes_are_not_said_to_need_an_isil_unless_one_is_required(desk):
    desk.save("in", iso(holdings("DLC")))
    assert "needs an ISIL" not in desk.run("fix", "in", "--dry-run").err
    assert "needs an ISIL" in desk.run("fix", "in", "--dry-run", "--require-isil").err


def test_the_first_line_says_when_a_migration_has_nothing_left(desk):
    desk.save("in", iso(holdings("Музей", "Архив")))
    desk.save("map.csv", "from,to,keep\nМузей,DE-1,\nАрхив,,yes\n")
    first_line = desk.run("fix", "in", "-o", "out", "--map", "map.csv").err.splitlines()[0]
    assert first_line.endswith("No value needs an ISIL any more.")


LONG = "выгрузка из каталога центральной библиотечной системы за первый квартал " + "0" * 20


@pytest.fixture
def crowded(desk):
    """Saves files with long names, which give nearly every remark."""
    mixed = [
        rusmarc("801 #0 ‡aRU‡b10010033", "899 ## ‡aМузей", "999 ## ‡a10010033"),
        rusmarc("899 ## ‡aRU-10010034"),
    ]
    for number in range(4):
        desk.save(f"in/{LONG}{number}.mrc", iso(mixed, after=b"\r\n") + DAMAGED)
        desk.save(f"in/{LONG}{number}.pdf", "%PDF-1.7")
        desk.save(f"in/{LONG}{number}-empty.mrc", iso([marc21()]))
    desk.save(f"{LONG}.csv", "from,to\nМузей,DE-1\nНет,DE-2\n")
    desk.save("own.csv", "isil,name\nDE-1,Одна\n,Другая\n")
    desk.save("marcisil.toml", f'map = "{LONG}.csv"\nregister = "own.csv"')
    return desk


def assert_few_and_short(text):
    lines = text.splitlines()
    assert 1 <= len(lines) <= 6, text
    for line in lines:
        assert len(re.sub(r": marcisil .*|\S+report.html", "", line)) <= 160, text


@pytest.mark.parametrize("lang", ["en", "ru"])
@pytest.mark.parametrize("has_unreadable", [False, True])
@pytest.mark.parametrize(
    "typed",
    [
        ["check", "--accepted", f"{LONG}a", "--rejected", f"{LONG}r"],
        ["fix", "-o", f"{LONG}f", "--accepted", f"{LONG}a", "--changed", f"{LONG}c"],
        ["codes", "-o", f"{LONG}.xlsx"],
        ["delivery", "-o", "week", "--fix"],
    ],
    ids=lambda typed: typed[0],
)
def test_a_crowded_ending_is_short_and_hides_nothing_unread(crowded, typed, has_unreadable, lang):
    if has_unreadable:
        crowded.save(f"in/{LONG}-bad.mrc", "%PDF-1.7")
        crowded.save(f"in/{LONG}-worse.mrc", "")
    told = crowded.run(*typed, "in", "--lang", lang).err
    assert_few_and_short(told)
    told = told.replace("\n", " ")
    assert re.search("Skipped 4 files|Пропущено файлов.*: 4", told)
    assert re.search("No codes|нет кодов|Не найдено кодов", told)
    assert "999$a" in told
    assert " -v" in told
    assert ("-bad.mrc" in told and "-worse.mrc" in told) == has_unreadable
    in_full = crowded.run(*typed, "in", "--lang", lang, "--force", "-v").err
    assert f"{LONG}3.pdf" in in_full and f"{LONG}3-empty.mrc" in in_full


@pytest.mark.parametrize("lang", ["en", "ru"])
def test_an_audits_ending_is_short_on_good_and_bad_nights(crowded, lang):
    for number in range(4):
        crowded.save(f"in/{LONG}{number}.mrc", iso(numbered(holdings(*[LONG] * 30))))
    audit = ["audit", "in", "-o", "audit", "--lang", lang]
    nights = [crowded.run(*audit)]
    for number in range(4):
        crowded.save(f"in/{LONG}{number}.mrc", iso(numbered(holdings(*["RU-10010034"] * 30))))
    nights += [crowded.run(*audit), crowded.run(*audit, "--accept")]
    assert [night.status for night in nights] == [0, 1, 0]
    for night in nights:
        assert_few_and_short(night.err)


def test_remarks_that_cannot_fit_are_counted_and_the_minor_ones_go_first():
    console.start(["--lang", "en"])
    typos = [messages.say("closing.lookalikes", values="DE-605 (DE-600)")] * 40
    unchecked = messages.say("closing.unchecked", places="999$a")
    text = "\n".join(fitting.fitted([[messages.say("summary.none-found")]], [*typos, unchecked]))
    assert_few_and_short(text)
    text = text.replace("\n", " ")
    assert text.startswith("No findings. Not checked: codes in 999$a.")
    assert text.endswith(f"{40 - text.count('typos')} more remarks are shown with -v.")


def test_the_library_and_the_vendor_each_get_advice_that_they_can_follow(desk):
    desk.save("in", iso([marc21("003 DE-1", f"100 1# ‡a{author}") for author in "AB"]))
    done = desk.run("check", "in", "--return-sheet", "return.csv")
    assert "Leave one out" in done.out
    assert b"Send only one" in desk.read("return.csv")
