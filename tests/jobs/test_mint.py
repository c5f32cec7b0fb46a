"""`marcisil mint`."""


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
