"""Says texts in Kokoro's voices. No model of Plosive's has learned from these eight."""

import hashlib
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.inputs import Inputs
from benchmarks.streams import levelled
from plosive.units import RATE
from plosive_training.corpora import kokoro
from plosive_training.language.espeak import espeak_ipa

VOICES = "af_nova af_river am_eric am_puck bf_alice bm_fable hf_beta hm_psi".split()


class Kokoro:
    """Each text is synthesised once in each voice, and kept in the work folder."""

    def __init__(self, inputs: Inputs, language: str = "en") -> None:
        self._inputs, self._folder, self._language = inputs, inputs.corpus("kokoro"), language

    def say(self, text: str, voice: str) -> np.ndarray:
        folder = "kokoro" if self._language == "en" else f"kokoro-{self._language}"
        name = f"{folder}/{voice}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.flac"
        path = self._inputs.derived(name, lambda target: self._write(text, voice, target))
        return soundfile.read(path, dtype="float32")[0]

    @cached_property
    def _synthesiser(self) -> kokoro.Kokoro:
        return kokoro.Kokoro(self._folder)

    def _write(self, text: str, voice: str, target: Path) -> None:
        """The phones are eSpeak's. In English they owe nothing to Plosive's lexicon."""
        is_british = self._language == "en" and voice[0] == "b"
        ipa = espeak_ipa(text, "en-gb-x-rp" if is_british else self._language)
        samples = self._synthesiser.say(ipa, self._synthesiser.styles(voice))
        soundfile.write(target, levelled(samples), RATE)
