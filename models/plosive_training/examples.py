"""An endless supply of training examples: running speech, and words said on their own."""

from collections import Counter
from pathlib import Path

import numpy as np

from plosive.acoustic.features import FrontEnd
from plosive.errors import InputError
from plosive.units import HOP, Array, Frames, Samples
from plosive_training.augment import Acoustics
from plosive_training.network import LOOKAHEAD_FRAMES
from plosive_training.store import UNLABELLED, Corpus, Utterance, corpora_in

FRAMES = 320
ISOLATED_SHARE = 0.4
"""Keywords are said alone and slowly, and read speech is not. More wastes time on silence."""
SPEAKER_FRAMES = 40_000
"""Past this much speech, a speaker's weight grows only as its square root."""
VOCABULARY = 300
"""A corpus with fewer distinct words counts for less, or the network would learn them by heart."""

Piece = tuple[Samples, Array]


class Examples:
    def __init__(self, work: Path, seed: int, held_out: bool = False) -> None:
        self._random = np.random.default_rng(seed)
        corpora = corpora_in(work)
        self._acoustics = Acoustics(work, corpora, self._random)
        self._front_end = FrontEnd()
        self._warps = [self._front_end.warped_filters(w) for w in np.geomspace(0.87, 1.2, 33)]
        self._utterances: list[tuple[Corpus, Utterance]] = []
        weights: list[float] = []
        for corpus in corpora:
            utterances = corpus.labelled(held_out)
            self._utterances += [(corpus, utterance) for utterance in utterances]
            weights += _weights(corpus, utterances)
        if not weights:
            kind = "held-out" if held_out else "training"
            raise InputError(f"{work} has no labelled {kind} speech; run `align` or `bootstrap`")
        self._cumulative = np.cumsum(weights) / np.sum(weights)

    def batch(self, size: int, augment: bool = True) -> tuple[Frames, Array]:
        """Return size × FRAMES × bands features and their states."""
        features, states = zip(*(self._example(augment) for _ in range(size)), strict=True)
        return np.stack(features), np.stack(states).astype(np.int64)

    def _example(self, augment: bool) -> tuple[Frames, Array]:
        random, front_end = self._random, self._front_end
        isolated = augment and random.random() < ISOLATED_SHARE
        tempo = random.uniform(0.58, 1.05) if isolated else random.uniform(0.78, 1.2)
        wobble = np.interp(np.arange(FRAMES), np.linspace(0, FRAMES, 20), random.normal(0, 0.2, 20))
        times = np.cumsum(tempo * np.exp(wobble)) if augment else np.arange(FRAMES)
        samples, states = self._scene(int(times[-1]) + 4, isolated)
        if augment:
            samples = self._acoustics.degrade(samples)
        # Tempo is changed by where the windows fall, which leaves the pitch alone.
        starts = ((times + 1) * HOP).astype(int) - front_end.margin
        windows = np.lib.stride_tricks.sliding_window_view(samples, front_end.window)[starts]
        power = front_end.power(windows)
        states = states[np.rint(times).astype(int) + 1]
        states[-LOOKAHEAD_FRAMES // 2 :] = UNLABELLED
        if not augment:
            return front_end.compress(power @ front_end.filters), states
        warp = self._warps[round(random.triangular(0, 14, len(self._warps) - 1))]
        power *= self._acoustics.microphone(power.shape[1])
        features = front_end.compress(power @ warp)
        for _ in range(random.integers(3)):
            band = random.integers(front_end.bands)
            features[:, band : band + random.integers(1, 10)] = features.mean()
        return features, states

    def _scene(self, frames: int, isolated: bool) -> Piece:
        pieces: list[Piece] = []
        while (left := frames - sum(len(states) for _, states in pieces)) > 0:
            corpus, utterance = self._utterances[
                self._cumulative.searchsorted(self._random.random())
            ]
            words = corpus.labels["word"][utterance.frames]
            if isolated:
                pause = int(self._random.integers(4, 36))
                pieces.append((np.zeros(pause * HOP, np.float32), np.zeros(pause, np.uint8)))
                start, end = self._few_words(words)
            else:
                start, end = self._stretch(words, left, mid_word=not pieces)
            pieces.append(cut(corpus, utterance.start + start, utterance.start + end))
        samples, states = map(np.concatenate, zip(*pieces, strict=True))
        return samples[: frames * HOP], states[:frames]

    def _few_words(self, words: Array) -> tuple[int, int]:
        """One to three words, long ones more often, with any real silence that borders them."""
        first = self._random.choice(words[words >= 0])
        spoken = np.flatnonzero(
            (words >= first) & (words <= first + self._random.choice([0, 0, 1, 2]))
        )
        start, end = int(spoken[0]), int(spoken[-1]) + 1
        before, after = words[:start][::-1][:10], words[end : end + 15]
        return start - int(np.cumprod(before < 0).sum()), end + int(np.cumprod(after < 0).sum())

    def _stretch(self, words: Array, frames: int, mid_word: bool) -> tuple[int, int]:
        spoken = np.flatnonzero(words >= 0)
        start = max(0, int(spoken[0] - self._random.integers(5, 40)))
        end = min(len(words), int(spoken[-1] + self._random.integers(10, 40)))
        if mid_word:
            start = max(
                start,
                int(self._random.integers(start - frames // 3, max(start, end - frames // 2) + 1)),
            )
        return start, min(end, start + frames)


def cut(corpus: Corpus, start: int, end: int) -> Piece:
    """Return frames of a corpus with their states, faded so that the edges don't click."""
    samples = corpus.samples(start, end)
    fade = np.linspace(0, 1, HOP, dtype=np.float32)
    samples[:HOP] *= fade
    samples[-HOP:] *= fade[::-1]
    return samples, corpus.labels["state"][start:end]


def _weights(corpus: Corpus, utterances: list[Utterance]) -> list[float]:
    spoken = [int((corpus.labels["word"][u.frames] >= 0).sum()) for u in utterances]
    totals: Counter[str] = Counter()
    for utterance, frames in zip(utterances, spoken, strict=True):
        totals[utterance.speaker or utterance.name] += frames
    words = {word for utterance in corpus.utterances for word in utterance.text.split()}
    variety = 1 if len(words) >= VOCABULARY else 0.6
    return [
        frames * variety * min(1, SPEAKER_FRAMES / totals[u.speaker or u.name]) ** 0.5
        for u, frames in zip(utterances, spoken, strict=True)
    ]
