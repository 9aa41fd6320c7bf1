"""A word's lexical neighbours: the other words that differ from it by a sound or two.

People say real words. A badly heard /f/ speaks against "off", because "on" may have been said.
A badly heard /l/ hardly speaks against "umbrella", because no word is that close to it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plosive.units import Array

LONGEST = 14
"""In phones. A longer word has no neighbours worth the search."""
NO_PHONE = -1
MOST_CHANGED = 2
MOST_ADDED = 4
"""The phones by which a neighbour may differ: anywhere, and as a longer or shorter word."""
MEASURES = 5
_FAINTEST = 0.03


class _Differences(NamedTuple):
    """A word's neighbours, and how each departs from it."""

    numbers: Array
    start: Array
    dropped: Array
    added: Array
    has_phone: Array
    """Neighbours × phones: those that it adds."""
    is_contested: Array
    """Rows × neighbours: where those would have been heard, or the dropped ones would not."""


class _Contests(NamedTuple):
    """For each of a word's phones, and the sound on either side, what its neighbours have there."""

    swapped: Array
    inserted: Array
    """Rows × phones: the weight of the best neighbour that has this phone instead, or besides."""
    densities: Array
    """Rows × 3: how many neighbours swap this row's phone, drop it, and put another beside it."""


def _leading(same: Array) -> Array:
    """Count the leading True values of each column."""
    return np.asarray(np.logical_and.accumulate(same).sum(axis=0))


class Neighbours:
    """`words` is words × LONGEST phone numbers, and `familiarity` is from 0 to 1 for each.
    `spellings` has a line for each.

    A word's neighbours take a millisecond to find, so those of the last `remembered` are kept.
    """

    def __init__(
        self,
        words: Array,
        familiarity: Array,
        phones: int,
        spellings: bytes = b"",
        remembered: int = 1024,
    ) -> None:
        self._spellings = b"\n" + spellings
        self._line_ends = np.flatnonzero(np.frombuffer(self._spellings, np.uint8) == ord("\n"))
        self._forwards = np.ascontiguousarray(words.T, np.int8)
        self._lengths = (self._forwards != NO_PHONE).sum(axis=0, dtype=np.int8)
        places = self._lengths - 1 - np.arange(LONGEST, dtype=np.int8)[:, None]
        self._backwards = np.take_along_axis(self._forwards, places % LONGEST, axis=0)
        self._familiarity, self._phones = familiarity, phones
        self._contests = lru_cache(remembered)(self._find_contests)

    def spelling(self, number: int) -> str:
        """Return how the word with this number is written."""
        return self._spellings[self._line_ends[number] + 1 : self._line_ends[number + 1]].decode()

    def measure(self, word: tuple[int, ...], heard: Array) -> Array:
        """Return rows × MEASURES that tell how much speaks for a neighbour.

        `heard` has a row of phone likelihoods for each phone of the word, and one on either side.
        """
        if len(word) > LONGEST:
            return np.zeros((len(heard), MEASURES), np.float32)
        swapped, inserted, densities = self._contests(word)
        support = (swapped * heard).max(axis=1), (inserted * heard).max(axis=1)
        return np.column_stack([*support, densities])

    def plausible(self, word: tuple[int, ...], heard: Array) -> list[tuple[float, int]]:
        """Return each neighbour's rough log odds against the word, and its number."""
        if len(word) > LONGEST:
            return []
        numbers, start, dropped, added, has_phone, is_contested = self._differences(word)
        own = np.append(0, np.cumsum(np.log(heard[np.arange(len(word)) + 1, word] + _FAINTEST)))
        support = np.sqrt(is_contested.T @ heard**2).clip(max=1)
        theirs = (np.log(support + _FAINTEST) * has_phone).sum(axis=1) - dropped * (added == 0)
        odds = theirs - (own[start + dropped] - own[start]) + 3 * self._familiarity[numbers]
        return list(zip(odds.tolist(), numbers.tolist(), strict=True))

    def _find_contests(self, word: tuple[int, ...]) -> _Contests:
        numbers, _, dropped, added, has_phone, is_contested = self._differences(word)
        weights = is_contested * self._familiarity[numbers] / np.maximum(dropped, added)
        swaps, drops, insertions = (dropped > 0) & (added > 0), added == 0, dropped == 0

        def by_phone(kind: Array) -> Array:
            best = (weights[:, kind, None] * has_phone[kind]).max(axis=1, initial=0)
            return np.asarray(best, np.float32)

        totals = np.column_stack([weights @ kind for kind in (swaps, drops, insertions)])
        densities = np.log1p(totals, dtype=np.float32) / 2
        return _Contests(by_phone(swaps), by_phone(insertions), densities)

    def _differences(self, word: tuple[int, ...]) -> _Differences:
        numbers, start, dropped, added = self._search(word)
        places = np.arange(LONGEST)[:, None]
        is_new = (start <= places) & (places < start + added)
        has_phone = np.zeros((len(numbers), self._phones), bool)
        has_phone[is_new.nonzero()[1], self._forwards[:, numbers][is_new]] = True
        # A phone that a neighbour adds may have been given to the row on either side.
        spill, rows = (added > dropped).astype(int), np.arange(-1, len(word) + 1)[:, None]
        is_contested = (start - spill <= rows) & (rows < start + dropped + spill)
        return _Differences(numbers, start, dropped, added, has_phone, is_contested)

    def _search(self, word: tuple[int, ...]) -> tuple[Array, Array, Array, Array]:
        """Return the neighbours' numbers, where each departs, and the phones it drops and adds."""
        own = np.array(word, np.int8)[:, None]
        shared = max(1, (len(word) - 1) // 2)  # Every neighbour has so many of one of its ends.
        starts_alike = (self._forwards[:shared] == own[:shared]).all(axis=0)
        ends_alike = (self._backwards[:shared] == own[::-1][:shared]).all(axis=0)
        numbers = np.flatnonzero(starts_alike | ends_alike)
        lengths = self._lengths[numbers]
        head = _leading(self._forwards[: len(word), numbers] == own)
        tail = _leading(self._backwards[: len(word), numbers] == own[::-1])
        tail = np.minimum(tail, np.minimum(lengths, len(word)) - head)
        dropped, added = len(word) - head - tail, lengths - head - tail
        changed = np.maximum(dropped, added)
        is_alike = changed <= np.minimum(head + tail, MOST_CHANGED)
        is_part = (dropped == 0) | ((added == 0) & (lengths > 1))
        is_part &= ((head == 0) | (tail == 0)) & (changed <= MOST_ADDED)
        kept = (is_alike | is_part) & (changed > 0)
        return numbers[kept], head[kept], dropped[kept], added[kept]
