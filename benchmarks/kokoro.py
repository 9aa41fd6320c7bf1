"""Says texts in Kokoro's voices. No model of Plosive's has learned from these eight."""

import hashlib
import json
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile
import soxr

from benchmarks.inputs import Inputs
from benchmarks.streams import levelled
from plosive.acoustic.runtime import open_session
from plosive.units import RATE

VOICES = "af_nova af_river am_eric am_puck bf_alice bm_fable hf_beta hm_psi".split()
KOKORO_RATE, STYLE_WIDTH = 24_000, 256


class Kokoro:
    """Each text is synthesised once in each voice, and kept in the work folder."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._folder = inputs, inputs.corpus("kokoro")

    def say(self, text: str, voice: str) -> np.ndarray:
        name = f"kokoro/{voice}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.flac"
        path = self._inputs.derived(name, lambda target: self._write(text, voice, target))
        return soundfile.read(path, dtype="float32")[0]

    @cached_property
    def _parts(self) -> tuple:
        from piper.phonemize_espeak import EspeakPhonemizer

        tokens = json.loads((self._folder / "tokenizer.json").read_bytes())["model"]["vocab"]
        return open_session(self._folder / "model.onnx"), EspeakPhonemizer(), tokens

    def _write(self, text: str, voice: str, target: Path) -> None:
        """The phones are eSpeak's, and owe nothing to Plosive's lexicon."""
        session, espeak, tokens = self._parts
        sentences = espeak.phonemize("en-gb-x-rp" if voice[0] == "b" else "en-us", text)
        numbers = [tokens[c] for c in " ".join(map("".join, sentences)) if c in tokens]
        styles = np.fromfile(self._folder / f"voices/{voice}.bin", np.float32)
        feed = {
            "input_ids": np.array([[0, *numbers, 0]]),
            "style": styles.reshape(-1, 1, STYLE_WIDTH)[len(numbers)],
            "speed": np.ones(1, np.float32),
        }
        samples = soxr.resample(session.run(None, feed)[0].ravel(), KOKORO_RATE, RATE)
        soundfile.write(target, levelled(samples), RATE)
