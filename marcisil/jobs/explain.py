"""Explains one code: its parts, its holder and any problem with it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from marcisil.common.errors import require_text
from marcisil.common.messages import Message, say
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

# A search by name lists this many holders, which fit on a screen.
_MOST_NAMED = 20
# Fewer letters than this are part of almost every name.
_SHORTEST_SEARCH = 3
# Other prefixes, such as OCLC, are not countries.
_COUNTRY_PREFIX_LENGTH = 2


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
    kind = say(f"explain.is-{explanation.kind}").text(lang)
    title = f"{quoted(explanation.value)}: {kind}"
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
    verdict = judge(ParsedValue(value, place, policy))
    parsed = verdict.value
    fault = verdict.finding()
    # The ISILs of which the value is the older, national form.
    isils_of_older = sorted(parsed.as_older_code(policy.register.prefixes))
    is_code = parsed.kind in ("isil", "isci", "legacy")
    is_valid = is_code or parsed.is_verified or bool(isils_of_older)

    holders = []
    if parsed.is_other and not is_valid and len(value.strip()) >= _SHORTEST_SEARCH:
        holders = HolderFinder(policy.register, policy.code_map).search(value)
    likely = []
    if fault and fault.failed_code:
        likely = Suggester(policy.register).likely(fault.failed_code)

    facts: list[Fact] = []
    rule = None
    message: Message | None = None
    if fault:
        rule = fault.rule
        message = fault.whole_message
        facts.append(("finding", say("explain.rule", rule=rule, message=message)))
    elif not is_valid:
        message = say("explain.other")
        facts.append(("finding", message))
    facts += _facts(verdict, is_valid)
    facts += _typo_facts(fault, likely, policy)
    facts += [("older", policy.register.named(code)) for code in isils_of_older]
    facts += [("named", f"{code}  {name}") for code, name in holders[:_MOST_NAMED]]
    if len(holders) > _MOST_NAMED:
        facts.append(("named", say("explain.more", count=len(holders) - _MOST_NAMED)))

    if fault and fault.suggestion:
        suggestions = [fault.suggestion]
    else:
        suggestions = likely or isils_of_older or [code for code, _ in holders[:_MOST_NAMED]]
    return Explanation(
        value=value,
        kind=parsed.kind,
        valid=is_valid,
        isil=verdict.isil,
        name=verdict.holder,
        rule=rule,
        message=message.text(policy.lang) if message else None,
        suggestions=suggestions,
        parts=_parts(parsed),
        facts=_in_words(facts, policy.lang),
    )


def _parts(parsed: ParsedValue) -> dict[str, str]:
    """Returns the named parts of an ISCI or a Russian code."""
    parts = {}
    if parsed.isci:
        parts["collection"] = parsed.isci.collection
    unit = parsed.unit_of(ru.PREFIX)
    if unit and ru.FORM.fullmatch(unit):
        parts |= ru.parts(unit)
    return parts


def _in_words(facts: list[Fact], lang: str) -> list[tuple[str, str]]:
    """Returns the label and the text of each fact that is not empty."""
    lines = []
    for key, fact in facts:
        if not fact:
            continue
        label = say(f"explain.{key}").text(lang)
        if isinstance(fact, str):
            lines.append((label, fact))
        else:
            lines.append((label, fact.text(lang)))
    return lines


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
    """Yields what is known of the value itself, in the order in which it is shown."""
    parsed = verdict.value
    code = parsed.code
    lang = parsed.policy.lang
    if is_valid and verdict.isil:
        standard = "ISCI" if parsed.isci else "ISIL"
        yield "display", f"{standard} {parsed.rewritten(verdict.isil)}"
    yield "holder", verdict.holder

    if code and not code.is_bare:
        country = ""
        if len(code.prefix) == _COUNTRY_PREFIX_LENGTH:
            country = countries.country_name(code.prefix, lang)
        yield "prefix", f"{code.prefix}  {country}".rstrip()
        yield "agency", isil.agencies().get(code.prefix)

    if code and code.prefix == ru.PREFIX:
        yield from ru.describe(code.unit, lang)
    elif code:
        yield "unit", code.unit
    elif not is_valid:
        for possible in parsed.by_national_rules():
            country = countries.country_name(possible[:_COUNTRY_PREFIX_LENGTH], lang)
            yield "perhaps-older", f"{possible}  {country}"

    if parsed.place.source_code == "isil":
        yield "also", say("explain.also-marc")
    if parsed.isci:
        yield "collection", parsed.isci.collection


def _typo_facts(fault: Fault | None, likely: list[str], policy: Policy) -> Iterator[Fact]:
    """Yields the codes that may have been meant by one with a wrong check character."""
    if not fault or not fault.failed_code:
        return
    yield "likely", ", ".join(map(policy.register.named, likely))
    units = [unit for unit in ru.one_typo_away(fault.failed_code) if not ru.unknown_part(unit)]
    near = [f"{ru.PREFIX}-{unit}" for unit in units]
    yield "near", ", ".join(code for code in near if code not in likely)
