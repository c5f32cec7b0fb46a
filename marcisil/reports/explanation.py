"""Takes one code apart for a person."""

from collections.abc import Iterator

from marcisil.common.messages import Message, say
from marcisil.common.text import quoted, visible
from marcisil.identifiers import countries, isci, isil, russian, spelling
from marcisil.lint.policy import Policy
from marcisil.lint.values.faults import Setting
from marcisil.lint.values.judge import is_isci
from marcisil.lint.values.suggestions import Suggester


class Explanation:
    def __init__(self, value: str, policy: Policy, lang: str) -> None:
        self._value, self._lang, self._register = value, lang, policy.register
        bracketed = is_isci(value) or (value.startswith("[") and not value.endswith("]"))
        self._verdict = verdict = policy.judge.verdict(
            value, Setting(stated="isci" if bracketed else "")
        )
        self._collection = isci.split(value) if bracketed else None
        self._meant = spelling.read(self._collection.base if self._collection else value)
        if verdict.kind in ("code", "name") or (self._collection and self._collection.fault):
            self._meant = None
        self.valid = verdict.kind in ("isil", "isci", "legacy")
        unit = self._meant.unit if self._meant and self._meant.prefix in ("", "RU") else ""
        self._code = russian.parse(unit) if russian.SHAPE.fullmatch(unit) else None
        self._suggester = Suggester(policy.register)
        self._likely = self._suggester.likely(verdict.slip) if verdict.slip else []

    def _problem(self) -> Message | None:
        if self._verdict.rule:
            return self._verdict.message
        return None if self.valid else say("explain.other")

    def as_json(self) -> dict[str, object]:
        verdict, problem = self._verdict, self._problem()
        facts: dict[str, object] = {
            "value": self._value,
            "kind": verdict.kind,
            "valid": self.valid,
            "isil": verdict.isil,
            "name": self._register.name(verdict.isil),
            "rule": verdict.rule,
            "message": problem and problem.text(self._lang),
            "suggestions": [verdict.fix] if verdict.fix else self._likely,
        }
        if self._collection:
            facts["collection"] = self._collection.collection
        return facts | (self._code._asdict() if self._code else {})

    def as_text(self) -> str:
        verdict, lang = self._verdict, self._lang
        lines = [f"{quoted(self._value)}: {say(f'explain.is-{verdict.kind}').text(lang)}"]
        facts = [
            (say(f"explain.{label}").text(lang), fact) for label, fact in self._facts() if fact
        ]
        width = max((len(label) for label, _ in facts), default=0)
        for label, fact in facts:
            lines.append(
                f"  {label:{width}}  {visible(fact if isinstance(fact, str) else fact.text(lang))}"
            )
        return "\n".join(lines)

    def _facts(self) -> Iterator[tuple[str, str | Message | None]]:
        verdict, meant = self._verdict, self._meant
        problem = self._problem()
        yield (
            "finding",
            say("explain.rule", rule=verdict.rule, message=problem) if verdict.rule else problem,
        )
        if self.valid and verdict.isil:
            whole = (
                f"ISCI [{verdict.isil}]{self._collection.collection}"
                if self._collection
                else f"ISIL {verdict.isil}"
            )
            yield "display", whole
        yield "holder", self._register.name(verdict.isil)
        if meant and meant.prefix:
            country = (
                countries.country_name(meant.prefix, self._lang) if len(meant.prefix) == 2 else ""
            )
            yield "prefix", f"{meant.prefix}  {country}".rstrip()
            yield "agency", isil.agencies().get(meant.prefix)
        if self._code:
            yield from self._parts(self._code)
        elif meant:
            yield "unit", meant.unit
        if self._collection:
            yield "collection", self._collection.collection
        if verdict.slip:
            yield "likely", ", ".join(map(self._suggester.named, self._likely))
            near = dict.fromkeys(russian.one_slip_away(verdict.slip))
            others = [f"RU-{code}" for code in near if not russian.unknown_part(code)]
            yield "near", ", ".join(code for code in others if code not in self._likely)

    def _parts(self, code: russian.RussianCode) -> Iterator[tuple[str, str | Message | None]]:
        def named(digits: str, name: str | Message | None) -> Message:
            return say("explain.part", digits=digits, name=name or say("explain.unlisted"))

        regions = russian.regions().get(code.region, [])
        yield (
            "region",
            named(code.region, ", ".join(countries.region_name(r, self._lang) for r in regions)),
        )
        yield "ministry", named(code.ministry, russian.ministries().get(code.ministry))
        yield "level", named(code.level, russian.level_name(code))
        digits = "".join(code[:3])
        terms = " + ".join(
            f"{digit}×{weight}" for digit, weight in zip(digits, russian.WEIGHTS, strict=True)
        )
        total, right = russian.weighted_sum(digits), russian.check_character(digits)
        result = "10 = X" if right == "X" else right
        yield "check", f"{code.check}  {terms} = {total}; (11 - {total} mod 11) mod 11 = {result}"
