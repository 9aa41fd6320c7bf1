"""Synthetic speech in other languages than English, for which few recordings can be had."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import soundfile
import wordfreq

from plosive.analysis.corpora import Recording
from plosive.storage import replacing, write_text
from plosive.units import RATE, Array
from plosive_training.corpora.kokoro import Kokoro
from plosive_training.language.espeak import espeak_ipa

VOCABULARY = 20_000
FLATNESS = 0.75
"""Words are drawn by their frequency to this power. At 1, half of them would be articles."""
NATIVE_SHARE = 0.5
"""Of the phrases, in a language that Kokoro has voices for. The other voices have an accent."""
NATIVE_VOICES = {"es": "e", "fr": "f", "it": "i", "pt": "p", "ca": "ep"}
"""The first letters of the names of a language's own voices, or of its nearest neighbours'."""


def speak(
    kokoro: Kokoro,
    voices: list[str],
    language: str,
    minutes: float,
    banned: Collection[str],
    folder: Path,
) -> Iterator[Recording]:
    """Yield phrases of random words. Each is kept in `folder`, so an interrupted run carries on."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(list(language.encode()))
    seconds = 0.0
    for number, text in enumerate(_phrases(language, banned, random)):
        if seconds >= 60 * minutes:
            return
        styles = _blend(kokoro, voices, language, random)
        speed = random.uniform(0.9, 1.25)
        path = folder / f"{language}-{number}.flac"
        if not path.exists():
            samples = kokoro.say(espeak_ipa(text, language), styles, speed)
            write_text(path.with_suffix(".txt"), text)
            with replacing(path) as file:
                soundfile.write(file, samples / np.abs(samples).max(), RATE, format="FLAC")
        seconds += soundfile.info(path).duration
        # With no speaker's name, a synthetic voice is never among the held-out ones.
        yield Recording(path, text=path.with_suffix(".txt").read_text("utf-8"))


def _phrases(language: str, banned: Collection[str], random: np.random.Generator) -> Iterator[str]:
    """They are long, since the silence around a phrase takes as long to make as speech does."""
    words = [
        word
        for word in wordfreq.top_n_list(language, VOCABULARY)
        if word.isalpha() and word not in banned and (len(word) > 1 or word in "aeoyàèé")
    ]
    weights = np.array([wordfreq.word_frequency(word, language) for word in words]) ** FLATNESS
    while True:
        drawn = [words[n] for n in random.choice(len(words), 18, p=weights / weights.sum())]
        marks = random.choice(["", ",", "!"], len(drawn), p=[0.9, 0.08, 0.02])
        yield " ".join(map(str.__add__, drawn, marks)).rstrip(",!") + random.choice(list("..?!"))


def _blend(kokoro: Kokoro, voices: list[str], language: str, random: np.random.Generator) -> Array:
    """Return a new voice, mostly one of Kokoro's and partly any other."""
    native = [voice for voice in voices if voice[0] in NATIVE_VOICES.get(language, "")]
    main = random.choice(native if native and random.random() < NATIVE_SHARE else voices)
    share = np.float32(random.uniform(0, 0.45))
    blend: Array = (1 - share) * kokoro.styles(main) + share * kokoro.styles(random.choice(voices))
    return blend
