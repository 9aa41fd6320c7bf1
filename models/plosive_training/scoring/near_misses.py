"""Keywords that differ from what was said by as little as two commands may."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from plosive.lexicon.dictionary import Pronunciation
from plosive.lexicon.lexicon import Lexicon
from plosive.scoring.rivals import is_inflection

INSIDE = "inside"
KINDS = "one sound", "small word", "unfinished", INSIDE
SMALL_WORDS = 120


def _with_one_less(phones: Pronunciation) -> set[Pronunciation]:
    return {phones, *(phones[:n] + phones[n + 1 :] for n in range(len(phones)))}


class NearMisses:
    """Draws from the words of the corpora, so that a near miss is no rarer than a true one."""

    def __init__(self, texts: Iterable[str], lexicon: Lexicon, random: np.random.Generator) -> None:
        self._lexicon, self._random = lexicon, random
        words = (word.strip(".,;:!?") for text in texts for word in text.lower().split())
        counts = Counter(filter(str.isalpha, words))
        self._phones: dict[str, Pronunciation] = {}
        self._alike: dict[Pronunciation, list[str]] = defaultdict(list)
        self._spelled: dict[Pronunciation, list[str]] = defaultdict(list)
        self._starting: dict[Pronunciation, list[str]] = defaultdict(list)
        self._ending: dict[Pronunciation, list[str]] = defaultdict(list)
        for word, _ in counts.most_common():
            if len(word) > 1 and (found := lexicon.known(word)):
                self._add(word, found[0])
        short = (word for word, phones in self._phones.items() if len(phones) <= 4)
        self._small = list(short)[:SMALL_WORDS]

    def draw(self, words: Sequence[str], kind: str) -> str | None:
        """Return the words with one of them changed in this way, if any can be."""
        for index in self._random.permutation(len(words)).tolist():
            word = words[index]
            if word not in self._phones:
                continue
            others = self._others(word, kind, index == 0, index == len(words) - 1)
            for number in self._random.permutation(len(others))[:6].tolist():
                if self._is_another_word(word, others[number]):
                    return " ".join([*words[:index], others[number], *words[index + 1 :]])
        return None

    def _add(self, word: str, phones: Pronunciation) -> None:
        self._phones[word] = phones
        self._spelled[phones].append(word)
        for shorter in _with_one_less(phones):
            self._alike[shorter].append(word)
        for extra in range(1, min(5, len(phones) - 1)):
            self._starting[phones[:-extra]].append(word)
            self._ending[phones[extra:]].append(word)

    def _others(self, word: str, kind: str, is_first: bool, is_last: bool) -> list[str]:
        phones = self._phones[word]
        if kind == "one sound":
            return sorted({w for key in _with_one_less(phones) for w in self._alike[key]})
        if kind == "small word":
            return self._small if word in self._small and not (is_first and is_last) else []
        if kind == "unfinished":
            return self._starting[phones] * is_last + self._ending[phones] * is_first
        cuts = range(1, min(5, len(phones) - 1))
        parts = [phones[:-n] for n in cuts] * is_last + [phones[n:] for n in cuts] * is_first
        return [other for part in parts for other in self._spelled.get(part, ())]

    def _is_another_word(self, word: str, other: str) -> bool:
        """A homophone, an inflection or the same word in another accent is no fair near miss."""
        if is_inflection(word, other):
            return False
        return self._accented(word).isdisjoint(self._lexicon.known(other)) and (
            self._accented(other).isdisjoint(self._lexicon.known(word))
        )

    def _accented(self, word: str) -> set[Pronunciation]:
        ways = set()
        for phones in self._lexicon.known(word):
            ways.add(phones)
            for index, variants in enumerate(self._lexicon.language.accents(phones)):
                for phone, _ in variants:
                    ways.add((*phones[:index], *filter(None, [phone]), *phones[index + 1 :]))
        return ways
