"""A grammar as a tree over spoken words, and how a sentence is read against it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, TypeAlias

from plosive.lexicon.lexicon import Word
from plosive.units import SILENCE

Value: TypeAlias = Any
"""Text, a number or a truth value. A grammar may also give a slot a list or a table of them."""
Parts: TypeAlias = tuple[tuple[str, Any], ...]
"""Slots that were heard, in order, as names and values."""


@dataclass(frozen=True)
class Heard:
    """What a slot's value is worked out from: its words as said and as written, and its parts."""

    text: str
    written: str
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
    """Words that have a value, and perhaps a `spelling` other than their own.

    `read` returns None for words that make no value, such as "February thirtieth".
    """

    name: str
    body: "Expression"
    read: Callable[[Heard], Any]
    spelling: str | None = None

    @classmethod
    def around(
        cls,
        name: str,
        body: "Expression",
        read: Callable[[Heard], Any],
        spelling: str | None = None,
    ) -> "Expression":
        return body if body is IMPOSSIBLE else cls(name, body, read, spelling)


Expression: TypeAlias = Word | Chain | Choice | Slot
NOTHING = Chain(())
IMPOSSIBLE = Choice(())
"""What a list with no items stands for, and so does whatever can't do without it."""
SPELLING = "~"
"""The name of a slot that is there only for its spelling."""
ANY_WORDS = Word("{text}", ((SILENCE,),))
"""Stands for free text. The phones can say where it lies, but a recogniser must write it."""


class FreeText(str):
    """All that was said in the place of `ANY_WORDS`, as one of a sentence's words."""


def _listed_as(word: str) -> str:
    return ANY_WORDS.text if isinstance(word, FreeText) else word


def chain(items: Sequence[Expression]) -> Expression:
    kept = tuple(item for item in items if item is not NOTHING)
    if any(item is IMPOSSIBLE for item in kept):
        return IMPOSSIBLE
    return Chain(kept) if len(kept) > 1 else kept[0] if kept else NOTHING


def choice(items: Sequence[Expression]) -> Expression:
    kept = tuple({id(item): item for item in items if item is not IMPOSSIBLE}.values())
    return Choice(kept) if len(kept) > 1 else kept[0] if kept else IMPOSSIBLE


def longest_sentence(node: Expression, measured: dict[int, int]) -> int:
    """Count the words of a tree's longest sentence. `measured` is a memo."""
    if isinstance(node, Word):
        return 1
    if id(node) not in measured:
        items = (node.body,) if isinstance(node, Slot) else node.items
        lengths = [longest_sentence(item, measured) for item in items]
        measured[id(node)] = max(lengths, default=0) if isinstance(node, Choice) else sum(lengths)
    return measured[id(node)]


def count_words(node: Expression, counted: dict[int, int]) -> int:
    """Count a tree's words with every rule and list written out. `counted` is a memo."""
    if isinstance(node, Word):
        return 1
    if id(node) not in counted:
        items = (node.body,) if isinstance(node, Slot) else node.items
        counted[id(node)] = sum(count_words(item, counted) for item in items)
    return counted[id(node)]


def outer_slots(node: Expression, found: dict[int, dict[str, bool]]) -> dict[str, bool]:
    """Return a tree's outermost slots, and whether each may hold free text. `found` is a memo."""
    if isinstance(node, Word):
        return {ANY_WORDS.text: True} if node is ANY_WORDS else {}
    if id(node) not in found:
        slots: dict[str, bool] = {}
        for item in (node.body,) if isinstance(node, Slot) else node.items:
            for name, is_free in outer_slots(item, found).items():
                slots[name] = slots.get(name, False) or is_free
        if isinstance(node, Slot):
            slots = {} if node.name in ("", SPELLING) else {node.name: any(slots.values())}
        found[id(node)] = slots
    return found[id(node)]


@dataclass(frozen=True)
class Filled:
    """A slot's value, and the words that it takes up."""

    name: str
    value: Any
    start: int
    end: int
    written: str


def written(words: Sequence[str], filled: Sequence[Filled], first: int = 0) -> str:
    """Join words, of which the first has this number, with each slot in its own spelling."""
    pieces = list(words)
    for slot in reversed(filled):
        pieces[slot.start - first : slot.end - first] = [slot.written]
    return " ".join(filter(None, pieces))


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
    listed = [*map(_listed_as, words), ""]

    def ends(node: Expression, start: int) -> dict[int, tuple[Filled, ...]]:
        if isinstance(node, Word):
            return {start + 1: ()} if listed[start] == node.text else {}
        if (id(node), start) not in known:
            known[id(node), start] = expand(node, start)
        return known[id(node), start]

    def expand(node: Chain | Choice | Slot, start: int) -> dict[int, tuple[Filled, ...]]:
        found: dict[int, tuple[Filled, ...]] = {}
        if isinstance(node, Choice):
            for item in _options(node, listed[start]):
                found = ends(item, start) | found
        elif isinstance(node, Slot):
            for end, inner in ends(node.body, start).items():
                parts = tuple((part.name, part.value) for part in inner if part.name != SPELLING)
                said, spelling = words[start:end], node.spelling
                spelling = written(said, inner, start) if spelling is None else spelling
                if (value := node.read(Heard(" ".join(said), spelling, parts, today))) is not None:
                    found[end] = (Filled(node.name, value, start, end, spelling),)
        else:
            found = {start: ()}
            for item in node.items:
                # Of two ways to one place, the one whose earlier parts are longer wins.
                found = {
                    end: found[middle] + later
                    for middle in sorted(found)
                    for end, later in ends(item, middle).items()
                }
                if not found:
                    break
        return found

    return ends(expression, 0).get(len(words))
