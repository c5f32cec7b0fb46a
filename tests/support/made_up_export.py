"""A made-up union catalogue: 40 holders in 120 spellings, and a register that lacks five of them.

The towns are made up, and the standard keeps the codes' ministry 06 in reserve.
The spellings are of the kinds that Russian exports have.
"""

from marcisil.identifiers.schemes.ru import check_character
from tests.support.made_up import rusmarc

TOWNS = """Заозёрск Белоречск Верхнеборск Глухоярск Дальнегорьевск Елодольск Журавлинск Зимогорск
Ивняковск Камышеярск Лесоозёрск Малиноборск Нижнедольск Ольховоярск Полянск Рябиногорск
Светлоборск Тихоозёрск Углеборск Фиалковск Холмоярск Цветодольск Черноборск Шиповск Щукоозёрск
Южнодольск Ясноборск Березоярск Вишнёводольск Грибоярск Дубоозёрск Ежевинск Кедроярск Липоборск
Мохоозёрск Ореходольск Песчаноборск Речноярск Сосноярск Травянск""".split()
KINDS = {
    "ЦБС": "централизованная библиотечная система",
    "ОУНБ": "областная универсальная научная библиотека",
    "ЦГБ": "центральная городская библиотека",
    "ЦРБ": "центральная районная библиотека",
}
_LATIN = dict(zip("абвгдеёзиклмнопрстуфыь", [*"abvgdeeziklmnoprstufy", ""], strict=True))
_LATIN |= {"ж": "zh", "х": "kh", "ц": "ts", "ч": "ch", "ш": "sh", "щ": "shch", "ю": "yu", "я": "ya"}


def _spellings(town, short, long):
    adjective = f"{town}ая"
    return [
        f"{adjective} {short}",
        f"{town[:4]}{short}",
        f"МБУК «{adjective} {long}»",
        f"{adjective} {short}".upper().replace("Ё", "Е") + ".",
        f"{short} г. {town}а",
        f"RU\\OEL\\Край\\{adjective} {short}",
        f"{adjective[:4] + adjective[5:]} {long.replace('библиотека', 'б-ка')}",
        "".join(_LATIN[c] for c in f"{adjective}".lower()).title()
        + " "
        + "".join(_LATIN[c] for c in short.lower()).upper(),
        f"{adjective} {short} им. А. С. Пушкина",
    ]


def holders():
    """Each holder's code, its name, and three spellings."""
    for n, town in enumerate(TOWNS):
        short, long = list(KINDS.items())[n % 4]
        unit, spellings = f"10006{40 + n}", _spellings(town, short, long)
        three = [spellings[at] for at in (0, 1 + n % 4, 5 + (n // 4) % 4)]
        yield f"RU-{unit}{check_character(unit)}", f"{town}ая {long}", three


UNREGISTERED = [code for code, _, _ in list(holders())[3::8]]
REGISTER = "isil,name\n" + "".join(
    f"{c},{name}\n" for c, name, _ in holders() if c not in UNREGISTERED
)
CODE_OF = {spelling: code for code, _, three in holders() for spelling in three}
SPELLINGS = [
    one for n, one in enumerate(CODE_OF) for _ in range(1 + 90 // (n + 2) + 4 * (n % 3 == 0))
]


def export(values=SPELLINGS):
    return [
        rusmarc(f"801 #0 ‡aRU‡b{CODE_OF[SPELLINGS[0]]}", f"899 ## ‡a{value}", id=f"r{n}")
        for n, value in enumerate(values)
    ]
