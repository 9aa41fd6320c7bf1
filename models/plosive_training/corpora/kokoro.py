"""Kokoro, a speech synthesiser that says any IPA in any of its voices."""

import json
from pathlib import Path

import numpy as np
import soxr

from plosive.acoustic.runtime import open_session
from plosive.units import RATE, Array, Samples

KOKORO_RATE = 24_000
STYLE_WIDTH = 256


class Kokoro:
    """`folder` holds `model.onnx`, `tokenizer.json`, and a file in `voices` for each voice."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._session = open_session(folder / "model.onnx")
        self._tokens = json.loads((folder / "tokenizer.json").read_bytes())["model"]["vocab"]

    def styles(self, voice: str) -> Array:
        """Return a voice: a style for each length of text. A mean of two voices is a voice too."""
        path = self._folder / "voices" / f"{voice}.bin"
        return np.fromfile(path, np.float32).reshape(-1, 1, STYLE_WIDTH)

    def say(self, ipa: str, styles: Array, speed: float = 1) -> Samples:
        """Return 16 kHz speech. Symbols that Kokoro does not know are passed over."""
        tokens = [self._tokens[symbol] for symbol in ipa if symbol in self._tokens]
        feed = {
            "input_ids": np.array([[0, *tokens, 0]]),
            "style": styles[len(tokens)],
            "speed": np.full(1, speed, np.float32),
        }
        samples: Samples = soxr.resample(
            self._session.run(None, feed)[0].ravel(), KOKORO_RATE, RATE
        )
        return samples
