"""Scores given spellings against a short clip, all in one pass through whisper-tiny."""

import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from plosive.acoustic.features import LogMel
from plosive.acoustic.runtime import CORES, open_session
from plosive.scoring.recogniser import Fit
from plosive.scoring.whisper.tokeniser import Tokeniser, Tokens
from plosive.units import HOP, Array, Samples

WIDTH, HEADS, BANDS = 384, 6, 80
END_OF_TEXT = 50257
LANGUAGES = {"en": 50259, "es": 50262}
_START, _TRANSCRIBE, _NO_TIMES = 50258, 50359, 50363
_STOPS = 13, 30, 0, END_OF_TEXT
"""The tokens that end a sentence: a full stop, a question mark, an exclamation mark, or none."""

LEAD_IN = 20
SHORTEST_AUDIO = 400
"""In frames, of the 3,000 that Whisper was trained on. Less is faster, and confuses it more."""
LONGEST_AUDIO = 1400
MOST_TOKENS = 80

_FRONT_END = LogMel(BANDS, floor=1e-10)


class Whisper:
    """whisper-tiny as a `Recogniser`. Threads can share one."""

    languages = LANGUAGES.keys()

    def __init__(self, folder: Path) -> None:
        self._session = open_session(folder / "whisper.onnx", arena=False)
        self._embeddings = os.open(folder / "embeddings.npy", os.O_RDONLY)
        self._first_row = np.load(folder / "embeddings.npy", mmap_mode="r").offset
        self._positions = np.load(folder / "positions.npy")
        self.tokenise = lru_cache(4096)(Tokeniser(folder).tokenise)

    def score(self, clip: Samples, texts: Sequence[str], language: str) -> list[Fit]:
        """Return how well each text fits a clip."""
        return self._fit(clip, [self.tokenise(text)[:MOST_TOKENS] for text in texts], language)

    def _fit(self, clip: Samples, spellings: Sequence[Tokens], language: str) -> list[Fit]:
        """The spellings form a tree under the prompt, so that what they share is computed once."""
        prompt = _START, LANGUAGES[language], _TRANSCRIBE, _NO_TIMES
        texts = [prompt + spelling for spelling in spellings]
        prefixes = list(dict.fromkeys(text[:n] for text in texts for n in range(1, len(text) + 1)))
        visible = [[prefix[: len(other)] == other for other in prefixes] for prefix in prefixes]
        embedded = np.array([self._embedding(prefix[-1]) for prefix in prefixes], np.float32)
        embedded += self._positions[[len(prefix) - 1 for prefix in prefixes]]
        row = {prefix: index for index, prefix in enumerate(prefixes[len(prompt) - 1 :])}
        pairs = [(row[prefix[:-1]], prefix[-1]) for prefix in prefixes[len(prompt) :]]
        stops = [(row[text], stop) for text in texts for stop in _STOPS]
        feed = {
            "features": _features(clip)[None],
            "embedded": embedded[None],
            "mask": np.tile(np.where(visible, 0, -1e4).astype(np.float32), (1, HEADS, 1, 1)),
            "asked": np.arange(len(prompt) - 1, len(prefixes)),
            "pairs": np.array(pairs + stops),
        }
        with CORES:
            outputs = self._session.run(None, feed)
        chosen, best, ends = (np.log(output.ravel() + 1e-20).tolist() for output in outputs)
        stopping = np.logaddexp.reduce(np.reshape(chosen[len(pairs) :], (-1, len(_STOPS))), axis=1)
        fits = []
        for text, stop in zip(texts, stopping.tolist(), strict=True):
            rows = [row[text[:n]] for n in range(len(prompt), len(text) + 1)]
            chances = [chosen[r - 1] for r in rows[1:]]
            fits.append(Fit(chances, [best[r] for r in rows[:-1]], ends[rows[-1]], stop))
        return fits

    def _embedding(self, token: int) -> Array:
        """Read, not mapped: each row of a mapped file would keep its neighbours in memory too."""
        size = WIDTH * np.dtype(np.float16).itemsize
        row = os.pread(self._embeddings, size, self._first_row + token * size)
        return np.frombuffer(row, np.float16)


def _features(clip: Samples) -> Samples:
    clip = clip[: (LONGEST_AUDIO - 3 * LEAD_IN) * HOP]
    frames = max(SHORTEST_AUDIO, (len(clip) // HOP + 3 * LEAD_IN) // 2 * 2)
    audio = np.zeros(frames * HOP + 2 * _FRONT_END.margin, np.float32)
    audio[LEAD_IN * HOP :][: len(clip)] = clip * (0.5 / (np.abs(clip).max(initial=0) + 1e-6))
    features = _FRONT_END.features(audio)
    floored: Samples = np.maximum(features, max(features.max(), 0.5) - 2)
    return floored
