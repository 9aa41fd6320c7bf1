"""A grammar as a tree over spoken words, and how a sentence is read against it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, TypeAlias

from plosive.lexicon.lexicon import Word

Value: TypeAlias = str | int | float | bool
Parts: TypeAlias = tuple[tuple[str, Any], ...]
"""Slots that were heard, in order, as names and values."""


@dataclass(frozen=True)
class Heard:
    """What a slot's value is worked out from."""

    text: str
    parts: Parts
    today: date

    def get(self, name: str, default: Any = None) -> Any:
        return dict(self.parts).get(name, default)


@dataclass(frozen=True, eq=False)
class Chain:
    items: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Choice:
    items: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Slot:
    """`read` returns None for words that make no value, such as "February thirtieth"."""

    name: str
    body: "Expression"
    read: Callable[[Heard], Any]


Expression: TypeAlias = Word | Chain | Choice | Slot
NOTHING = Chain(())


@dataclass(frozen=True)
class Filled:
    """A slot's value, and the words that it takes up."""

    name: str
    value: Any
    start: int
    end: int


def _may_open(node: Expression, word: str) -> bool:
    """False only if the node takes some word first, and never this one."""
    if isinstance(node, Word):
        return node.text == word
    if isinstance(node, Choice):
        return bool(_options(node, word))
    if isinstance(node, Slot):
        return _may_open(node.body, word)
    return not node.items or _may_open(node.items[0], word)


@lru_cache(1 << 14)
def _options(choice: Choice, word: str) -> tuple[Expression, ...]:
    """A range of numbers has thousands of items, and few of them begin with a given word."""
    return tuple(item for item in choice.items if _may_open(item, word))


def parse(expression: Expression, words: Sequence[str], today: date) -> tuple[Filled, ...] | None:
    """Return the outermost slots of the first way to read `words`, or None if there is none."""
    known: dict[tuple[int, int], dict[int, tuple[Filled, ...]]] = {}

    def ends(node: Expression, start: int) -> dict[int, tuple[Filled, ...]]:
        if isinstance(node, Word):
            return {start + 1: ()} if start < len(words) and words[start] == node.text else {}
        if (id(node), start) not in known:
            known[id(node), start] = expand(node, start)
        return known[id(node), start]

    def expand(node: Chain | Choice | Slot, start: int) -> dict[int, tuple[Filled, ...]]:
        found: dict[int, tuple[Filled, ...]] = {}
        if isinstance(node, Choice):
            for item in _options(node, words[start] if start < len(words) else ""):
                found = ends(item, start) | found
        elif isinstance(node, Slot):
            for end, inner in ends(node.body, start).items():
                parts = tuple((part.name, part.value) for part in inner)
                if (
                    value := node.read(Heard(" ".join(words[start:end]), parts, today))
                ) is not None:
                    found[end] = (Filled(node.name, value, start, end),)
        else:
            found = {start: ()}
            for item in node.items:
                # Of two ways to one place, the one whose earlier parts are longer wins.
                found = {
                    end: found[middle] + later
                    for middle in sorted(found)
                    for end, later in ends(item, middle).items()
                }
        return found

    return ends(expression, 0).get(len(words))
