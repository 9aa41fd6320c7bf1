"""Turns samples into posteriors, one fixed step of frames at a time."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from plosive.acoustic.features import LEVEL_BANDS
from plosive.acoustic.gate import Gate
from plosive.acoustic.head import Columns, Head
from plosive.acoustic.manifest import Manifest
from plosive.acoustic.network import Network
from plosive.acoustic.posteriors import Posteriors
from plosive.units import HOP, Array, Frames, Samples

PAUSE_FRAMES = 80
"""The network stays awake this long after speech, which outlasts any pause inside a keyword."""
QUIET_FRAMES = 32
"""And this long after the gate last heard something, so that it has judged that sound itself."""
UNDECIDED_FRAMES = 24
"""While it sleeps, this much audio is held back, since the gate may be late for a first sound."""
WARM_UP_FRAMES = 32
"""On waking, it first hears this much of what it slept through."""
FOLLOWED_FRAMES = 32
"""While the stages need all speech, they are asked this often whether they still do."""


class Cascade(Protocol):
    """Knows when speech holds nothing that is wanted. `plosive.cascade` has the meanings."""

    is_on: bool
    held_frames: int

    @property
    def hears_speech(self) -> bool: ...

    @property
    def has_lead(self) -> bool: ...

    def is_followed(self) -> bool: ...

    def expect(self, steps: Array) -> None: ...

    def advance(self, may_be_speech: bool) -> None: ...


class Estimator:
    """Runs the network on one stream, in whole steps, so block size can't change a single bit.

    Steps that arrive together share a call, which reads the weights once and is much faster.
    With a `gate`, the network sleeps while nobody speaks, and with a `cascade` too, through speech
    that holds no keyword. `start` numbers the first frame.
    """

    def __init__(self, manifest: Manifest, network: Network, gate: Gate | None, start: int) -> None:
        self.cascade: Cascade | None = None
        self._manifest, self._gate = manifest, gate
        self._front_end = manifest.front_end
        self._span = manifest.step_frames * HOP + 2 * self._front_end.margin
        self._state = network.initial
        self.switch(network, with_twin=False)
        self._slept: deque[Frames] = deque(maxlen=-(-WARM_UP_FRAMES // manifest.step_frames))
        self._undecided: list[Frames] = []
        self._waiting: list[Frames] = []
        self._done: list[Posteriors] = []
        self._last_speech, self._quiet_frames = start, 0
        self._followed_frames = 0
        """How much longer the stages are taken to need all speech."""
        self._samples = np.zeros(self._front_end.margin, np.float32)
        self._start, self._received = start, 0
        self._frame = start - manifest.lookahead_frames
        # The network's output is late by its look-ahead, so the frames' levels wait here for it.
        self._levels = np.zeros((manifest.lookahead_frames, LEVEL_BANDS), np.float32)

    def switch(self, network: Network, with_twin: bool) -> None:
        """Go on with a network that has the same trunk. `with_twin` gives its other output too."""
        heads = [Head(manifest, number) for number, manifest in enumerate(network.manifests)]
        phones = self._manifest.phones
        heads.sort(key=lambda head: network.manifests[head.number].phones != phones)
        self._network, self._heads = network, heads if with_twin else heads[:1]
        if len(self._state) != len(network.initial):
            self._state = self._state[: len(network.initial)] + network.initial[len(self._state) :]

    @property
    def frames(self) -> int:
        """The number of the frame after the last that has been received."""
        return self._start + self._received // HOP

    @property
    def next_step_at(self) -> int:
        """How many samples will have been received when the next step is complete."""
        return self._received + self._span - len(self._samples)

    @property
    def overdue(self) -> int:
        """Only a cascade holds back frames that are earlier than this."""
        manifest = self._manifest
        return self.frames - manifest.lookahead_frames - manifest.step_frames - UNDECIDED_FRAMES

    @property
    def is_at_rest(self) -> bool:
        """Whether the network sleeps, and nobody seems to be speaking."""
        return bool(self._undecided) and self._quiet_frames > QUIET_FRAMES

    def push(self, samples: Samples) -> list[Posteriors]:
        """Take 16 kHz samples and return the frames whose look-ahead has now been heard."""
        return list(self.stream(samples))

    def stream(self, samples: Samples) -> Iterator[Posteriors]:
        """The same, one step at a time, so that what is made of one can keep the network awake."""
        self._received += len(samples)
        return self._run(samples)

    def finish(self) -> list[Posteriors]:
        """Return the last frames, as if silence followed."""
        return list(self.stream_the_rest())

    def stream_the_rest(self) -> Iterator[Posteriors]:
        """The same, one step at a time."""
        manifest = self._manifest
        frames = manifest.lookahead_frames + manifest.step_frames
        yield from self._run(np.zeros(frames * HOP + self._front_end.margin, np.float32))
        for _ in self._undecided:
            self._give_silence()
        yield from self._take_done()

    def _run(self, samples: Samples) -> Iterator[Posteriors]:
        step = self._manifest.step_frames
        samples = np.concatenate([self._samples, samples], dtype=np.float32)
        steps = max(0, (len(samples) - self._span) // (step * HOP) + 1)
        self._samples = samples[steps * step * HOP :].copy()
        for several in self._front_end.features_in_steps(samples, steps, step):
            levels = self._front_end.levels(several.reshape(-1, self._front_end.bands))
            self._levels = np.concatenate([self._levels, levels])
            voiced = self._gate.may_be_speech(several) if self._gate else [True] * len(several)
            if self.cascade:
                self.cascade.expect(several)
            for features, may_be_speech in zip(several, voiced, strict=True):
                self._quiet_frames = 0 if may_be_speech else self._quiet_frames + step
                self._followed_frames -= step
                if self.cascade:
                    self.cascade.advance(may_be_speech)
                if self.cascade and self.cascade.is_on:
                    yield from self._follow_cascade(features, self.cascade)
                else:
                    self._follow_gate(features)
        self._hear_waiting()
        yield from self._take_done()

    def _follow_cascade(self, features: Frames, cascade: Cascade) -> Iterator[Posteriors]:
        """The stages are asked only once they have had every step, whatever the block size."""
        if cascade.has_lead:
            self._listen(features)
            return
        if self._followed_frames <= 0:
            self._hear_waiting()
            yield from self._take_done()
            self._followed_frames = FOLLOWED_FRAMES if cascade.is_followed() else 0
        if self._followed_frames > 0:
            self._follow_gate(features)
        else:
            self._sleep(features, cascade.held_frames if cascade.hears_speech else UNDECIDED_FRAMES)

    def _follow_gate(self, features: Frames) -> None:
        holds_speech = len(self._undecided) * len(features) > UNDECIDED_FRAMES
        if not holds_speech and self._is_quiet():
            self._sleep(features, UNDECIDED_FRAMES)
        else:
            self._listen(features)

    def _is_quiet(self) -> bool:
        if self._quiet_frames <= QUIET_FRAMES:
            return False
        self._hear_waiting()
        return self._frame - self._last_speech >= PAUSE_FRAMES

    def _sleep(self, features: Frames, held_frames: int) -> None:
        self._undecided.append(features)
        while len(self._undecided) * len(features) > held_frames:
            self._slept.append(self._undecided.pop(0))
            self._give_silence()

    def _take_done(self) -> list[Posteriors]:
        done, self._done = self._done, []
        return done

    def _listen(self, features: Frames) -> None:
        most = self._manifest.most_steps
        while self._slept:
            steps = [self._slept.popleft() for _ in range(min(most, len(self._slept)))]
            _, self._state = self._network.step(np.concatenate(steps), self._state)
        for step in *self._undecided, features:
            self._waiting.append(step)
            if len(self._waiting) == most:
                self._hear_waiting()
        self._undecided.clear()

    def _hear_waiting(self) -> None:
        if not self._waiting:
            return
        outputs, self._state = self._network.step(np.concatenate(self._waiting), self._state)
        self._waiting.clear()
        heard = [head.columns(outputs[head.number]) for head in self._heads]
        silence = heard[0].phones[:, self._heads[0].silence].tolist()
        step = self._manifest.step_frames
        for start in range(0, len(silence), step):
            frames = slice(start, start + step)
            self._give([columns.of_frames(frames) for columns in heard])
            if min(silence[frames]) < 0.5:
                self._last_speech = self._frame

    def _give_silence(self) -> None:
        self._give([head.still for head in self._heads], asleep=True)

    def _give(self, heard: list[Columns], asleep: bool = False) -> None:
        """Hand on one step, of each head."""
        count = self._manifest.step_frames
        levels, self._levels = self._levels[:count], self._levels[count:]
        steps = [Posteriors(self._frame, *columns, levels, asleep) for columns in heard]
        if not self._start <= self._frame <= self.frames - count:
            steps = [step.between(self._start, self.frames) for step in steps]
        if len(steps[0]):
            self._done.append(replace(steps[0], twin=steps[1]) if len(steps) > 1 else steps[0])
        self._frame += count
