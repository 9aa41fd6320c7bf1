"""The tuning set: held-out speakers, a few hundred of their words as keywords, and where they are.

One recording is their running speech. The next is each keyword cut out and slowed, as a wake
word is said. A third has words that several speakers said, for enrolment. All are partly in rooms
and noise.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import soundfile

from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon, usual_phones
from plosive.storage import write_text
from plosive.units import HOP, RATE, Samples
from plosive_training.augment import Acoustics
from plosive_training.examples import cut
from plosive_training.store import UNLABELLED, Corpus, Utterance, corpora_in
from plosive_training.tempo import stretch

QUOTAS = {(1, 3, 4): 20, (1, 5, 6): 80, (1, 7, 14): 100, (2, 6, 14): 90}
"""How many keywords to draw with so many words, and from so many phones to so many."""
NEAR_MISSES = 50
"""Phrases that nobody said: a real one with a word swapped."""
RECORDINGS = "running", "isolated"
REPEATED_WORDS = 60
ENROLMENT = "enrolment"
PLACES = "quiet", "noisy", "far"


class Said(NamedTuple):
    """Words, and their frames in a recording. `phones` tells a sound-alike from an error."""

    text: str
    phones: str
    start: int
    end: int
    condition: str


@dataclass(frozen=True)
class TuningSet:
    keywords: list[str]
    near_misses: list[str]
    said: dict[str, list[Said]]
    hours: float

    @classmethod
    def read(cls, folder: Path) -> Self:
        if not (folder / "truth.json").exists():
            raise InputError(f"{folder} holds no tuning set; make one with the `tuning` step")
        stored = json.loads((folder / "truth.json").read_text())
        said = {name: [Said(*row) for row in rows] for name, rows in stored["said"].items()}
        return cls(**stored | {"said": said})


def words_of(corpus: Corpus, utterance: Utterance, lexicon: Lexicon) -> Iterator[Said]:
    """Yield each word with its frames in the corpus."""
    places = corpus.labels["word"][utterance.frames]
    for index, token in enumerate(lexicon.read(utterance.text)):
        frames = np.flatnonzero(places == index) + utterance.start
        if len(frames):
            text, phones = " ".join(word.text for word in token[0]), " ".join(usual_phones([token]))
            yield Said(text, phones, int(frames[0]), int(frames[-1]) + 1, "")


class _Recorder:
    def __init__(
        self, file: soundfile.SoundFile, acoustics: Acoustics, random: np.random.Generator
    ) -> None:
        self._file, self._acoustics, self._random = file, acoustics, random

    def add(self, samples: Samples, condition: str) -> int:
        """Write speech in a `quiet`, `noisy` or `far` place, and return its first frame."""
        first: int = self._file.frames // HOP
        if condition == "far":
            samples = self._acoustics.reverberate(samples, self._random.uniform(0, 10))
        snr_db = {ENROLMENT: 50, "quiet": 50, "noisy": 10, "far": 20}[condition]
        mixed = self._acoustics.add_noise(samples, snr_db)
        self._file.write(mixed * (self._random.uniform(0.1, 0.6) / np.abs(mixed).max()))
        return first

    def add_alone(self, corpus: Corpus, phrase: Said, condition: str) -> Said:
        samples = cut(corpus, phrase.start - 1, phrase.end + 1)
        alone = stretch(samples, self._random.uniform(1, 1.45))
        start = 40 + self.add(np.pad(alone, 40 * HOP), condition)
        return phrase._replace(start=start, end=start + len(alone) // HOP, condition=condition)


def build(work: Path, folder: Path, lexicon: Lexicon) -> None:
    random, corpora = np.random.default_rng(0), corpora_in(work)
    acoustics = Acoustics(work, corpora, random)
    said: dict[str, list[Said]] = {name: [] for name in RECORDINGS}
    phrases: dict[str, list[tuple[Corpus, Said]]] = defaultdict(list)
    folder.mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(folder / "running.wav", "w", RATE, 1) as file:
        recorder = _Recorder(file, acoustics, random)
        for corpus, utterance in ((c, u) for c in corpora for u in c.labelled(held_out=True)):
            condition = str(random.choice(["quiet", "noisy", "far"], p=[0.5, 0.4, 0.1]))
            shift = (
                recorder.add(corpus.samples(utterance.start, utterance.end), condition)
                - utterance.start
            )
            words = list(words_of(corpus, utterance, lexicon))
            said["running"] += [
                Said(w.text, w.phones, w.start + shift, w.end + shift, condition) for w in words
            ]
            for phrase in _phrases(words):
                if UNLABELLED not in corpus.labels["state"][phrase.start : phrase.end]:
                    phrases[phrase.text].append((corpus, phrase))
        frames = file.frames // HOP
    keywords = _draw(phrases, lexicon, random)
    takes = {
        "isolated": [(*t, place) for k in keywords for t in phrases[k][:2] for place in PLACES],
        "repeated": list(_repeated(phrases, random)),
    }
    for name, chosen in takes.items():
        with soundfile.SoundFile(folder / f"{name}.wav", "w", RATE, 1) as file:
            recorder = _Recorder(file, acoustics, random)
            said[name] = [recorder.add_alone(*chosen[n]) for n in random.permutation(len(chosen))]
            frames += file.frames // HOP if name in RECORDINGS else 0
    tuning = TuningSet(keywords, _near_misses(keywords, random), said, frames / 360_000)
    write_text(folder / "truth.json", json.dumps(asdict(tuning)))


def _phrases(words: list[Said]) -> Iterator[Said]:
    for first, second in zip(words, [*words[1:], None], strict=True):
        yield first
        if second and second.start - first.end < 20 and min(len(first.text), len(second.text)) > 2:
            yield Said(
                f"{first.text} {second.text}",
                f"{first.phones} {second.phones}",
                first.start,
                second.end,
                "",
            )


def _draw(
    phrases: dict[str, list[tuple[Corpus, Said]]], lexicon: Lexicon, random: np.random.Generator
) -> list[str]:
    """Each distinct phrase is as likely as any other, so most are rare, and many are names."""
    texts = [str(text) for text in random.permutation(sorted(phrases))]
    texts = [text for text in texts if re.fullmatch("[a-z ]+", text) and len(phrases[text]) < 8]
    keywords = []
    for (words, fewest, most), quota in QUOTAS.items():
        fitting = (
            t
            for t in texts
            if len(t.split()) == words and fewest <= len(phrases[t][0][1].phones.split()) <= most
        )
        keywords += [text for text in fitting if not lexicon.is_common(text)][:quota]
    return keywords


def _repeated(
    phrases: dict[str, list[tuple[Corpus, Said]]], random: np.random.Generator
) -> Iterator[tuple[Corpus, Said, str]]:
    """Three takes of each word to enrol it from, and three others in every place."""
    often = [t for t in sorted(phrases) if t.isalpha() and len(phrases[t]) >= 6]
    often.sort(key=lambda text: -len(phrases[text][0][1].phones.split()))
    for text in often[:REPEATED_WORDS]:
        takes = [phrases[text][n] for n in random.permutation(len(phrases[text]))]
        yield from ((corpus, said, ENROLMENT) for corpus, said in takes[:3])
        yield from ((corpus, said, place) for corpus, said in takes[3:6] for place in PLACES)


def _near_misses(keywords: list[str], random: np.random.Generator) -> list[str]:
    pairs = [keyword.split() for keyword in keywords if " " in keyword][:NEAR_MISSES]
    spare = [word for keyword in keywords for word in keyword.split() if len(word) <= 5]
    for pair in pairs:
        pair[pair.index(min(pair, key=len))] = str(random.choice(spare))
    return [text for pair in pairs if (text := " ".join(pair)) not in keywords]
