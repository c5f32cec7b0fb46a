"""`marcisil explain`."""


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
