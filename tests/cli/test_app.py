"""The command line itself: help, completion, mistakes and exit statuses."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import marcisil
from marcisil.cli.app import app
from marcisil.common.data import load
from marcisil.lint import severities as rules
from tests.support.desk import COMMAND
from tests.support.made_up import holdings, iso


def test_rules_lists_and_explains_each(desk):
    assert [line.split()[0] for line in desk.run("rules").out.splitlines()] == rules.names()
    assert all("Fix: " in desk.run("rules", name).out for name in rules.names())
    assert "Did you mean ru-legacy?" in desk.refusal("rules", "legacy")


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


@pytest.mark.parametrize("lang", ["en", "ru"])
def test_the_help_leads_with_the_jobs_and_then_lists_the_other_commands(desk, lang):
    page = desk.run("--help", "--lang", lang).out
    jobs = [shlex.split(line) for line in re.findall("(?m)^  marcisil (.*)", page)]
    assert [words[0] for words in jobs] == load("help")["shown"]["marcisil"]["first"]
    for name, *words in jobs:
        assert COMMAND.commands[name].make_context(name, words).params
    others = re.findall("(?m)^  ([a-z]+)  ", page.rpartition("  marcisil ")[2])
    assert sorted(others + [words[0] for words in jobs]) == sorted(COMMAND.commands)


def listed_flags(text):
    return re.findall(r"(?m)^  (?:-\w, )?(--[a-z-]+)", text)


@pytest.mark.parametrize("key", sorted(set(load("help")["shown"]) - {"marcisil"}))
def test_a_long_help_begins_with_a_few_options(desk, key):
    page = desk.run(*key.split("-"), "--help").out
    first = listed_flags(page.partition("Main options:")[2].partition("\n\n")[0])
    assert 6 <= len(first) == len(load("help")["shown"][key]["first"]) <= 8
    assert listed_flags(page)[: len(first)] == first
    assert len(listed_flags(page)) == len(set(listed_flags(page)))


@pytest.mark.parametrize("command", ["check in", "audit in -o out", "delivery in -o out"])
def test_options_that_only_correct_work_where_they_are_not_listed(desk, command):
    desk.save("in", iso(holdings("RU-10010033")))
    flags = ["--tidy", "--aliases", "--repair", "--match-keys"]
    page = desk.run(*command.split(), "--help").out
    assert [flag for flag in flags if flag in page] == []
    assert desk.run(*command.split(), *flags).status == 0


def test_a_group_without_a_command_shows_its_help(desk):
    for words in ([], ["registers"]):
        done = desk.run(*words)
        assert (done.status, "commands:" in done.out.lower(), done.err) == (2, True, "")


def test_version_and_help(desk):
    assert desk.run("--version").out == f"marcisil {marcisil.__version__}\n"
    assert "--match-keys" in desk.run("fix", "--help").out


def test_the_advice_is_about_the_error_and_names_no_foreign_register(desk):
    told = desk.run(
        "check", desk.save("in", iso(holdings("РГБ", "RuMoRGB", "RuMoRGB", "RU-1"))), "-v"
    ).err
    assert "marcisil rules ru-length" in told
    assert "--register loc" not in told


DATA = iso(holdings("10010033"))


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("command", "status"),
    [("check in >&-", 0), ("explain DE-1 >&-", 0), ("check in 2>&-", 0), ("fix in -o - >&-", 2)],
)
def test_a_closed_stream_is_no_crash(desk, command, status):
    desk.save("in", DATA)
    done = subprocess.run(
        f"'{sys.executable}' -m marcisil {command}", shell=True, capture_output=True
    )
    assert (done.returncode, b"Error" in done.stderr, desk.files()) == (status, False, ["in"])
