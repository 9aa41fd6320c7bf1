"""Finds the sentence of a grammar that a text says, word for word or by words that sound alike."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.lexicon import Token, Word
from plosive.phrases.automaton import Automaton
from plosive.phrases.expression import ANY_WORDS

_Place = tuple[int, bool]
"""A state of the word graph, and whether free text led to it, and so may go on."""


class Match(NamedTuple):
    """A way through a grammar. In the place of free text it has the numbers of those tokens."""

    cost: tuple[int, int]
    """How many tokens were free text, and how many were passed over or only sounded alike."""
    parts: tuple[Word | range, ...]

    def then(self, part: Word | range | None, free: int = 0, loose: int = 0) -> "Match":
        parts = self.parts if part is None else (*self.parts, part)
        return Match((self.cost[0] + free, self.cost[1] + loose), parts)


class TextMatcher:
    """Follows every way through a word graph at once, one token of the text at a time."""

    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._indexes: dict[int, dict[str | Pronunciation, list[Word]]] = {}

    def match(self, tokens: Sequence[Token], may_skip: Sequence[bool]) -> Match | None:
        """Return the way that has the least free text, if any way takes all the tokens."""
        ways: dict[_Place, Match] = {(0, False): Match((0, 0), ())}
        for number, token in enumerate(tokens):
            onward = [
                step
                for place, way in ways.items()
                for step in self._steps(place, way, token, number)
            ]
            if may_skip[number]:
                onward += [(p, way.then(None, loose=1)) for p, way in ways.items() if not p[1]]
            ways = dict(sorted(onward, key=lambda step: step[1].cost, reverse=True))
        whole = (way for (state, _), way in ways.items() if self._automaton.final[state])
        return min((way for way in whole if way.parts), key=lambda way: way.cost, default=None)

    def _steps(
        self, place: _Place, way: Match, token: Token, number: int
    ) -> Iterator[tuple[_Place, Match]]:
        state, is_free = place
        arcs = self._automaton.arcs
        if is_free and isinstance(last := way.parts[-1], range):
            earlier = way._replace(parts=way.parts[:-1])
            yield place, earlier.then(range(last.start, number + 1), free=1)
        if ANY_WORDS in arcs[state]:
            yield (arcs[state][ANY_WORDS], True), way.then(range(number, number + 1), free=1)
        for reading in token:
            reached = [(state, way)]
            for word in reading:
                reached = [
                    (arcs[source][ours], so_far.then(ours, loose=ours.text != word.text))
                    for source, so_far in reached
                    for ours in self._sounding_like(word, source)
                ]
            yield from (((target, False), longer) for target, longer in reached)

    def _sounding_like(self, word: Word, state: int) -> list[Word]:
        if state not in self._indexes:
            index: dict[str | Pronunciation, list[Word]] = defaultdict(list)
            for ours in (each for each in self._automaton.arcs[state] if each is not ANY_WORDS):
                index[ours.text].append(ours)
                for phones in ours.pronunciations:
                    index[phones].append(ours)
            self._indexes[state] = index
        index = self._indexes[state]
        return index.get(word.text) or index.get(word.pronunciations[0], [])
