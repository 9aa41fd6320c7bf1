"""Short recordings as a home would give them, each with keywords to try on it."""

import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from plosive.lexicon.described import DescribedLanguage
from plosive.lexicon.lexicon import Lexicon, usual_phones
from plosive.units import HOP, Samples
from plosive_training.acoustic.cues import phone_starts
from plosive_training.acoustic.examples import cut
from plosive_training.corpora.augment import Acoustics
from plosive_training.corpora.store import Corpus, Utterance, corpora_in
from plosive_training.corpora.tempo import stretch
from plosive_training.scoring.near_misses import KINDS, NearMisses

SAID = "said"
PLACES = "quiet", "noisy", "far", "talker"
FEWEST_PHONES, MOST_PHONES = 4, 26
MARGIN_FRAMES = 40
_LONGEST_GAP = 25


class Said(NamedTuple):
    """Words, and their frames in a recording. `phones` tells a sound-alike from an error.

    Each speaker is in one `half`, so that what is fitted on one can be judged on the other.
    """

    text: str
    phones: str
    start: int
    end: int
    place: str = ""
    corpus: str = ""
    half: int = 0

    def shifted(self, frames: int) -> "Said":
        return self._replace(start=self.start + frames, end=self.end + frames)


class Trial(NamedTuple):
    """A keyword to listen for where something was said. `kind` is SAID, or a near miss's."""

    keyword: str
    kind: str
    said: Said


@dataclass(frozen=True)
class Scene:
    samples: Samples
    words: list[Said]
    trials: list[Trial]


def words_of(corpus: Corpus, utterance: Utterance, lexicon: Lexicon) -> Iterator[Said]:
    """Yield each word with its frames in the corpus."""
    places = corpus.labels["word"][utterance.frames]
    half = zlib.crc32(utterance.speaker.encode()[::-1]) % 2
    for index, token in enumerate(lexicon.read(utterance.text)):
        frames = np.flatnonzero(places == index) + utterance.start
        if len(frames):
            text, phones = " ".join(word.text for word in token[0]), " ".join(usual_phones([token]))
            yield Said(text, phones, int(frames[0]), int(frames[-1]) + 1, "", corpus.name, half)


def joined(words: Sequence[Said]) -> Said:
    text, phones = (" ".join(part) for part in zip(*(word[:2] for word in words), strict=True))
    return words[0]._replace(text=text, phones=phones, end=words[-1].end)


class Studio:
    """Puts speech in a place, and thinks of keywords that it says and nearly says."""

    places = PLACES
    place_shares = 0.35, 0.25, 0.1, 0.3
    """Of the scenes that the matcher learns from."""

    def __init__(self, work: Path, lexicon: Lexicon, random: np.random.Generator) -> None:
        """With one of the pooled model's languages, only that is said. Any may be behind it."""
        self.corpora, self._lexicon, self._random = corpora_in(work), lexicon, random
        self._acoustics = Acoustics(work, self.corpora, random)
        if isinstance(lexicon.language, DescribedLanguage):
            code = lexicon.language.description.code
            self.corpora = [corpus for corpus in self.corpora if corpus.language == code]
        texts = (u.text for corpus in self.corpora for u in corpus.utterances)
        self._near_misses = NearMisses(texts, lexicon, random)

    def sentence(
        self, corpus: Corpus, words: list[Said], frames: tuple[int, int], place: str, phrases: int
    ) -> Scene:
        """Running speech between two frames of a corpus, with trials on some of its phrases."""
        start, end = frames
        words = [w.shifted(-start)._replace(place=place) for w in words if w.end > start]
        whole = [word for word in words if word.start >= 0 and word.end <= end - start]
        drawn = {self.phrase(whole) for _ in range(phrases)}
        spoken = f" {' '.join(word.phones for word in words)} "
        trials = [t for said in sorted(filter(None, drawn)) for t in self._trials(said, spoken)]
        return Scene(self.in_place(cut(corpus, start, end), place), words, trials)

    def alone(self, corpus: Corpus, said: Said, place: str, margins: tuple[int, int]) -> Scene:
        """Words with silence around them. `margins` are frames of their own silence to keep."""
        random, (before, after) = self._random, margins
        samples = cut(corpus, said.start - before, said.end + after)
        slower = random.uniform(1, 1.45) if after < 5 and random.random() < 0.6 else 1
        samples = np.pad(stretch(samples, slower) if slower > 1 else samples, MARGIN_FRAMES * HOP)
        start = MARGIN_FRAMES + round(before * slower)
        said = said._replace(start=start, end=start + round((said.end - said.start) * slower))
        said = said._replace(place=place)
        return Scene(self.in_place(samples, place), [said], self._trials(said, ""))

    def broken_off(self, corpus: Corpus, said: Said, place: str) -> Scene | None:
        """Words that stop before their last sounds, which must not fire."""
        starts = phone_starts(corpus.labels[said.start : said.end])
        if len(starts) < 6:
            return None
        # A last plosive or /z/ is often left unsaid or unheard in a word that is finished.
        lost = 2 if said.phones[-2:] in (" t", " d", " z", " k", " p", " r") else 1
        end = said.start + int(starts[-lost - self._random.integers(2)])
        scene = self.alone(corpus, said._replace(end=end), place, (0, 0))
        return Scene(scene.samples, scene.words, [Trial(said.text, "unfinished", scene.words[0])])

    def phrase(self, words: Sequence[Said]) -> Said | None:
        """Draw one to six words that someone might choose as a keyword."""
        for _ in range(8 if words else 0):
            count = int(self._random.choice([1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6]))
            first = int(self._random.integers(max(1, len(words) - count + 1)))
            run = words[first : first + count]
            said = joined(run)
            if (
                FEWEST_PHONES + (len(run) > 1) <= len(said.phones.split()) <= MOST_PHONES
                and re.sub("[' ]", "", said.text).isalpha()
                and all(b.start - a.end < _LONGEST_GAP for a, b in pairwise(run))
            ):
                return said
        return None

    def in_place(self, samples: Samples, place: str) -> Samples:
        """Half are also heard through another microphone."""
        acoustics, uniform = self._acoustics, self._random.uniform
        if place == "far" or (place != "quiet" and self._random.random() < 0.2):
            samples = acoustics.reverberate(samples, uniform(0, 10))
        if place == "talker":
            samples = acoustics.add_talker(samples, uniform(4, 12))
        snr_db = {"noisy": uniform(6, 16), "far": 20}.get(place, uniform(35, 70))
        return self._recorded(acoustics.add_noise(samples, snr_db))

    def _recorded(self, samples: Samples) -> Samples:
        if self._random.random() < 0.5:
            size = fft.next_fast_len(len(samples), real=True)
            response = np.sqrt(self._acoustics.microphone(size // 2 + 1))
            samples = fft.irfft(fft.rfft(samples, size) * response, size)[: len(samples)]
        peak = self._random.uniform(0.05, 0.6)
        return np.asarray(samples * (peak / np.abs(samples).max()), np.float32)

    def _trials(self, said: Said, spoken: str) -> list[Trial]:
        """`spoken` is the phones around it, which a near miss must not happen to be among."""
        trials = [Trial(said.text, SAID, said)]
        for kind in self._random.permutation(KINDS).tolist():
            if len(trials) > 2 or not (text := self._near_misses.draw(said.text.split(), kind)):
                continue
            phones = usual_phones(self._lexicon.read(text))
            is_spoken = f" {' '.join(phones)} " in spoken and kind != "inside"
            if len(phones) >= FEWEST_PHONES and not is_spoken:
                trials.append(Trial(text, kind, said))
        return trials


def margins_of(corpus: Corpus, utterance: Utterance, said: Said) -> tuple[int, int]:
    """Return the frames of real silence, up to 15, just before and after some words."""
    words = corpus.labels["word"]
    before = words[max(utterance.start, said.start - 15) : said.start][::-1]
    after = words[said.end : min(utterance.end, said.end + 15)]
    return int(np.cumprod(before < 0).sum()), int(np.cumprod(after < 0).sum())
