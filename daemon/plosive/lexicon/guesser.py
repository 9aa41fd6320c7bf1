"""Letter-to-sound: a Kneser-Ney 7-gram over graphones, each a letter with its zero to two phones.

The model file is just the dictionary, aligned. Seven graphones pack into one integer, so counting
is a few sorts at load, and the file is a tenth the size of the n-grams it stands for.
"""

import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from plosive.errors import InputError, cause
from plosive.lexicon.dictionary import Pronunciation
from plosive.units import Array

ORDER = 7
BITS = 9
BOUNDARY = 0
BEAM = 12
RUNNER_UP = 0.25
"""A second guess is kept if it is at least this likely, relative to the best."""


@dataclass(frozen=True)
class _Counts:
    """The sorted n-grams of one order, newest graphone in the lowest bits."""

    grams: Array
    counts: Array
    discounts: Array


class Guesser:
    """`text` is every word as graphone numbers, last letter first, between boundaries.

    English endings decide stress and vowels, so reading backwards guesses better.
    """

    def __init__(self, graphones: list[str], text: Array) -> None:
        self._phones = [tuple(graphone.split()[1:]) for graphone in graphones]
        self._by_letter = defaultdict(list)
        for number, graphone in enumerate(graphones):
            self._by_letter[graphone[:1]].append(number)
        self._orders = _count(text)

    @classmethod
    def open(cls, path: Path) -> Self:
        try:
            with np.load(path) as stored:
                return cls(stored["graphones"].tolist(), stored["text"])
        except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: {cause(error)}") from None

    def guess(self, word: str) -> tuple[Pronunciation, ...]:
        """Return up to three pronunciations, best first; none if a letter is foreign."""
        beam: list[tuple[float, int, Pronunciation]] = [(1.0, BOUNDARY, ())]
        for letter in reversed(word):
            if letter not in self._by_letter:
                return ()
            numbers, extended = self._by_letter[letter], []
            for weight, history, phones in beam:
                history = history % (1 << BITS * (ORDER - 1))
                chances = (self._next(history)[numbers] * weight / beam[0][0]).tolist()
                extended += [
                    (chance, history << BITS | number, self._phones[number] + phones)
                    for chance, number in zip(chances, numbers, strict=True)
                ]
            beam = sorted(extended, reverse=True)[:BEAM]
        totals: dict[Pronunciation, float] = defaultdict(float)
        for weight, history, phones in beam:
            if phones:
                totals[phones] += weight * self._next(history)[BOUNDARY]
        ranked = sorted(totals, key=totals.__getitem__, reverse=True)[:3]
        return tuple(phones for phones in ranked if totals[phones] >= RUNNER_UP * totals[ranked[0]])

    def _next(self, history: int) -> Array:
        """Return the probability of each graphone after this packed history."""
        chances = np.full(len(self._phones), 1 / len(self._phones))
        for length, order in enumerate(self._orders):
            first = history % (1 << BITS * length) << BITS
            start, end = order.grams.searchsorted([first, first + (1 << BITS) - 1])
            if start == end:
                break
            counts = order.counts[start:end]
            discounts = order.discounts[np.minimum(counts, 3)]
            chances *= discounts.sum()
            chances[order.grams[start:end] - first] += counts - discounts
            chances /= counts.sum()
        return chances


def _count(text: Array) -> list[_Counts]:
    packed = text[1:].astype(np.int64)
    in_word = np.ones(len(packed), bool)
    for age in range(1, ORDER):
        older = np.roll(text[:-1], age - 1)
        in_word &= older != BOUNDARY
        packed |= (older * in_word).astype(np.int64) << BITS * age
    grams, counts = np.unique(packed, return_counts=True)
    orders = []
    for length in range(ORDER, 0, -1):
        seen = np.bincount(np.minimum(counts, 5), minlength=6) + 1
        ratio = seen[1] / (seen[1] + 2 * seen[2])
        discounts = [
            0,
            *(np.clip(k - (k + 1) * ratio * seen[k + 1] / seen[k], 0.1, k) for k in (1, 2, 3)),
        ]
        orders.append(_Counts(grams, counts.astype(np.int32), np.array(discounts)))
        # A shorter n-gram counts the contexts it follows, unless it starts a word and has none.
        shorter = grams % (1 << BITS * (length - 1))
        starts_word = (shorter >> BITS * max(length - 2, 0) == BOUNDARY) & (length > 2)
        repeats = np.where(starts_word, counts, 1)
        grams, counts = np.unique(np.repeat(shorter, repeats), return_counts=True)
    return orders[::-1]
