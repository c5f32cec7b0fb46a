"""Explains one code: its parts, its holder and any problem with it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from marcisil.common.errors import require_text
from marcisil.common.messages import say
from marcisil.common.text import json_text, quoted, visible
from marcisil.identifiers import common_codes, countries, isci, isil, spelling
from marcisil.identifiers.schemes import ru
from marcisil.identifiers.schemes.ru import Fact
from marcisil.lint.findings import Fault
from marcisil.lint.judge import Verdict, judge
from marcisil.lint.policy import Policy
from marcisil.lint.suggestions import Suggester
from marcisil.lint.value import ParsedValue, Place
from marcisil.maps.candidates import HolderFinder
from marcisil.options import DEFAULTS, Options

_MOST_NAMED = 20


@dataclass(frozen=True)
class Explanation:
    """The result of `explain`, with the keys of `explain --format jsonl`.

    `parts` holds the parts of a Russian code or an ISCI. `facts` holds the labelled lines that are
    shown to the user.
    """

    value: str
    kind: str
    valid: bool
    isil: str | None
    name: str | None
    rule: str | None
    message: str | None
    suggestions: list[str]
    parts: dict[str, str]
    facts: list[tuple[str, str]]


def as_json(explanation: Explanation) -> str:
    """Returns an explanation as one line of JSON."""
    keys = asdict(explanation)
    del keys["facts"]
    parts = keys.pop("parts")
    return json_text(keys | parts)


def as_text(explanation: Explanation, lang: str) -> str:
    """Returns an explanation as labelled lines."""
    width = max((len(label) for label, _ in explanation.facts), default=0)
    title = f"{quoted(explanation.value)}: {say(f'explain.is-{explanation.kind}').text(lang)}"
    lines = (f"  {label:{width}}  {visible(fact)}" for label, fact in explanation.facts)
    return "\n".join([title, *lines])


def explain(value: str, options: Options = DEFAULTS) -> Explanation:
    """Decodes an ISIL, a national or MARC code or an ISCI, or finds codes by part of a name.

    Returns an `Explanation`, also for an invalid code. Raises `MarcisilError` if an option is
    invalid, or if `value` is not a string. In the latter case the error is also a `TypeError`.

    >>> explain("10010033").isil
    'RU-10010033'
    >>> explain("RU-10010034").rule
    'ru-check-digit'
    """
    require_text(value=value)
    return explained(value, Policy(options))


def explained(value: str, policy: Policy) -> Explanation:
    """Explains a value like `explain`, using a policy whose registers are already loaded."""
    place = Place(source_code=_typed_as(value, policy))
    verdict, lang = judge(ParsedValue(value, place, policy)), policy.lang
    found, fault = verdict.value, verdict.finding()
    older = sorted(found.as_older_code(policy.register.prefixes))
    is_valid = found.kind in ("isil", "isci", "legacy") or found.is_verified or bool(older)
    is_name_search = found.is_other and not is_valid and len(value.strip()) > 2
    named = HolderFinder(policy.register, policy.code_map).search(value) if is_name_search else []
    message = fault.whole_message if fault else None if is_valid else say("explain.other")
    failed = fault and fault.failed_code
    likely = Suggester(policy.register).likely(failed) if failed else []
    parts = {"collection": found.isci.collection} if found.isci else {}
    if (unit := found.unit_of(ru.PREFIX)) and ru.FORM.fullmatch(unit):
        parts |= ru.parts(unit)
    finding = say("explain.rule", rule=fault.rule, message=message) if fault else message
    facts = [("finding", finding), *_facts(verdict, is_valid), *_typo_facts(fault, likely, policy)]
    facts += [("older", policy.register.named(code)) for code in older]
    facts += [("named", f"{code}  {name}") for code, name in named[:_MOST_NAMED]]
    if named[_MOST_NAMED:]:
        facts.append(("named", say("explain.more", count=len(named) - _MOST_NAMED)))
    likely = likely or older or [code for code, _ in named[:_MOST_NAMED]]
    return Explanation(
        value,
        found.kind,
        is_valid,
        verdict.isil,
        verdict.holder,
        fault.rule if fault else None,
        message and message.text(lang),
        [fault.suggestion] if fault and fault.suggestion else likely,
        parts,
        [
            (say(f"explain.{label}").text(lang), fact if isinstance(fact, str) else fact.text(lang))
            for label, fact in facts
            if fact
        ],
    )


def _typed_as(value: str, policy: Policy) -> str:
    """Returns "isci" or "isil" for a value that is to be explained as one, or else "".

    In a record, letters after the prefix of a country without an agency may be any code. Somebody
    who asks about SA-QMCSB is told that it is an ISIL, unless it is known as a MARC code.
    """
    if isci.is_meant(value, is_expected=True):
        return "isci"
    code = spelling.read(value)
    if not code or code.prefix in isil.agencies() or not countries.is_country(code.prefix):
        return ""
    if code.has_digit or common_codes.is_common(value) or policy.register.marc_spelling(value):
        return ""
    return "isil"


def _facts(verdict: Verdict, is_valid: bool) -> Iterator[Fact]:
    found, code, lang = verdict.value, verdict.value.code, verdict.value.policy.lang
    if is_valid and verdict.isil:
        yield "display", f"{'ISCI' if found.isci else 'ISIL'} {found.rewritten(verdict.isil)}"
    yield "holder", verdict.holder
    if code and not code.is_bare:
        country = countries.country_name(code.prefix, lang) if len(code.prefix) == 2 else ""
        yield "prefix", f"{code.prefix}  {country}".rstrip()
        yield "agency", isil.agencies().get(code.prefix)
    if code:
        is_russian = code.prefix == ru.PREFIX
        yield from ru.describe(code.unit, lang) if is_russian else [("unit", code.unit)]
    elif not is_valid:
        for possible in found.by_national_rules():
            country = countries.country_name(possible[:2], lang)
            yield "perhaps-older", f"{possible}  {country}"
    if found.place.source_code == "isil":
        yield "also", say("explain.also-marc")
    if found.isci:
        yield "collection", found.isci.collection


def _typo_facts(fault: Fault | None, likely: list[str], policy: Policy) -> Iterator[Fact]:
    if fault and fault.failed_code:
        yield "likely", ", ".join(map(policy.register.named, likely))
        units = (unit for unit in ru.one_typo_away(fault.failed_code) if not ru.unknown_part(unit))
        others = (f"{ru.PREFIX}-{unit}" for unit in units)
        yield "near", ", ".join(code for code in others if code not in likely)
