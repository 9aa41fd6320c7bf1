"""Lays words out as a network of phone arcs: every reading, variant, accent and pause."""

from collections.abc import Sequence

from plosive.errors import InputError
from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.language import Language
from plosive.lexicon.lexicon import Reading, Token
from plosive.paths.trellis import START, PhoneArc
from plosive.units import SILENCE

PAUSE = -1
"""The tag of silence between words."""


def phone_number(phones: Sequence[str], phone: str) -> int:
    if phone not in phones:
        raise InputError(f"the model has no phone {phone!r}, which its lexicon uses")
    return phones.index(phone)


class WordNetwork:
    """Phone arcs for words. The rules of `accents` add costlier arcs beside the dictionary's."""

    def __init__(self, phones: Sequence[str], accents: Language | None = None) -> None:
        self.arcs: list[PhoneArc] = []
        self.nodes = START + 1
        self._phones = phones
        self._numbers = {phone: number for number, phone in enumerate(phones)}
        self._accents = accents or Language()

    def node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def add_pause(self, node: int) -> None:
        self.arcs.append(PhoneArc(node, node, self._numbers[SILENCE], 0, PAUSE))

    def add_tokens(self, source: int, tokens: Sequence[Token], tag: int | None = None) -> int:
        """Add tokens with pauses between, tagged alike or in order. Return the last node."""
        for index, token in enumerate(tokens):
            if index:
                self.add_pause(source)
            target = self.node()
            for reading in token:
                self.add_reading(source, target, reading, index if tag is None else tag)
            source = target
        return source

    def add_utterance(self, tokens: Sequence[Token]) -> int:
        """Add tokens from the start, with silence allowed around them. Return the last node."""
        end = self.add_tokens(START, tokens)
        for node in {START, end}:
            self.add_pause(node)
        return end

    def add_reading(self, source: int, target: int, reading: Reading, tag: int) -> None:
        for index, word in enumerate(reading, start=1):
            end = target if index == len(reading) else self.node()
            for phones in word.pronunciations:
                self._add_phones(source, end, phones, tag)
            if end != target:
                self.add_pause(end)
            source = end

    def _add_phones(self, source: int, target: int, phones: Pronunciation, tag: int) -> None:
        nodes = [source, *(self.node() for _ in phones[1:]), target]
        previous: list[PhoneArc] = []
        for index, variants in enumerate(self._accents.accents(phones)):
            phone_number(self._phones, phones[index])
            start, end = nodes[index : index + 2]
            arcs = []
            for phone, cost in [(phones[index], 0), *variants]:
                if phone is None:  # Dropping a phone is the one before it reaching further.
                    arcs += [arc._replace(target=end, cost=arc.cost + cost) for arc in previous]
                elif phone in self._numbers:
                    arcs.append(PhoneArc(start, end, self._numbers[phone], cost, tag))
            self.arcs += arcs
            previous = arcs
