"""An endless supply of training examples: running speech, and words said on their own."""

from collections import Counter
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from plosive.acoustic.features import LogMel
from plosive.acoustic.posteriors import CUES
from plosive.errors import InputError
from plosive.units import HOP, Array, Frames, Samples
from plosive_training.acoustic.cues import label_cues, phone_starts
from plosive_training.acoustic.network import LOOKAHEAD_FRAMES
from plosive_training.corpora.augment import Acoustics, peak_power
from plosive_training.corpora.store import UNLABELLED, Corpus, Utterance, corpora_in
from plosive_training.english import STATES_PER_PHONE

FRAMES = 320
ISOLATED_SHARE = 0.3
"""Keywords are said alone and slowly, and read speech is not. More wastes time on silence."""
UNFINISHED_SHARE = 0.1
"""Of isolated words, these break off early, so that the network doesn't finish them itself."""
RARE_SHARE = 0.12
"""And these are chosen for a rare phone. A day of speech has half a minute of /zh/."""
TALKER_SHARE = 0.5
TALKER_DB = 3, 14
"""How far under the main voice a competing talker is."""
FOLLOWED_FRAMES = 25, 6
"""How long after and before the main voice a competing talker counts as silence. Further off
it is unlabelled: calling it silence would make the network deaf to anyone far away."""
SPEAKER_FRAMES = 40_000
"""Past this much speech, a speaker's weight grows only as its square root."""
VOCABULARY = 300
"""A corpus with fewer distinct words counts for less, or the network would learn them by heart."""
_CUE_MARGIN = 25

Piece = tuple[Samples, Array]
"""Samples, and for each frame its state and then its cues."""


class Draft(NamedTuple):
    """An example before its features are taken."""

    samples: Samples
    targets: Array
    times: Array
    """For each of the example's frames, its place among these frames, which sets the tempo."""


class Speech:
    """Draws utterances in proportion to what they can teach."""

    def __init__(self, corpora: list[Corpus], random: np.random.Generator, held_out: bool) -> None:
        self._random = random
        self._utterances: list[tuple[Corpus, Utterance]] = []
        weights: list[float] = []
        for corpus in corpora:
            utterances = corpus.labelled(held_out)
            self._utterances += [(corpus, utterance) for utterance in utterances]
            weights += _weights(corpus, utterances)
        if not weights:
            kind = "held-out" if held_out else "training"
            raise InputError(f"found no labelled {kind} speech; run `align` or `bootstrap`")
        self._cumulative = np.cumsum(weights) / np.sum(weights)

    def draw(self) -> tuple[Corpus, Utterance]:
        return self._utterances[int(self._cumulative.searchsorted(self._random.random()))]

    def draw_rare(self) -> tuple[Corpus, Utterance, int]:
        """Return a word, by its number in an utterance. The rarer its phones, the likelier."""
        counts = self._phone_frames
        totals = counts.sum(axis=0)
        rarity = (totals > 0) / np.maximum(totals, 1)
        phone = self._random.choice(len(totals), p=rarity / rarity.sum())
        number = self._random.choice(len(counts), p=counts[:, phone] / totals[phone])
        corpus, utterance = self._utterances[number]
        labels = corpus.labels[utterance.frames]
        words = labels["word"][_phones_of(labels) == phone]
        return corpus, utterance, int(self._random.choice(words))

    @cached_property
    def _phone_frames(self) -> Array:
        """Utterances × phones, with none for silence."""
        phones = UNLABELLED // STATES_PER_PHONE
        heard = (_phones_of(corpus.labels[each.frames]) for corpus, each in self._utterances)
        counts = np.array([np.bincount(each, minlength=phones) for each in heard], order="F")
        counts[:, 0] = 0
        return counts


class Examples:
    """`plosives` are the numbers of the phones whose closures are labelled."""

    isolated_share = ISOLATED_SHARE

    def __init__(
        self, work: Path, seed: int, held_out: bool = False, plosives: Collection[int] = ()
    ) -> None:
        self._random = np.random.default_rng(seed)
        corpora = corpora_in(work)
        self._speech = Speech(corpora, self._random, held_out)
        self._acoustics = Acoustics(work, corpora, self._random)
        self._plosives = plosives
        self._front_end = LogMel()
        self._warps = [self._front_end.warped_filters(w) for w in np.geomspace(0.87, 1.2, 33)]

    def batch(
        self, size: int, augment: bool = True, talker_share: float = TALKER_SHARE
    ) -> tuple[Frames, Array]:
        """Return size × FRAMES × bands features, and each frame's state and cues."""
        examples = [
            self._augmented(talker_share) if augment else self._plain() for _ in range(size)
        ]
        features, targets = map(np.stack, zip(*examples, strict=True))
        targets[:, -LOOKAHEAD_FRAMES // 2 :] = UNLABELLED
        return features, targets.astype(np.int64)

    def _plain(self) -> tuple[Frames, Array]:
        samples, targets = self._scene(FRAMES, isolated=False)
        return self._front_end.features(np.pad(samples, self._front_end.margin)), targets

    def _augmented(self, talker_share: float) -> tuple[Frames, Array]:
        samples, targets, times = self._draft()
        talker_db = None
        if self._random.random() < talker_share:
            talker_db = self._random.uniform(*TALKER_DB)
            targets[~_near_speech(targets[:, 0])] = UNLABELLED
        return self._heard(Draft(self._acoustics.degrade(samples, talker_db), targets, times))

    def _draft(self, lead_frames: int = 0) -> Draft:
        """Return the clean speech of one example, after so many frames of silence."""
        random = self._random
        isolated = random.random() < self.isolated_share
        tempo = random.uniform(0.58, 1.05) if isolated else random.uniform(0.8, 1.22)
        wobble = np.interp(np.arange(FRAMES), np.linspace(0, FRAMES, 20), random.normal(0, 0.2, 20))
        times = np.cumsum(tempo * np.exp(wobble))
        return Draft(*self._scene(int(times[-1]) + 4, isolated, lead_frames), times)

    def _heard(self, draft: Draft) -> tuple[Frames, Array]:
        """Return its features through a random microphone and vocal tract, and its targets."""
        random, front_end = self._random, self._front_end
        samples, targets, times = draft
        # Tempo is changed by where the windows fall, which leaves the pitch alone.
        starts = ((times + 1) * HOP).astype(int) - front_end.margin
        windows = np.lib.stride_tricks.sliding_window_view(samples, front_end.window)[starts]
        power = np.abs(fft.rfft(windows * front_end.taper)) ** 2  # Twice the pace of NumPy's.
        power *= self._acoustics.microphone(power.shape[1])
        warp = self._warps[round(random.triangular(0, 14, len(self._warps) - 1))]
        features = front_end.compress(power @ warp)
        for _ in range(random.integers(3)):
            band = random.integers(front_end.bands)
            features[:, band : band + random.integers(1, 10)] = features.mean()
        return features, targets[np.rint(times).astype(int) + 1]

    def _scene(self, frames: int, isolated: bool, lead_frames: int = 0) -> Piece:
        pieces = [_pause(lead_frames)] if lead_frames else []
        while (left := frames - sum(len(targets) for _, targets in pieces)) > 0:
            if isolated:
                pieces.append(_pause(int(self._random.integers(4, 36))))
                corpus, utterance, word = self._draw_word()
                start, end = self._few_words(corpus.labels[utterance.frames], word)
            else:
                corpus, utterance = self._speech.draw()
                words = corpus.labels["word"][utterance.frames]
                start, end = self._stretch(words, left, mid_word=not pieces)
            pieces.append(self._piece(corpus, utterance, start, end))
        samples, targets = map(np.concatenate, zip(*pieces, strict=True))
        return samples[: frames * HOP], targets[:frames]

    def _piece(self, corpus: Corpus, utterance: Utterance, start: int, end: int) -> Piece:
        """Cut frames from an utterance, at about the level of every other piece of speech."""
        start, end = utterance.start + start, utterance.start + end
        first = max(utterance.start, start - _CUE_MARGIN)
        last = min(utterance.end, end + _CUE_MARGIN)
        cues = label_cues(corpus.samples(first, last), corpus.labels[first:last], self._plosives)
        samples = cut(corpus, start, end)
        level = max(peak_power(samples), 1e-3) ** 0.5
        samples *= np.float32(self._random.uniform(0.2, 0.3) / level)
        states = corpus.labels["state"][start:end]
        return samples, np.column_stack([states, cues[start - first : end - first]])

    def _draw_word(self) -> tuple[Corpus, Utterance, int]:
        """Long words are drawn more often."""
        if self._random.random() < RARE_SHARE:
            return self._speech.draw_rare()
        corpus, utterance = self._speech.draw()
        words = corpus.labels["word"][utterance.frames]
        return corpus, utterance, int(self._random.choice(words[words >= 0]))

    def _few_words(self, labels: Array, first: int) -> tuple[int, int]:
        """One to three words from the `first` on, with any real silence that borders them."""
        words = labels["word"]
        spoken = np.flatnonzero(
            (words >= first) & (words <= first + self._random.choice([0, 0, 1, 2]))
        )
        start, end = int(spoken[0]), int(spoken[-1]) + 1
        before, after = words[:start][::-1][:10], words[end : end + 15]
        if self._random.random() < UNFINISHED_SHARE:
            phones = phone_starts(labels[start:end])
            if len(phones) > 4:
                return start, start + int(self._random.choice(phones[-2:]))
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


def cut(corpus: Corpus, start: int, end: int) -> Samples:
    """Return frames of a corpus, faded so that the edges don't click."""
    samples = corpus.samples(start, end)
    fade = np.linspace(0, 1, HOP, dtype=np.float32)
    samples[:HOP] *= fade
    samples[-HOP:] *= fade[::-1]
    return samples


def _phones_of(labels: Array) -> Array:
    """A frame that is unlabelled, or in no word, counts as silence."""
    is_known = (labels["state"] != UNLABELLED) & (labels["word"] >= 0)
    return np.where(is_known, labels["state"] // STATES_PER_PHONE, 0)


def _pause(frames: int) -> Piece:
    return np.zeros(frames * HOP, np.float32), np.zeros((frames, 1 + len(CUES)), np.uint8)


def _near_speech(states: Array) -> Array:
    after, before = FOLLOWED_FRAMES
    nearby = np.convolve(states > 0, np.ones(before + 1 + after))
    near: Array = nearby[before : before + len(states)] > 0
    return near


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
