"""Whisper's networks. They score given texts against a clip in one pass, or write their own."""

import os
import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from plosive.acoustic.features import LogMel
from plosive.acoustic.runtime import MappedSession
from plosive.scoring.recogniser import Fit
from plosive.scoring.whisper.tokeniser import Tokeniser, Tokens
from plosive.scoring.whisper.vocabulary import special_tokens
from plosive.units import HOP, Array, Samples

HEAD_WIDTH, BANDS = 64, 80

LEAD_IN = 20
SHORTEST_AUDIO = 400
"""In frames, of the 3,000 that Whisper was trained on. Less is faster, and confuses it more."""
LONGEST_AUDIO = 3000
MOST_TOKENS = 224
IDLE_S = 20.0
"""It keeps its memory so long after a use, since one command is often followed by another."""

_FRONT_END = LogMel(BANDS, floor=1e-10)


class Whisper:
    """One size of Whisper as a `Recogniser`. Threads can share one."""

    def __init__(self, folder: Path) -> None:
        self._encoder = MappedSession(folder / "encoder.onnx")
        self._decoder = MappedSession(folder / "decoder.onnx")
        self._last_used = time.monotonic()
        self._embeddings = os.open(folder / "embeddings.npy", os.O_RDONLY)
        self._first_row = np.load(folder / "embeddings.npy", mmap_mode="r").offset
        self._positions = np.load(folder / "positions.npy")
        self.width: int = self._positions.shape[1]
        self.tokeniser = Tokeniser(folder)
        self.special = special_tokens(len(self.tokeniser))
        self.tokenise = lru_cache(4096)(self.tokeniser.tokenise)

    def knows(self, language: str) -> bool:
        """Return whether it has a prompt for a language."""
        return language in self.special.prompts

    def score(self, clip: Samples, texts: Sequence[str], language: str) -> list[Fit]:
        """Return how well each text fits a clip."""
        return self.encode(clip, language).score(texts)

    def encode(self, clip: Samples, language: str, padded_frames: int = 0) -> "WhisperClip":
        """Run the encoder on a clip, with silence after it up to so many frames."""
        features = _features(clip, min(max(padded_frames, SHORTEST_AUDIO), LONGEST_AUDIO))
        names = self._encoder.outputs
        outputs = self._encoder.run(names, {"features": features[None]})
        return WhisperClip(self, dict(zip(names, outputs, strict=True)), language)

    def decode(self, names: Sequence[str], feed: dict[str, Array]) -> list[Array]:
        """Run the decoder, and return the outputs that have these names."""
        self._last_used = time.monotonic()
        return self._decoder.run(names, feed)

    def prepare(self) -> None:
        """Get ready to write, which runs the decoder once for each token."""
        self._last_used = time.monotonic()
        self._decoder.pack()

    def release_if_idle(self) -> None:
        """Give the networks' memory back, unless they were used in the last IDLE_S."""
        if time.monotonic() - self._last_used > IDLE_S:
            self._encoder.release()
            self._decoder.release()

    def embed(self, tokens: Sequence[int], places: Sequence[int]) -> Array:
        """Return the decoder's input for tokens that stand at these places in their texts."""
        embedded = np.array([self._embedding(token) for token in tokens], np.float32)
        return np.asarray(embedded + self._positions[list(places)])[None]

    def _embedding(self, token: int) -> Array:
        """Read, not mapped: each row of a mapped file would keep its neighbours in memory too."""
        size = self.width * np.dtype(np.float16).itemsize
        row = os.pread(self._embeddings, size, self._first_row + token * size)
        return np.frombuffer(row, np.float16)


class WhisperClip:
    """An `EncodedClip`. `audio` has the keys and values by which the decoder reads it."""

    def __init__(self, whisper: Whisper, audio: dict[str, Array], language: str) -> None:
        self._whisper, self._audio = whisper, audio
        self._special = whisper.special
        self._prompt = self._special.prompts[language]
        self._parts = [name.removeprefix("audio_") for name in audio]
        nothing = np.zeros((1, 0, whisper.width), np.float32)
        self._no_past = {f"past_{part}": nothing for part in self._parts}

    def score(self, texts: Sequence[str]) -> list[Fit]:
        """The texts form a tree under the prompt, so that what they share is computed once."""
        prompt = self._prompt
        spellings = [prompt + self._whisper.tokenise(text)[:MOST_TOKENS] for text in texts]
        prefixes = list(dict.fromkeys(s[:n] for s in spellings for n in range(1, len(s) + 1)))
        row = {prefix: index for index, prefix in enumerate(prefixes[len(prompt) - 1 :])}
        pairs = [(row[prefix[:-1]], prefix[-1]) for prefix in prefixes[len(prompt) :]]
        stops = [(row[spelling], stop) for spelling in spellings for stop in self._special.stops]
        tokens, places = [p[-1] for p in prefixes], [len(p) - 1 for p in prefixes]
        feed = {
            "embedded": self._whisper.embed(tokens, places),
            "mask": self._mask(_ancestry(prefixes)),
            "asked": np.arange(len(prompt) - 1, len(prefixes)),
            "pairs": np.array(pairs + stops),
        }
        names = "chosen", "best", "word_ends"
        outputs = self._whisper.decode(names, feed | self._audio | self._no_past)
        chosen, best, ends = (np.log(output.ravel() + 1e-20).tolist() for output in outputs)
        stopping = np.logaddexp.reduce(np.reshape(chosen[len(pairs) :], (len(texts), -1)), axis=1)
        fits = []
        for spelling, stop in zip(spellings, stopping.tolist(), strict=True):
            rows = [row[spelling[:n]] for n in range(len(prompt), len(spelling) + 1)]
            chances = [chosen[r - 1] for r in rows[1:]]
            fits.append(Fit(chances, [best[r] for r in rows[:-1]], ends[rows[-1]], stop))
        return fits

    def transcribe(self, most_tokens: int) -> str:
        """Return what Whisper writes, taking the likeliest token each time."""
        self._whisper.prepare()
        tokens, known, past = list(self._prompt), 0, self._no_past
        names = ["next", *(f"all_{part}" for part in self._parts)]
        for _ in range(min(most_tokens, MOST_TOKENS)):
            feed = {
                "embedded": self._whisper.embed(tokens[known:], range(known, len(tokens))),
                "mask": self._mask(np.tri(len(tokens) - known, len(tokens), known, bool)),
                "asked": np.array([-1]),
                "pairs": np.zeros((1, 2), np.int64),
            }
            [token], *so_far = self._whisper.decode(names, feed | self._audio | past)
            if token == self._special.end_of_text:
                break
            known, past = len(tokens), dict(zip(past, so_far, strict=True))
            tokens.append(int(token))
        return self._whisper.tokeniser.text(tokens[len(self._prompt) :])

    def no_speech(self) -> float:
        """Return Whisper's own probability that the clip has no speech in it."""
        feed = {
            "embedded": self._whisper.embed([self._special.start], [0]),
            "mask": self._mask(np.ones((1, 1), bool)),
            "asked": np.array([0]),
            "pairs": np.array([[0, self._special.no_speech]]),
        }
        return float(self._whisper.decode(["chosen"], feed | self._audio | self._no_past)[0][0])

    def _mask(self, is_visible: Array) -> Array:
        heads = self._whisper.width // HEAD_WIDTH
        return np.tile(np.where(is_visible, 0, -1e4).astype(np.float32), (1, heads, 1, 1))


def _ancestry(prefixes: Sequence[Tokens]) -> Array:
    """Return, for each prefix, which of them it begins with. Each comes after those."""
    number = {prefix: index for index, prefix in enumerate(prefixes)}
    begins_with = np.eye(len(prefixes), dtype=bool)
    for index, prefix in enumerate(prefixes[1:], start=1):
        begins_with[index] |= begins_with[number[prefix[:-1]]]
    return begins_with


def _features(clip: Samples, least_frames: int) -> Samples:
    clip = clip[: (LONGEST_AUDIO - 3 * LEAD_IN) * HOP]
    frames = max(least_frames, len(clip) // HOP + 3 * LEAD_IN) // 2 * 2
    audio = np.zeros(frames * HOP + 2 * _FRONT_END.margin, np.float32)
    audio[LEAD_IN * HOP :][: len(clip)] = clip * (0.5 / (np.abs(clip).max(initial=0) + 1e-6))
    features = _FRONT_END.features(audio)
    floored: Samples = np.maximum(features, max(features.max(), 0.5) - 2)
    return floored
