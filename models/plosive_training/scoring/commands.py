"""Commands for the tuning set: what a speaker said between two pauses, and a grammar that has it.

As in a real grammar, some words are fixed, some fill a slot that other words could fill, and some
slots are optional, whether they were said or not.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plosive.lexicon.lexicon import Lexicon
from plosive_training.scoring.near_misses import NearMisses
from plosive_training.scoring.scenes import Said, joined

PAUSE_FRAMES = 40
"""The speaker is silent for so long on each side of a command."""
FEWEST_PHONES, MOST_WORDS = 7, 16
FEWEST_SLOT_PHONES = 3
PART_SHARES = {"fixed": 0.35, "slot": 0.4, "optional slot": 0.25}
UNSAID_SHARE = 0.25
"""Of the places around and between the parts, these have an optional slot that was not said."""
NEAR_MISS_SHARE = 0.05
"""Of a slot's other values, these differ by one sound, as "fifty" does from "fifteen"."""


class Command(NamedTuple):
    """`said` is the one sentence of the grammar that is right."""

    grammar: str
    said: Said


class CommandWriter:
    """Draws a grammar's other words from those that the speakers use."""

    def __init__(self, said: Sequence[Said], lexicon: Lexicon, random: np.random.Generator) -> None:
        self._random = random
        self._near_misses = NearMisses((word.text for word in said), lexicon, random)
        counts = Counter((word.text, word.phones) for word in said if word.text.isalpha())
        self._of_length: dict[int, list[tuple[str, str]]] = defaultdict(list)
        for (text, phones), _ in counts.most_common():
            self._of_length[len(phones.split())].append((text, phones))

    def commands(self, said: Sequence[Said]) -> Iterator[Command]:
        """Yield one for each stretch of a recording's words that is as long as a command may be."""
        gaps = (n for n in range(1, len(said)) if said[n].start - said[n - 1].end >= PAUSE_FRAMES)
        for start, end in pairwise([0, *gaps]):
            words = said[start:end]
            fits = len(words) <= MOST_WORDS and _phones(words) >= FEWEST_PHONES
            if fits and all(re.fullmatch(r"[\w']+", word.text) for word in words):
                yield Command(self.grammar(words), joined(words))

    def grammar(self, words: Sequence[Said]) -> str:
        """Return one that has these words among its sentences."""
        template: list[str] = []
        slots: list[str] = []

        def add_slot(values: Sequence[str], is_optional: bool) -> None:
            name = f"{{slot{len(slots)}}}"
            template.append(f"[{name}]" if is_optional else name)
            slots.append(f"{name} = {' | '.join(dict.fromkeys(values))}")

        for number, part in enumerate([*self._parts(words), []]):
            if self._random.random() < UNSAID_SHARE:
                add_slot([self._unsaid() for _ in range(self._values())], is_optional=True)
            if not part:
                break
            kind = self._random.choice(list(PART_SHARES), p=list(PART_SHARES.values()))
            if kind == "fixed" or number == 0:  # Few commands begin with a choice.
                template.append(joined(part).text)
            else:
                others = (self.changed(part) for _ in range(self._values()))
                add_slot([joined(part).text, *others], is_optional=kind != "slot")
        return "\n".join([" ".join(template), *slots])

    def _parts(self, words: Sequence[Said]) -> list[list[Said]]:
        """Group the words, mostly by ones and twos, so that no group is too short to be heard."""
        parts: list[list[Said]] = [[]]
        for number, word in enumerate(words):
            may_cut = min(_phones(parts[-1]), _phones(words[number:])) >= FEWEST_SLOT_PHONES
            if may_cut and self._random.random() < 0.6:
                parts.append([])
            parts[-1].append(word)
        return parts

    def _values(self) -> int:
        return int(self._random.choice([1, 2, 4, 8]))

    def changed(self, part: Sequence[Said]) -> str:
        """Return the part with its longest word changed for another."""
        texts = [word.text for word in part]
        place = max(range(len(part)), key=lambda number: _phones([part[number]]))
        near = None
        if self._random.random() < NEAR_MISS_SHARE:
            near = self._near_misses.draw([texts[place]], "one sound")
        texts[place] = near or self._word(_phones([part[place]]), unlike=part[place].phones)
        return " ".join(texts)

    def _unsaid(self) -> str:
        lengths = self._random.integers(FEWEST_SLOT_PHONES, 7, size=self._random.integers(1, 3))
        return " ".join(self._word(int(length)) for length in lengths)

    def _word(self, phones: int, unlike: str = "") -> str:
        """Draw a word of about so many phones."""
        wanted = phones + int(self._random.integers(-1, 3))
        length = min(self._of_length, key=lambda length: abs(length - max(wanted, 2)))
        words = [text for text, its in self._of_length[length][:300] if its != unlike]
        return str(self._random.choice(words or ["nothing"]))


def _phones(words: Sequence[Said]) -> int:
    return sum(len(word.phones.split()) for word in words)
