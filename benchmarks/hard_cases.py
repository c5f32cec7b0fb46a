"""The benchmark's rows for small files, large maps, repairs, names and keys, on made-up input."""

import html
import random

import inputs
import pymarc

EACH_FILE = """import pathlib, pymarc
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    for record in pymarc.MARCReader(path.read_bytes()): record.get_fields("040", "852")"""
EACH_XML_FILE = """import pathlib, pymarc
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    for record in pymarc.parse_xml_to_array(str(path)): record.get_fields("040", "852")"""
NOTES = [("500", f"  |aПримечание номер {n} к этой записи") for n in range(25)]
SYLLABLES = "ба ве го ду жи за ки ло му не по ры су та фе хо це ча ши ю".split()
KINDS = {
    "ЦБС": "централизованная библиотечная система",
    "ОУНБ": "областная универсальная научная библиотека",
    "ЦГБ": "центральная городская библиотека",
}


def record(number, holder, more=()):
    fields = [("001", f"r{number}"), ("003", "DLC"), ("040", "  |aDLC"), ("245", "10|aОчерки")]
    return inputs.iso2709(
        ("nam a22", " i 4500", [*fields, *more, ("852", f"  |a{holder}")]), "utf-8"
    )


def holding(path, holders):
    with path.open("wb") as file:
        file.writelines(record(number, holder) for number, holder in enumerate(holders))
    return path


def small_files(folder):
    (small := folder / "small").mkdir()
    for number in range(3000):
        (small / f"{number}.mrc").write_bytes(record(number, "10010033", NOTES))
    yield (peer := "pymarc, small files"), ["python", EACH_FILE, small], 3000, ""
    yield "check, small files", ["check", small], 3000, peer
    yield "fix, small files", ["fix", small, "-o", folder / "small fixed", "--force"], 3000, peer
    (as_xml := folder / "small XML").mkdir()
    for path in small.iterdir():
        text = pymarc.record_to_xml(pymarc.Record(path.read_bytes()), namespace=True).decode()
        (as_xml / f"{path.stem}.xml").write_text(html.unescape(text), "utf-8")
    yield (peer := "pymarc, small XML files"), ["python", EACH_XML_FILE, as_xml], 3000, ""
    yield "check, small XML files", ["check", as_xml], 3000, peer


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


def repairs(folder):
    start = (
        '<record xmlns="http://www.loc.gov/MARC21/slim"><leader>00000nam a2200000 i 4500</leader>'
    )
    field = '<datafield tag="500" ind1=" " ind2=" "><subfield code="a">{}</subfield></datafield>'
    name = "repair of {:,} faults in one record".format
    for count in (10_000, 100_000):
        (path := folder / f"{count}.xml").write_text(
            f"{start}{field.format('a & b ' * count)}</record>"
        )
        yield (
            name(count),
            ["fix", path, "--repair", "-o", folder / "mended", "--force"],
            1,
            name(count // 10),
        )


def names(folder, count=50_000):
    chance = random.Random(1)
    towns = {"".join(chance.choices(SYLLABLES, k=4)).title() + "нская" for _ in range(2 * count)}
    holders = [(town, chance.choice(list(KINDS))) for town in chance.sample(sorted(towns), count)]
    rows = "".join(f"DE-Zz{n},{town} {KINDS[kind]}\n" for n, (town, kind) in enumerate(holders))
    (register := folder / "register.csv").write_text(f"isil,name\n{rows}", "utf-8")
    name = "codes, {:,} names and a register of 50,000".format
    for size in (count // 10, count):
        path = holding(folder / f"names {size}", map(" ".join, holders[:size]))
        if size == count:
            yield "codes, no register", ["codes", path], size, ""
        peer = "codes, no register" if size == count else ""
        yield name(size), ["codes", path, "--register", register], size, peer


def keys(folder, count):
    path = inputs.write(folder / "keys", "marc21", count)
    yield (peer := "check, made-up records"), ["check", path, "--format", "jsonl"], count, ""
    yield "check --keys", ["check", path, "--format", "jsonl", "--keys"], count, peer


def cases(folder, count):
    """Each row's name, its command's words, its number of records, and its peer's name."""
    for rows in (small_files, large_map, repairs, names):
        yield from rows(folder)
    yield from keys(folder, 2 * count)
