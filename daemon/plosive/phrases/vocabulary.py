"""Gives each `<rule>` and `{list}` in a template its meaning."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon
from plosive.phrases import english, spanish
from plosive.phrases.expression import Chain, Choice, Expression, Heard, Slot
from plosive.phrases.template import DEEPEST, TemplateReader
from plosive.phrases.values import SlotWording

WORDINGS = {"en": english.WORDING, "es": spanish.WORDING}
BUILT_IN = "number", "digits", "duration", "time", "date", "year"
_LISTED_RANGE = 1000
"""A longer range is heard as any number, and checked afterwards."""
_RANGE = re.compile(r"(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})(?:\s*,\s*(\d{1,9}))?")
_SYNTAX = re.compile(r"[()\[\]|<>{}]")


class LineError(InputError):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


@dataclass(frozen=True)
class Template:
    """`value` is what it means in a list. With none, it means the words that were said."""

    text: str
    line: int = 0
    value: Any = None


@dataclass
class Definitions:
    rules: dict[str, Template] = field(default_factory=dict)
    lists: dict[str, Sequence[Template]] = field(default_factory=dict)


@contextmanager
def on_line(line: int) -> Iterator[None]:
    try:
        yield
    except LineError:
        raise
    except InputError as error:
        raise (LineError(line, str(error)) if line else error) from None


class Vocabulary:
    """A grammar's own definitions come before the built-in slots."""

    def __init__(self, lexicon: Lexicon, definitions: Definitions, slots: "BuiltIn") -> None:
        self._definitions, self._slots = definitions, slots
        self._reader = TemplateReader(lexicon, self._refer)
        self._known: dict[str, Expression] = {}
        self._open: list[str] = []

    def read(self, template: Template) -> Expression:
        with on_line(template.line):
            return self._reader.read(template.text)

    def check(self, definitions: Definitions) -> None:
        """Read these even if no sentence uses them, so that no mistake lies in wait."""
        for name in definitions.rules:
            self._refer(f"<{name}>")
        for name in definitions.lists:
            self._refer(f"{{{name}}}")

    def _refer(self, reference: str) -> Expression:
        name, _, label = (part.strip() for part in reference[1:-1].partition(":"))
        if reference[0] == "<":
            return self._once(f"<{name}>", lambda: self._rule(name))
        return Slot(label or name, self._once(f"{{{name}}}", lambda: self._list(name)), _inner)

    def _once(self, reference: str, build: Callable[[], Expression]) -> Expression:
        if reference in self._open:
            raise InputError(f"{reference} refers to itself")
        if len(self._open) > DEEPEST:
            raise InputError(f"rules and lists are nested over {DEEPEST} deep")
        if reference not in self._known:
            self._open.append(reference)
            self._known[reference] = build()
            self._open.pop()
        return self._known[reference]

    def _rule(self, name: str) -> Expression:
        if name not in self._definitions.rules:
            known = ", ".join(f"<{rule}>" for rule in list(self._definitions.rules)[:20])
            raise InputError(f"there is no rule <{name[:40]}>. Defined: {known or 'none'}")
        return self.read(self._definitions.rules[name])

    def _list(self, name: str) -> Expression:
        if name in self._definitions.lists:
            items = self._definitions.lists[name]
            return Choice(tuple(Slot(name, self.read(item), _meaning(item)) for item in items))
        if bounds := _RANGE.fullmatch(name):
            return self._slots.between(int(bounds[1]), int(bounds[2]), int(bounds[3] or 1))
        if name in BUILT_IN:
            return self._slots.named(name)
        known = ", ".join(f"{{{each}}}" for each in [*self._definitions.lists, *BUILT_IN][:20])
        raise InputError(f"there is no list {{{name[:40]}}}. Defined: {known}")


class BuiltIn:
    """A language's slots. They are templates too, with definitions that a grammar can't see."""

    def __init__(self, lexicon: Lexicon, language: str) -> None:
        self._language, self._word = language, cache(TemplateReader(lexicon, self.named).words)
        wording = WORDINGS.get(language)
        rules, lists = (wording.rules, wording.lists) if wording else ({}, {})
        definitions = Definitions(
            {name: Template(text) for name, text in rules.items()},
            {name: _items(items) for name, items in lists.items()},
        )
        self._vocabulary = Vocabulary(lexicon, definitions, self)

    def named(self, name: str) -> Expression:
        template, read = self._wording().slots[name]
        return Slot(name, self._vocabulary.read(Template(template)), read)

    def between(self, lowest: int, highest: int, step: int) -> Expression:
        numbers = range(lowest, highest + 1, step or 1)
        if not numbers:
            raise InputError(f"the range {lowest}..{highest} is empty")
        if lowest < 0 or len(numbers) > _LISTED_RANGE:
            return Slot("", self.named("number"), lambda heard: _within(_inner(heard), numbers))
        say = self._wording().numerals
        return Choice(
            tuple(
                Slot("", self._chain(words), _meaning(Template(words, value=number)))
                for number in numbers
                for words in say(number)
            )
        )

    def _chain(self, words: str) -> Expression:
        return Chain(tuple(map(self._word, words.split())))

    def _wording(self) -> SlotWording:
        if self._language not in WORDINGS:
            raise InputError(f"built-in slots and ranges exist only in: {', '.join(WORDINGS)}")
        return WORDINGS[self._language]


def _items(values: Mapping[str, Any]) -> list[Template]:
    return [Template(text, value=value) for text, value in values.items()]


def _inner(heard: Heard) -> Any:
    return heard.parts[0][1]


def _within(number: float, numbers: range) -> float | None:
    return number if isinstance(number, int) and number in numbers else None


def _meaning(item: Template) -> Callable[[Heard], Any]:
    """Plain text keeps its spelling, and a lone `{list}` its value."""
    text = " ".join(item.text.split())
    if item.value is not None or not _SYNTAX.search(text):
        return lambda _: text if item.value is None else item.value
    return _inner if re.fullmatch(r"\{[^{}]*\}", text) else lambda heard: heard.text
