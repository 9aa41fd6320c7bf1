"""The smallest deterministic word graph that accepts a grammar's sentences."""

from collections import defaultdict
from collections.abc import Iterable

from plosive.errors import InputError
from plosive.lexicon.lexicon import Word
from plosive.phrases.expression import Chain, Expression, Slot, count_words, longest_sentence

MOST_WORK = 3_000_000
HUGE_WORDS, MOST_HUGE_WORK = 10_000_000, 150_000
"""A grammar with more words than the first, if all were written out, gets only the second. Either
its parts are shared and that is plenty, or it is far past the limit."""
MOST_WORDS = 40_000
"""Distinct pairs of a word and what may follow it. Each is a chain of phones to be searched."""


class TooLargeError(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"the grammar expands past the limit of {MOST_WORDS:,} words in context; "
            "use fewer optional parts, shorter lists, or fewer built-in slots in one sentence"
        )


class Automaton:
    """A word graph in which each sentence has one path, so the N best are N different sentences.

    It is built from the end backwards, and equal states are one, so it is minimal at every step.
    """

    def __init__(self, expression: Expression) -> None:
        self._states: list[tuple[dict[Word, int], bool]] = []
        self._numbers: dict[tuple[frozenset[tuple[Word, int]], bool], int] = {}
        self._built: dict[tuple[int, int], int] = {}
        self._unions: dict[frozenset[int], int] = {}
        self._work_left = MOST_WORK
        try:
            if longest_sentence(expression, {}) > MOST_WORDS:
                raise TooLargeError
            if count_words(expression, {}) > HUGE_WORDS:
                self._work_left = MOST_HUGE_WORK
            first = self._build(expression, self._state({}, final=True))
        except RecursionError:
            raise InputError("a sentence is too long; the limit is about 200 words") from None
        order = {first: 0}
        for state in range(first, -1, -1):  # A state is always made after those that it leads to.
            for target in self._states[state][0].values() if state in order else ():
                order.setdefault(target, len(order))
        self.arcs = [{w: order[t] for w, t in self._states[state][0].items()} for state in order]
        """For each state, where each word leads. State 0 is the start."""
        self.final = [self._states[state][1] for state in order]
        del self._states, self._numbers, self._built, self._unions
        if len({pair for arcs in self.arcs for pair in arcs.items()}) > MOST_WORDS:
            raise TooLargeError

    def _build(self, node: Expression, following: int) -> int:
        self._spend(1)
        if isinstance(node, Word):
            return self._state({node: following}, final=False)
        if isinstance(node, Slot):
            return self._build(node.body, following)
        key = id(node), following
        if key not in self._built:
            if isinstance(node, Chain):
                for item in reversed(node.items):
                    following = self._build(item, following)
                self._built[key] = following
            else:
                self._built[key] = self._union([self._build(i, following) for i in node.items])
        return self._built[key]

    def _union(self, states: Iterable[int]) -> int:
        members = frozenset(states)
        if len(members) == 1:
            return min(members)
        if members not in self._unions:
            targets: dict[Word, list[int]] = defaultdict(list)
            for state in sorted(members):
                self._spend(len(self._states[state][0]))
                for word, target in self._states[state][0].items():
                    targets[word].append(target)
            arcs = {word: self._union(several) for word, several in targets.items()}
            final = any(self._states[state][1] for state in members)
            self._unions[members] = self._state(arcs, final)
        return self._unions[members]

    def _state(self, arcs: dict[Word, int], final: bool) -> int:
        number = self._numbers.setdefault((frozenset(arcs.items()), final), len(self._states))
        if number == len(self._states):
            self._states.append((arcs, final))
        return number

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise TooLargeError
