"""Turns a template's tree into one over spoken words, joining the pieces of each word first."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import groupby, product
from math import prod
from typing import Any, NamedTuple, Protocol

from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon
from plosive.phrases.expression import SPELLING, Expression, Heard, Slot, chain, choice
from plosive.phrases.syntax import ListName, Node, OneOf, RuleName, Series, Substituted, Tagged

MOST_JOINED = 5000
_IN_WORD = re.compile(r"[\w'\u2019]")


class Names(Protocol):
    """What a template's `<rule>` and `{list}` stand for."""

    def rule_tree(self, name: str) -> Node: ...

    def rule(self, name: str) -> Expression: ...

    def slot(self, reference: ListName) -> Expression: ...


class _Edges(NamedTuple):
    """Whether a part may take a word's start from the left, give one its end, or be nothing."""

    joins_left: bool
    joins_right: bool
    may_be_empty: bool


def spoken(lexicon: Lexicon, text: str) -> Expression:
    """Return every way to say plain text. What is not said as it is written keeps its spelling."""
    is_shouted = len(text) > 3 and text.isupper()
    words: list[Expression] = []
    for written in text.split():
        tokens = lexicon.read(written, is_shouted)
        said = chain([choice([chain(reading) for reading in token]) for token in tokens])
        bare = written.strip('.,;:!?"')
        is_plain = [[word.text for word in each] for t in tokens for each in t] == [[bare.lower()]]
        needs_spelling = not is_plain and re.search(r"\w", bare)
        words.append(Slot(SPELLING, said, _nothing, bare) if needs_spelling else said)
    return chain(words)


def _nothing(_: Heard) -> bool:
    return True


class TemplateReader:
    """Reads the templates of one scope, in which `names` are defined."""

    def __init__(self, say: Callable[[str], Expression], names: Names) -> None:
        self._say, self._names = say, names
        self._edges = cache(self._find_edges)
        self.read = cache(self._read)

    def _read(self, node: Node) -> Expression:
        match node:
            case str():
                return self._say(node)
            case RuleName(name):
                return self._names.rule(name)
            case ListName():
                return self._names.slot(node)
            case OneOf(parts):
                return choice([self.read(part) for part in parts])
            case Substituted(body, written):
                return Slot.around(SPELLING, self.read(body), _nothing, written)
            case Tagged(body, slot, value):
                return Slot.around(slot, self.read(body), partial(_tag_value, value))
            case Series(parts):
                return chain([self._read_run(run) for run in self._runs(parts)])

    def _runs(self, parts: Sequence[Node]) -> list[list[Node]]:
        """Cut a series wherever no word can run across."""
        pieces: list[Node] = []
        for part in parts:
            is_beside_others = isinstance(part, str) and len(parts) > 1
            pieces += _with_edge_words_apart(str(part)) if is_beside_others else [part]
        runs: list[list[Node]] = []
        is_open = False
        for index, piece in enumerate(pieces):
            if is_open and self._series_edges(pieces, index).joins_left:
                runs[-1].append(piece)
            else:
                runs.append([piece])
            edges = self._edges(piece)
            is_open = edges.joins_right or (is_open and edges.may_be_empty)
        return runs

    def _read_run(self, run: list[Node]) -> Expression:
        if len(run) == 1:
            return self.read(run[0])
        ways = dict.fromkeys(map(_joined, self._spelled_out(Series(tuple(run)))))
        return choice([chain([self.read(piece) for piece in way]) for way in ways])

    def _spelled_out(self, node: Node) -> list[tuple[Node, ...]]:
        """Return every series of texts and slots that a part stands for."""
        if isinstance(node, RuleName):
            return self._spelled_out(self._names.rule_tree(node.name))
        if not isinstance(node, OneOf | Series):
            return [(node,)]
        ways = [self._spelled_out(part) for part in node.parts]
        if (sum if isinstance(node, OneOf) else prod)(map(len, ways)) > MOST_JOINED:
            raise InputError(
                f"over {MOST_JOINED} pieces are joined into words; put a space between"
            )
        if isinstance(node, OneOf):
            return [way for some in ways for way in some]
        return [sum(chosen, ()) for chosen in product(*ways)]

    def _find_edges(self, node: Node) -> _Edges:
        match node:
            case str():
                return _Edges(bool(_IN_WORD.match(node)), bool(_IN_WORD.match(node[-1:])), not node)
            case RuleName(name):
                self._names.rule(name)  # This finds one that refers to itself.
                return self._edges(self._names.rule_tree(name))
            case OneOf(parts) if parts:
                return _Edges(*map(any, zip(*map(self._edges, parts), strict=True)))
            case Series(parts):
                return self._series_edges(parts, 0)
            case _:
                return _Edges(False, isinstance(node, ListName), False)

    def _series_edges(self, parts: Sequence[Node], first: int) -> _Edges:
        def reaches(side: int, places: range) -> bool:
            for place in places:
                edges = self._edges(parts[place])
                if edges[side] or not edges.may_be_empty:
                    return edges[side]
            return False

        places = range(first, len(parts))
        may_be_empty = all(self._edges(parts[place]).may_be_empty for place in places)
        return _Edges(reaches(0, places), reaches(1, places[::-1]), may_be_empty)


def _with_edge_words_apart(text: str) -> list[str]:
    """Only the first and the last word of a text can be part of a longer one."""
    first, space, rest = text.partition(" ")
    middle, last_space, last = rest.rpartition(" ")
    return [piece for piece in (first, space + middle + last_space, last) if piece]


def _joined(pieces: tuple[Node, ...]) -> tuple[Node, ...]:
    """Make one text of neighbouring ones, and give a list the letters that follow it."""
    joined: list[Node] = []
    for is_text, group in groupby(pieces, lambda piece: isinstance(piece, str)):
        if not is_text:
            joined += group
            continue
        text = "".join(map(str, group))
        suffix = re.match(r"[\w'\u2019]*", text)
        if joined and isinstance(last := joined[-1], ListName) and suffix and suffix[0]:
            joined[-1], text = ListName(last.name, last.slot, suffix[0]), text[suffix.end() :]
        joined.append(text)
    return tuple(joined)


def _tag_value(value: Any, heard: Heard) -> Any:
    """A tag means its own value, or the number that it is on, or else its words as written."""
    said: Any = heard.written
    if len(heard.parts) == 1 and str(heard.parts[0][1]) == said:
        said = heard.parts[0][1]
    if callable(value):
        return value(said)
    return said if value is None else value
