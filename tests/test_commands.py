"""explain, rules, mint, and the command line itself."""

import os
import shlex
import subprocess
import sys

import pytest
from conftest import COMMAND
from made_up import holdings, iso
from typer.testing import CliRunner

import marcisil
from marcisil.cli.app import app
from marcisil.common.data import load
from marcisil.lint import severities as rules


def test_explain_decodes_a_code(desk):
    done = desk.run("explain", "RU-10011005")
    assert done.status == 0
    for fact in ("ВИНИТИ РАН", "Moskva", "Российская академия наук", "all-Russian"):
        assert fact in done.out


def test_explain_shows_the_arithmetic_and_the_likely_code(desk):
    done = desk.run("explain", "RU-10010034")
    assert done.status == 1
    assert "3×2 = 19" in done.out
    assert "RU-10010033 (ГПНТБ России)" in done.out


def test_explain_as_json(desk):
    done = desk.run(
        "explain",
        "DE-1",
        "10010033",
        "ISCI [FI-H]Hebraica",
        "de-1",
        "[FI-H]",
        "DLC",
        "",
        "--format",
        "jsonl",
    )
    assert [(row["kind"], row["valid"]) for row in done.rows] == [
        *[(kind, True) for kind in ("isil", "legacy", "isci")],
        *[(kind, False) for kind in ("invalid", "invalid", "code", "invalid")],
    ]
    assert (done.rows[2]["isil"], done.rows[2]["collection"]) == ("FI-H", "Hebraica")


def test_rules_lists_and_explains_each(desk):
    assert [line.split()[0] for line in desk.run("rules").out.splitlines()] == rules.names()
    assert all("Fix: " in desk.run("rules", name).out for name in rules.names())
    assert "Did you mean ru-legacy?" in desk.refusal("rules", "legacy")


def test_mint_adds_the_check_character(desk):
    done = desk.run("mint", "1001003")
    assert (done.status, done.out) == (0, "RU-10010033\n")
    assert "Only the national agency" in done.err
    assert desk.run("mint", "6201711").out == "RU-6201711X\n"


def test_mint_finds_the_first_free_code(desk):
    flags = (
        "--region",
        "100",
        "--ministry",
        "06",
        "--register",
        desk.save("r.csv", "isil\nRU-10006109\n10006117\n"),
    )
    assert desk.run("mint", *flags, "--level", "10-39").out == "RU-10006125\n"
    done = desk.run("mint", *flags, "--level", "10-11")
    assert (done.status, done.out) == (1, "")
    assert "No code is free" in done.err


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("mint 10010033", "not 7 digits"),
        ("mint --region 100", "either seven digits"),
        ("mint --region 100 --ministry 17 --level 39-10", "not a level"),
        ("check", "PATH... is missing"),
        ("undo x", "-o is missing"),
        ("check x --fromat csv", "Did you mean --format?"),
        ("check x --jobs 0", "1 or more"),
        ("check x --jobs many", "--jobs"),
        ("check x --encoding rot13", "not known"),
        ("chek", "Did you mean check?"),
        ("registers lst", "Did you mean list? See `marcisil registers --help`"),
        ("fix x --dry", "Did you mean --dry-run?"),
        ("fix x --sheet a", "Did you mean --return-sheet?"),
        ("check x --dry", "--dry-run is an option of `marcisil fix`"),
        ("check x -lang ru", "There is no option -lang. Did you mean --lang?"),
        ("check x -o --force", "-o needs a value"),
        ("-q check x", "-q belongs after the command"),
        ("check x --zebra", "There is no option --zebra. See"),
        ("check x --keep-place 040", "--keep-place takes a tag"),
        ("check x --supply-agency me", '--supply-agency: "me" is not'),
        ("check x --fail-on all", '--fail-on cannot be "all"'),
        ("explain x --format csv", 'no format "csv"'),
    ],
)
def test_a_mistake_on_the_command_line(desk, arguments, told):
    assert told in desk.refusal(*arguments.split())


def test_a_crash_is_exit_2_without_a_traceback(desk, monkeypatch):
    monkeypatch.delenv("MARCISIL_DEBUG")
    monkeypatch.setattr("marcisil.jobs.check.expand", lambda paths: 1 / 0)
    assert "A bug in marcisil" in desk.refusal("check", "x")


@pytest.mark.parametrize("failure", [KeyboardInterrupt, BrokenPipeError, EOFError])
def test_what_typer_has_its_own_status_for_is_exit_2(desk, monkeypatch, failure):
    def fail(paths):
        raise failure

    monkeypatch.delenv("MARCISIL_DEBUG")
    monkeypatch.setattr("marcisil.jobs.check.expand", fail)
    assert "Nothing was written" in desk.refusal("check", "x")


def test_the_app_runs_under_typers_own_runner(desk):
    done = CliRunner().invoke(app, ["check", desk.save("in", iso(holdings("RU-10010034")))])
    assert (done.exit_code, "ru-check-digit" in done.stdout) == (1, True)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("reg", "registers"),
        ("registers up", "update"),
        ("fix --no-rep", "--no-repair"),
        ("check --format h", "html"),
        ("explain --format j", "jsonl"),
        ("check --system ko", "koha"),
        ("rules ru-leg", "ru-legacy"),
    ],
)
def test_the_shell_completes_commands_flags_and_choices(desk, typed, offered):
    words = {"COMP_WORDS": f"marcisil {typed}", "COMP_CWORD": str(len(typed.split()))}
    env = os.environ | words | {"_MARCISIL_COMPLETE": "complete_bash"}
    done = subprocess.run([sys.executable, "-m", "marcisil"], env=env, capture_output=True)
    assert done.stdout.decode().split() == [offered]


def test_help_imports_no_commands_work(desk):
    command = [sys.executable, "-X", "importtime", "-m", "marcisil", "fix", "--help"]
    imported = subprocess.run(command, capture_output=True).stderr.decode()
    assert "typer" in imported and "numpy" not in imported


@pytest.mark.parametrize("lang", ["en", "ru"])
@pytest.mark.parametrize("command", load("help")["examples"])
def test_the_examples_in_the_help_are_valid_commands(desk, command, lang):
    examples = load("help")["examples"][command][lang].splitlines()
    page = desk.run(command, "--help", "--lang", lang).out
    assert len(examples) in (2, 3)
    for example in examples:
        assert f"  {example}\n" in page
        assert COMMAND.commands[command].make_context(command, shlex.split(example)[2:]).params


def test_a_group_without_a_command_shows_its_help(desk):
    for words in ([], ["registers"]):
        done = desk.run(*words)
        assert (done.status, "Commands:" in done.out, done.err) == (2, True, "")


def test_version_and_help(desk):
    assert desk.run("--version").out == f"marcisil {marcisil.__version__}\n"
    assert "--match-keys" in desk.run("fix", "--help").out


def test_the_advice_is_about_the_error_and_names_no_foreign_register(desk):
    told = desk.run(
        "check", desk.save("in", iso(holdings("РГБ", "RuMoRGB", "RuMoRGB", "RU-1"))), "-v"
    ).err
    assert "marcisil rules ru-length" in told
    assert "--register loc" not in told
