"""Turns samples into posteriors, one fixed step of frames at a time."""

from collections import deque

import numpy as np

from plosive.acoustic.features import LEVEL_BANDS
from plosive.acoustic.gate import Gate
from plosive.acoustic.manifest import Manifest
from plosive.acoustic.network import StreamingNetwork
from plosive.acoustic.posteriors import CLOSURE, CUES, Posteriors
from plosive.units import HOP, SILENCE, Frames, Samples

PAUSE_FRAMES = 80
"""The network stays awake this long after speech, which outlasts any pause inside a keyword."""
QUIET_FRAMES = 32
"""And this long after the gate last heard something, so that it has judged that sound itself."""
UNDECIDED_FRAMES = 24
"""While it sleeps, this much audio is held back, since the gate may be late for a first sound."""
WARM_UP_FRAMES = 32
"""On waking, it first hears this much of what it slept through."""
_TINY = np.float32(1e-12)


class Estimator:
    """Runs the network on one stream, in whole steps, so block size can't change a single bit.

    Steps that arrive together share a call, which reads the weights once and is much faster.
    With a `gate`, the network sleeps while nobody speaks. `start` numbers the first frame.
    """

    def __init__(
        self, manifest: Manifest, network: StreamingNetwork, gate: Gate | None, start: int
    ) -> None:
        self._manifest, self._network, self._gate = manifest, network, gate
        self._front_end = manifest.front_end
        self._span = manifest.step_frames * HOP + 2 * self._front_end.margin
        self._state = network.initial
        self._silence = manifest.phones.index(SILENCE)
        self._slept: deque[Frames] = deque(maxlen=-(-WARM_UP_FRAMES // manifest.step_frames))
        self._undecided: list[Frames] = []
        self._waiting: list[Frames] = []
        self._done: list[Posteriors] = []
        self._last_speech, self._quiet_frames = start, 0
        self._samples = np.zeros(self._front_end.margin, np.float32)
        self._start, self._received = start, 0
        self._frame = start - manifest.lookahead_frames
        # The network's output is late by its look-ahead, so the frames' levels wait here for it.
        self._levels = np.zeros((manifest.lookahead_frames, LEVEL_BANDS), np.float32)
        still = np.zeros((manifest.step_frames, len(manifest.phones), manifest.states_per_phone))
        still[:, self._silence, 0] = 1
        self._still = self._columns(still.reshape(len(still), -1).astype(np.float32), None)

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
        done = self._run(np.zeros(frames * HOP + self._front_end.margin, np.float32))
        for _ in self._undecided:
            self._give(*self._still, asleep=True)
        return done + self._done

    def _run(self, samples: Samples) -> list[Posteriors]:
        step = self._manifest.step_frames
        samples = np.concatenate([self._samples, samples], dtype=np.float32)
        steps = max(0, (len(samples) - self._span) // (step * HOP) + 1)
        for several in self._front_end.features_in_steps(samples, steps, step):
            levels = self._front_end.levels(several.reshape(-1, self._front_end.bands))
            self._levels = np.concatenate([self._levels, levels])
            voiced = self._gate.may_be_speech(several) if self._gate else [True] * len(several)
            for features, may_be_speech in zip(several, voiced, strict=True):
                self._quiet_frames = 0 if may_be_speech else self._quiet_frames + step
                if self._may_sleep():
                    self._sleep(features)
                else:
                    self._listen(features)
        self._samples = samples[steps * step * HOP :].copy()
        self._hear_waiting()
        done, self._done = self._done, []
        return done

    def _may_sleep(self) -> bool:
        if self._quiet_frames <= QUIET_FRAMES:
            return False
        self._hear_waiting()
        return self._frame - self._last_speech >= PAUSE_FRAMES

    def _sleep(self, features: Frames) -> None:
        self._undecided.append(features)
        if len(self._undecided) * len(features) > UNDECIDED_FRAMES:
            self._slept.append(self._undecided.pop(0))
            self._give(*self._still, asleep=True)

    def _listen(self, features: Frames) -> None:
        most = self._manifest.most_steps
        while self._slept:
            steps = [self._slept.popleft() for _ in range(min(most, len(self._slept)))]
            *_, self._state = self._network.step(np.concatenate(steps), self._state)
        for step in *self._undecided, features:
            self._waiting.append(step)
            if len(self._waiting) == most:
                self._hear_waiting()
        self._undecided.clear()

    def _hear_waiting(self) -> None:
        if not self._waiting:
            return
        states, cues, self._state = self._network.step(np.concatenate(self._waiting), self._state)
        self._waiting.clear()
        phones, scores, cues = self._columns(states, cues)
        silence, step = phones[:, self._silence].tolist(), self._manifest.step_frames
        for start in range(0, len(phones), step):
            frames = slice(start, start + step)
            self._give(phones[frames], scores[frames], cues[frames])
            if min(silence[frames]) < 0.5:
                self._last_speech = self._frame

    def _give(self, phones: Frames, scores: Frames, cues: Frames, asleep: bool = False) -> None:
        levels, self._levels = self._levels[: len(phones)], self._levels[len(phones) :]
        posteriors = Posteriors(self._frame, phones, scores, cues, levels, asleep)
        if not self._start <= self._frame <= self.frames - len(phones):
            posteriors = posteriors.between(self._start, self.frames)
        if len(posteriors):
            self._done.append(posteriors)
        self._frame += len(phones)

    def _columns(self, states: Frames, cues: Frames | None) -> tuple[Frames, Frames, Frames]:
        """Return the `phones`, `scores` and `cues` of `Posteriors`."""
        manifest = self._manifest
        by_phone = (states + _TINY).reshape(len(states), -1, manifest.states_per_phone)
        phones = by_phone.sum(axis=2)
        if cues is None:  # A network without them gives a closure to its plosive's first state.
            cues = np.zeros((len(states), len(CUES)), np.float32)
            plosives = [manifest.phones.index(phone) for phone in manifest.plosives]
            cues[:, CLOSURE] = by_phone[:, plosives, 0].sum(axis=1)
        # Silence has no beginning, middle and end: any of its states stands for all.
        by_phone[:, self._silence] = phones[:, self._silence, None]
        scores = np.log(by_phone.reshape(len(states), -1))
        scores -= scores.max(axis=1, keepdims=True)
        return phones, scores, cues
