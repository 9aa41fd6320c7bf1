"""A sentence template as it was written, in whichever notation, before its words are pronounced."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import Any, TypeAlias

from plosive.errors import InputError

LONGEST = 10_000
DEEPEST = 20
MOST_PERMUTED = 5
_BRACKETS = {"(": ")", "[": "]", "{": "}", "<": ">"}
SPECIAL = re.compile(r"[()\[\]|<>{};\\]")


@dataclass(frozen=True, eq=False)
class Series:
    """Parts that follow each other. Text with no space between is one word, as in `light[s]`."""

    parts: tuple["Node", ...]


@dataclass(frozen=True, eq=False)
class OneOf:
    parts: tuple["Node", ...]


@dataclass(frozen=True)
class RuleName:
    name: str


@dataclass(frozen=True)
class ListName:
    """A list that fills `slot`. `suffix` is joined to each of its items, as in `{name}'s`."""

    name: str
    slot: str
    suffix: str = ""


@dataclass(frozen=True, eq=False)
class Tagged:
    """Words that fill `slot`: with `value`, or else with their own text."""

    body: "Node"
    slot: str
    value: Any = None


@dataclass(frozen=True, eq=False)
class Substituted:
    """Words that are written as something else."""

    body: "Node"
    written: str


Node: TypeAlias = str | Series | OneOf | RuleName | ListName | Tagged | Substituted
FREE_TEXT = ListName("{text}", "text")
"""The built-in `{text}`, under a name that no list of a grammar's can hide."""


def escaped(text: str) -> str:
    """Return a template that says just this text."""
    return SPECIAL.sub(" ", text)


@lru_cache(4096)
def parse_template(template: str) -> Node:
    """Parse Home Assistant's notation, with its own parser."""
    if len(template) > LONGEST:
        raise InputError(f"a template is limited to {LONGEST} characters")
    text = " ".join(template.split())
    if not SPECIAL.search(text):
        return text
    _check_brackets(text)
    from hassil import parse_sentence  # Slow to import, and most commands have no grammar.
    from hassil.parser import ParseError

    try:
        return _converted(parse_sentence(re.sub(r"(?<!\\)(\(\)|\[\])", "", text)).expression)
    except (ParseError, AssertionError):
        raise InputError(f"{text[:40]!r} is not a template that Home Assistant reads") from None


def _check_brackets(text: str) -> None:
    """Name the mistakes that hassil would pass over, or report in its own terms."""
    opened, separators = [""], [set[str]()]
    for mark in re.findall(r"[()\[\]{}<>|;]", re.sub(r"\\.", "", text)):
        if mark in _BRACKETS:
            opened.append(mark)
            separators.append(set())
        elif mark in "|;":
            separators[-1].add(mark)
        elif mark != _BRACKETS.get(opened.pop()):
            raise InputError(f'a "{mark}" has no partner')
        else:
            separators.pop()
        if len(opened) > DEEPEST + 1:
            raise InputError(f"brackets are nested over {DEEPEST} deep")
        if len(separators[-1]) > 1:
            raise InputError('"|" and ";" are mixed in one group; put brackets around one of them')
    if opened[-1]:
        raise InputError(f'a "{opened[-1]}" is never closed')


def _converted(node: Any) -> Node:
    from hassil import expression

    if isinstance(node, expression.TextChunk):
        return node.original_text
    if isinstance(node, expression.RuleReference):
        return RuleName(node.rule_name.strip())
    if isinstance(node, expression.ListReference):
        # A capture only helps to word Home Assistant's answer, and fills no slot.
        return ListName(node.list_name.strip(), "" if node.is_capture else node.slot_name.strip())
    parts = tuple(map(_converted, node.items))
    if isinstance(node, expression.Permutation):
        if len(parts) > MOST_PERMUTED:
            raise InputError(f"at most {MOST_PERMUTED} parts can come in any order")
        return OneOf(tuple(map(Series, permutations(parts))))
    return OneOf(parts) if isinstance(node, expression.Alternative) else Series(parts)
