"""What a grammar file says, whatever its format."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from plosive.errors import InputError
from plosive.phrases.syntax import FREE_TEXT, Node, parse_template

MOST_TEMPLATES = 20_000
TOO_MANY = f"a grammar is limited to {MOST_TEMPLATES:,} templates"


class LineError(InputError):
    """`place` is such as "line 3", or in a folder, "lights.yaml, line 3"."""

    def __init__(self, place: str, problem: str) -> None:
        super().__init__(problem)
        self.place = place


@contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except LineError:
        raise
    except InputError as error:
        raise (LineError(place, str(error)) if place else error) from None


@dataclass(frozen=True)
class Template:
    """A sentence, a rule, or an item of a list.

    An item means its `value`, or else its words, and may be tied to a `context`, such as a domain.
    `parsed` is for a notation other than Home Assistant's. With a `spelling`, an item is written
    so, however it was said.
    """

    text: str
    place: str = ""
    value: Any = None
    context: Mapping[str, Any] = field(default_factory=dict)
    parsed: Node | None = None
    spelling: str | None = None

    def tree(self) -> Node:
        return parse_template(self.text) if self.parsed is None else self.parsed


@dataclass(frozen=True)
class Range:
    """A list of numbers. Each may have one of the `fractions`, and means itself × `multiplier`."""

    lowest: int
    highest: int
    step: int = 1
    fractions: tuple[float, ...] = ()
    multiplier: float = 1
    place: str = field(default="", compare=False)


@dataclass
class Definitions:
    """A scope's rules and lists. A wildcard is a list with no items, which can't be heard."""

    rules: dict[str, Template] = field(default_factory=dict)
    lists: dict[str, list[Template] | Range] = field(default_factory=dict)
    wildcards: set[str] = field(default_factory=set)

    def __or__(self, own: "Definitions") -> "Definitions":
        return Definitions(self.rules | own.rules, self.lists | own.lists)

    def hear_wildcards(self, as_free_text: bool) -> None:
        """Have each wildcard take whatever the recogniser writes, or else nothing."""
        for name in self.wildcards:
            self.lists[name] = [Template("", parsed=FREE_TEXT)] if as_free_text else []


@dataclass(frozen=True)
class Conditions:
    """The values that an item's context must have one of, and those that it must not have."""

    required: tuple[tuple[str, tuple[Any, ...]], ...] = ()
    excluded: tuple[tuple[str, tuple[Any, ...]], ...] = ()

    def allow(self, context: Mapping[str, Any]) -> bool:
        """What an item does not say is left for Home Assistant to judge."""
        is_met = all(context[key] in values for key, values in self.required if key in context)
        return is_met and not any(context.get(key) in values for key, values in self.excluded)


@dataclass
class Block:
    """Sentences that mean one thing. `slots` are values that it always has.

    If they are not the user's own to mend, one that can't be read is only left out.
    """

    intent: str | None
    sentences: list[Template]
    slots: dict[str, Any] = field(default_factory=dict)
    own: Definitions = field(default_factory=Definitions)
    conditions: Conditions = field(default_factory=Conditions)
    is_users_own: bool = True


@dataclass
class Source:
    """With `lists_may_be_missing`, a sentence that needs an undefined list is left out."""

    blocks: list[Block] = field(default_factory=list)
    shared: Definitions = field(default_factory=Definitions)
    language: str | None = None
    skip_words: list[str] = field(default_factory=list)
    lists_may_be_missing: bool = False

    def add(self, other: "Source") -> None:
        """Merge as Home Assistant does: a list's items add up, and a later rule replaces one."""
        self.blocks += other.blocks
        self.shared.rules |= other.shared.rules
        self.shared.wildcards |= other.shared.wildcards
        for name, items in other.shared.lists.items():
            earlier = self.shared.lists.get(name)
            can_add = isinstance(earlier, list) and isinstance(items, list)
            self.shared.lists[name] = [*earlier, *items] if can_add else items  # type: ignore[misc]
        self.skip_words += other.skip_words
        self.language = other.language or self.language
        self.lists_may_be_missing |= other.lists_may_be_missing

    def check_size(self) -> None:
        if sum(len(block.sentences) for block in self.blocks) > MOST_TEMPLATES:
            raise InputError(TOO_MANY)
