"""Turns samples into posteriors, one fixed step of frames at a time."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from plosive.acoustic.gate import STILL_FRAMES, Gate
from plosive.acoustic.manifest import Manifest
from plosive.acoustic.network import StreamingNetwork
from plosive.units import HOP, SILENCE, Frames, Samples

CUES = WORD_START, WORD_END, CLOSURE = range(3)
"""The columns of `Posteriors.cues`: a word's first phone, its last, and a plosive's closure."""

_TINY = np.float32(1e-12)
_REPLAYED_FRAMES = 32
"""On waking, the network first hears this much of what it slept through."""


@dataclass(frozen=True)
class Posteriors:
    """A few frames of the network's output."""

    first: int
    """The first frame's number in the stream."""
    phones: Frames
    """Frames × phones probabilities."""
    scores: Frames
    """Frames × states log probabilities, less each frame's best."""
    asleep: bool = False

    def __len__(self) -> int:
        return len(self.phones)

    def between(self, start: int, end: int) -> "Posteriors":
        """Keep the frames that lie between these two of the stream."""
        kept = slice(max(start - self.first, 0), max(end - self.first, 0))
        return Posteriors(
            self.first + kept.start, self.phones[kept], self.scores[kept], self.asleep
        )


class Estimator:
    """Works in whole steps, so block size can't change a single bit.

    Steps that arrive together share a call, which reads the weights once and is much faster.
    """

    def __init__(
        self, manifest: Manifest, network: StreamingNetwork, sleep: bool, start: int
    ) -> None:
        self._manifest, self._network = manifest, network
        self._front_end = manifest.front_end
        self._span = manifest.step_frames * HOP + 2 * self._front_end.margin
        self._state = network.initial
        self._silence = manifest.phones.index(SILENCE)
        self._gate = Gate(self._front_end.bands) if sleep else None
        self._unheard: deque[Frames] = deque(maxlen=-(-_REPLAYED_FRAMES // manifest.step_frames))
        self._waiting: list[Frames] = []
        self._done: list[Posteriors] = []
        self._last_speech = start
        self._samples = np.zeros(self._front_end.margin, np.float32)
        self._start, self._received = start, 0
        self._frame = start - manifest.lookahead_frames
        still = np.zeros((manifest.step_frames, len(manifest.phones), manifest.states_per_phone))
        still[:, self._silence, 0] = 1
        self._still = self._phones_and_scores(still.reshape(len(still), -1).astype(np.float32))

    @property
    def frames(self) -> int:
        """The number of the frame after the last that has been received."""
        return self._start + self._received // HOP

    @property
    def next_step_at(self) -> int:
        """How many samples will have been received when the next step is complete."""
        return self._received + self._span - len(self._samples)

    def push(self, samples: Samples) -> list[Posteriors]:
        """Take 16 kHz samples and return the frames whose look-ahead has now been heard."""
        self._received += len(samples)
        return self._run(samples)

    def finish(self) -> list[Posteriors]:
        """Return the last frames, as if silence followed."""
        manifest = self._manifest
        frames = manifest.lookahead_frames + manifest.step_frames
        return self._run(np.zeros(frames * HOP + self._front_end.margin, np.float32))

    def _run(self, samples: Samples) -> list[Posteriors]:
        step, span = self._manifest.step_frames, self._span
        samples = np.concatenate([self._samples, samples])
        start = 0
        while start + span <= len(samples):
            self._take(self._front_end.features(samples[start : start + span]))
            start += step * HOP
        self._samples = samples[start:].copy()
        self._hear_waiting()
        done, self._done = self._done, []
        return done

    def _take(self, features: Frames) -> None:
        if self._gate and self._gate.is_still(features):
            self._hear_waiting()
            if self._frame - self._last_speech >= STILL_FRAMES:  # A long vowel is steady too.
                self._unheard.append(features)
                self._give(*self._still, asleep=True)
                return
        while self._unheard:
            _, self._state = self._network.step(self._unheard.popleft(), self._state)
        self._waiting.append(features)
        if len(self._waiting) == self._manifest.most_steps:
            self._hear_waiting()

    def _hear_waiting(self) -> None:
        if not self._waiting:
            return
        states, self._state = self._network.step(np.concatenate(self._waiting), self._state)
        self._waiting.clear()
        phones, scores = self._phones_and_scores(states)
        silence, step = phones[:, self._silence].tolist(), self._manifest.step_frames
        for start in range(0, len(phones), step):
            self._give(phones[start : start + step], scores[start : start + step])
            if min(silence[start : start + step]) < 0.5:
                self._last_speech = self._frame

    def _give(self, phones: Frames, scores: Frames, asleep: bool = False) -> None:
        posteriors = Posteriors(self._frame, phones, scores, asleep)
        if not self._start <= self._frame <= self.frames - len(phones):
            posteriors = posteriors.between(self._start, self.frames)
        if len(posteriors):
            self._done.append(posteriors)
        self._frame += len(phones)

    def _phones_and_scores(self, states: Frames) -> tuple[Frames, Frames]:
        by_phone = (states + _TINY).reshape(len(states), -1, self._manifest.states_per_phone)
        phones = by_phone.sum(axis=2)
        # Silence has no beginning, middle and end: any of its states stands for all.
        by_phone[:, self._silence] = phones[:, self._silence, None]
        scores = np.log(by_phone.reshape(len(states), -1))
        scores -= scores.max(axis=1, keepdims=True)
        return phones, scores
