"""The benchmark's rows for large maps and records, names and keys."""

import random
from pathlib import Path

import inputs

SYLLABLES = "ба ве го ду жи за ки ло му не по ры су та фе хо це ча ши ю".split()
KINDS = {
    "ЦБС": "централизованная библиотечная система",
    "ОУНБ": "областная универсальная научная библиотека",
    "ЦГБ": "центральная городская библиотека",
}


def record(number, holder):
    fields = [("001", f"r{number}"), ("003", "DLC"), ("040", "  |aDLC"), ("245", "10|aОчерки")]
    return inputs.iso2709(("nam a22", " i 4500", [*fields, ("852", f"  |a{holder}")]), "utf-8")


def holding(path, holders):
    with path.open("wb") as file:
        file.writelines(record(number, holder) for number, holder in enumerate(holders))
    return path


def large_map(folder, count=50_000):
    names = holding(folder / "numbered", (f"Библиотека номер {n}" for n in range(count)))
    rows = "".join(f"Библиотека номер {n},DE-{n}\n" for n in range(count))
    (table := folder / "map.csv").write_text(f"from,to\n{rows}", "utf-8")
    yield (peer := "check, all values different"), ["check", names], count, ""
    yield (
        "fix, a map row for each",
        ["fix", names, "--map", table, "-o", folder / "mapped", "--force"],
        count,
        peer,
    )


def one_large_record(folder, count=20_000):
    """Costs that must grow no faster than a record's findings and keys."""
    for name, field, words, more in (
        ("findings", "850  \\\\$aRU-{}x", ["check"], ["--accepted", folder / "load"]),
        ("keys", "035  \\\\$a(10010033){}", ["fix", "--match-keys"], ["--keep-old-keys"]),
    ):
        lines = ["LDR  00000nam a2200000 i 4500", "001  r", *map(field.format, range(count))]
        (path := folder / f"{name}.mrk").write_text("".join(f"={line}\n" for line in lines))
        command = [*words, path, "-o", folder / "large", "--force"]
        yield (peer := f"{words[0]}, {count:,} {name} in a record"), command, 1, ""
        yield f"the same with {more[0]}", [*command, *more], 1, peer


def hard_names(folder):
    """Costs that must grow no faster than the holders of one name, and a name's parts."""
    pick = random.Random(1).choices

    def matching(values, holders):
        path = holding(folder / f"values {len(values)} {len(values[0].split())}", values)
        rows = "".join(f"DE-Zz{n},{name}\n" for n, name in enumerate(holders))
        (register := Path(f"{path}.csv")).write_text(f"isil,name\n{rows}", "utf-8")
        return ["codes", path, "--register", register]

    name = "codes, {:,} holders of one name".format
    for count in (300, 3000):
        values = [
            f"Центральная{n:012b}библиотека".translate({48: ".", 49: "-"}) for n in range(count)
        ]
        yield (
            name(count),
            matching(values, ["Центральная библиотека"] * count),
            count,
            name(count // 10),
        )
    peer = ""
    for size, joint, parts in ((8, " ", 31), (2, "-", 95)):
        texts = [
            joint.join("".join(pick("абвгдежзикл", k=size)) for _ in range(parts))
            for _ in range(120)
        ]
        yield (row := f"codes, names of {parts} parts"), matching(texts[:30], texts[30:]), 30, peer
        peer = row


def names(folder, count=50_000):
    chance = random.Random(1)
    towns = {"".join(chance.choices(SYLLABLES, k=4)).title() + "нская" for _ in range(2 * count)}
    holders = [(town, chance.choice(list(KINDS))) for town in chance.sample(sorted(towns), count)]
    rows = "".join(f"DE-Zz{n},{town} {KINDS[kind]}\n" for n, (town, kind) in enumerate(holders))
    (register := folder / "register.csv").write_text(f"isil,name\n{rows}", "utf-8")
    path = holding(folder / "names", map(" ".join, holders[: count // 10]))
    yield (
        "codes, 5,000 names and a register of 50,000",
        ["codes", path, "--register", register],
        count // 10,
        "",
    )


def keys(folder, count):
    path = inputs.write(folder / "keys", "marc21", count)
    yield (peer := "check, made-up records"), ["check", path, "--format", "jsonl"], count, ""
    yield "check --keys", ["check", path, "--format", "jsonl", "--keys"], count, peer


def cases(folder, count):
    """Each row's name, its command's words, its number of records, and its peer's name."""
    for rows in (large_map, one_large_record, hard_names, names):
        yield from rows(folder)
    yield from keys(folder, count)
