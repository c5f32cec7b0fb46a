"""`marcisil.toml`: where it is found, and what wins over it."""

import pytest

from tests.support.made_up import holdings, iso

RECORDS = holdings(*["DE-1", "RU-10010034", "10010033"] * 4)


def test_configuration_is_found_and_flags_win(desk):
    desk.save(
        "marcisil.toml",
        'require-isil = true\n[severity]\nru-legacy = "error"\nplaceholder = "off"\n'.encode(
            "utf-16"
        ),
    )
    data = iso(holdings("10010033", "DLC", "ORGANIZATION"))
    assert [f["severity"] for f in desk.check(data)] == ["error"] * 3
    assert [f["rule"] for f in desk.check(data, "--no-require-isil")] == ["ru-legacy"]


def test_paths_are_relative_to_the_configuration(desk):
    desk.save("job/map.csv", "from,to\nDLC,US-DLC\n"), desk.save("job/my.toml", "map = 'map.csv'")
    assert desk.fix(iso(holdings("DLC")), "--config", "job/my.toml") == iso(holdings("US-DLC"))


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("requre-isil = true", "Did you mean require-isil?"),
        ("aliases = 'yes'", "true or false"),
        ("jobs = true", "whole number"),
        ("fail-on = 'errors'", "Did you mean error?"),
        ("severity.ru-legasy = 'note'", "Did you mean ru-legacy?"),
        ("severity.ru-legacy = 'warn'", "Did you mean warning?"),
        ('map = "C:\\maps"', "single quotes"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(desk, line, told):
    desk.save("marcisil.toml", line)
    message = desk.refusal("check", desk.save("in", iso(RECORDS)))
    assert message.startswith("marcisil: marcisil.toml: ")
    assert told in message


def test_a_no_flag_turns_off_a_switch_of_the_settings(desk):
    desk.save("marcisil.toml", "tidy = true")
    data = iso(holdings("DLC."))
    assert desk.fix(data) == iso(holdings("DLC"))
    assert desk.fix(data, "--no-tidy") == data
