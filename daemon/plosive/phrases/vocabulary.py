"""Gives each `<rule>` and `{list}` in a template its meaning."""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from string import ascii_lowercase
from typing import Any

from plosive.errors import InputError
from plosive.model import Model
from plosive.phrases import english, spanish
from plosive.phrases.described import wording_of
from plosive.phrases.expression import (
    ANY_WORDS,
    IMPOSSIBLE,
    NOTHING,
    Expression,
    Heard,
    Slot,
    chain,
    choice,
)
from plosive.phrases.source import Conditions, Definitions, Range, Template, at
from plosive.phrases.syntax import DEEPEST, FREE_TEXT, SPECIAL, ListName, Node, Series
from plosive.phrases.template import TemplateReader, spoken
from plosive.phrases.values import SlotWording, digits

WORDINGS = {"en": english.WORDING, "es": spanish.WORDING}
BUILT_IN = "number", "digits", "duration", "time", "date", "year", "letters", "text"
MOST_LETTERS = 24
_LISTED_RANGE = 1100
"""A longer range is heard as any number, and checked afterwards."""
_RANGE = re.compile(r"(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})(?:\s*,\s*(\d{1,9}))?")


class Vocabulary:
    """The rules and lists of one scope. A grammar's own come before the built-in slots.

    Only the items that meet the `conditions` are heard. The names of lists that have none, or
    that `may_be_missing` and are, go into `lacking`.
    """

    def __init__(
        self,
        definitions: Definitions,
        built_in: "BuiltIn",
        conditions: Conditions = Conditions(),  # noqa: B008 - It is immutable.
        may_be_missing: bool = False,
    ) -> None:
        self.lacking: set[str] = set()
        self._definitions, self._built_in = definitions, built_in
        self._conditions, self._may_be_missing = conditions, may_be_missing
        self._reader = TemplateReader(built_in.say, self)
        self._known: dict[str, Expression] = {}
        self._open: list[str] = []

    def read(self, template: Template, suffix: str = "") -> Expression:
        with at(template.place):
            tree = template.tree()
            return self._reader.read(Series((tree, suffix)) if suffix else tree)

    def check(self, definitions: Definitions) -> None:
        """Read these even if no sentence uses them, so that no mistake lies in wait."""
        for name in definitions.rules:
            self.rule(name)
        for name in definitions.lists:
            self.slot(ListName(name, name))

    def rule_tree(self, name: str) -> Node:
        return self._definitions.rules[name].tree()

    def rule(self, name: str) -> Expression:
        if name not in self._definitions.rules:
            known = ", ".join(f"<{rule}>" for rule in list(self._definitions.rules)[:20])
            raise InputError(f"there is no rule <{name[:40]}>. Defined: {known or 'none'}")
        return self._once(f"<{name}>", lambda: self.read(self._definitions.rules[name]))

    def slot(self, reference: ListName) -> Expression:
        if reference is FREE_TEXT:
            return self._built_in.named("text")
        name, suffix = reference.name, reference.suffix
        items = self._once(f"{{{name}}}{suffix}", lambda: self._list(name, suffix))
        return Slot.around(reference.slot, items, _inner)

    def _once(self, reference: str, build: Callable[[], Expression]) -> Expression:
        if reference in self._open:
            raise InputError(f"{reference} refers to itself")
        if len(self._open) > DEEPEST:
            raise InputError(f"rules and lists are nested over {DEEPEST} deep")
        if reference not in self._known:
            self._open.append(reference)
            try:
                self._known[reference] = build()
            finally:
                self._open.pop()
        return self._known[reference]

    def _list(self, name: str, suffix: str) -> Expression:
        items = self._definitions.lists.get(name)
        if items is None and (bounds := _RANGE.fullmatch(name)):
            items = Range(int(bounds[1]), int(bounds[2]), int(bounds[3] or 1) or 1)
        if isinstance(items, Range):
            with at(items.place):
                return self._built_in.numbers(items, suffix)
        if items is None and name in BUILT_IN:
            return chain([self._built_in.named(name), self._built_in.say(suffix)])
        if items is None and not self._may_be_missing:
            known = ", ".join(f"{{{each}}}" for each in [*self._definitions.lists, *BUILT_IN][:20])
            raise InputError(f"there is no list {{{name[:40]}}}. Defined: {known}")
        allowed = [item for item in items or () if self._conditions.allow(item.context)]
        if not allowed:
            self.lacking.add(name)
            return IMPOSSIBLE
        return choice([self._item(name, item, suffix) for item in allowed])

    def _item(self, name: str, item: Template, suffix: str) -> Expression:
        spelling = item.spelling and item.spelling + suffix
        return Slot.around(name, self.read(item, suffix), _meaning(item), spelling)


class BuiltIn:
    """A language's slots. They are templates too, with definitions that a grammar can't see."""

    def __init__(self, model: Model) -> None:
        self.say = cache(partial(spoken, model.lexicon))
        self.named, self.numbers = cache(self._named), cache(self._numbers)
        self._lexicon, self._language = model.lexicon, model.manifest.language
        wording = WORDINGS.get(self._language) or (
            model.description and wording_of(model.description)
        )
        self._own_wording = wording
        rules, lists = (wording.rules, wording.lists) if wording else ({}, {})
        definitions = Definitions(
            {name: Template(text) for name, text in rules.items()},
            {name: _items(items) for name, items in lists.items()},
        )
        self._vocabulary = Vocabulary(definitions, self)

    def _named(self, name: str) -> Expression:
        if name == "text":
            return Slot(name, ANY_WORDS, lambda heard: heard.text)
        if name == "letters":
            return Slot(name, self._letters(), digits)
        if name not in self._wording().slots:
            raise InputError(f"{{{name}}} is not built in for the language {self._language!r}")
        template, read = self._wording().slots[name]
        return Slot(name, self._vocabulary.read(Template(template)), read)

    def _letters(self) -> Expression:
        """Their value is in capitals. "Double l" is two of them."""
        alphabet = self._lexicon.letters(ascii_lowercase)
        double = self._wording().double
        doubled = self.say(double) if double else IMPOSSIBLE
        one = choice(
            [Slot("letter", w, _constant(w.text.upper()), w.text.upper()) for w in alphabet]
            + [Slot("letter", chain([doubled, w]), _constant(2 * w.text.upper())) for w in alphabet]
        )
        several = one
        for _ in range(MOST_LETTERS - 1):
            several = chain([one, choice([several, NOTHING])])
        return several

    def _numbers(self, listed: Range, suffix: str) -> Expression:
        wholes = range(listed.lowest, listed.highest + 1, listed.step)
        if not wholes:
            raise InputError(f"the range {listed.lowest}..{listed.highest} is empty")
        if len(wholes) > _LISTED_RANGE:
            return Slot(
                "", chain([self.named("number"), self.say(suffix)]), partial(_within, listed)
            )
        wording, items = self._wording(), []
        for number in (whole + part for whole in wholes for part in (0, *listed.fractions)):
            ways = wording.numerals_with_sign(number)
            if suffix:  # An ordinal, or a unit as in "5k".
                ways = [f"{number:g}{suffix}"]
            body = choice([chain([self.say(word) for word in way.split()]) for way in ways])
            value = _constant(_scaled(number, listed))
            items.append(Slot("", body, value, f"{round(number, 1)}{suffix}"))
        return choice(items)

    def _wording(self) -> SlotWording:
        if not self._own_wording:
            raise InputError(f"the language {self._language!r} has no numerals, so write them out")
        return self._own_wording


def _items(values: Mapping[str, Any]) -> list[Template]:
    return [Template(text, value=value) for text, value in values.items()]


def _inner(heard: Heard) -> Any:
    return heard.parts[0][1]


def _constant(value: Any) -> Callable[[Heard], Any]:
    return lambda _: value


def _scaled(number: float, listed: Range) -> float:
    value = round(number * listed.multiplier, 9)
    return int(value) if value == int(value) else value


def _within(listed: Range, heard: Heard) -> float | None:
    number = _inner(heard)
    whole, fraction = int(number // 1), round(number % 1, 6)
    is_listed = whole in range(listed.lowest, listed.highest + 1, listed.step)
    return _scaled(number, listed) if is_listed and fraction in (0, *listed.fractions) else None


def _meaning(item: Template) -> Callable[[Heard], Any]:
    """Plain text keeps its spelling, and a lone `{list}` its value."""
    text = " ".join(item.text.split())
    if item.parsed is not None:
        return lambda heard: heard.written
    if item.value is not None or not SPECIAL.search(text):
        return _constant(text if item.value is None else item.value)
    return _inner if re.fullmatch(r"\{[^{}]*\}", text) else lambda heard: heard.text
