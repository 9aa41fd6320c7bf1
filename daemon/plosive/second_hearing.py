"""Runs the network on an array's cleaned signal too, while a voice sounds over a background."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from plosive.acoustic.estimator import Estimator
from plosive.acoustic.network import Network
from plosive.acoustic.posteriors import Posteriors
from plosive.audio.recent import KEPT, RecentAudio
from plosive.frontend.array import Activity
from plosive.frontend.chain import Sound
from plosive.frontend.stft import STEP
from plosive.model import Model
from plosive.step import Cleaned
from plosive.units import HOP, Samples

LOOK_BACK_FRAMES = 72
"""It begins this long before the voice was noticed, since a word's first sounds are often weak."""
HANGOVER_FRAMES = 112
"""It goes on this long after the voice, which outlasts a pause inside a command."""
_HEARINGS = 4


class SecondHearing:
    """Follows one stream's cleaned signal. The plain signal is always heard, so nothing is lost.

    Its posteriors wait until the plain signal's have come as far, so that the stages get both in
    an order that does not depend on the size of the blocks.
    """

    def __init__(self, model: Model, start: int, received: int) -> None:
        """The stream began at the frame `start`, and has had `received` samples."""
        self._model, self._start = model, start
        self._position = start * HOP + received
        self.audio = RecentAudio()
        self.audio.restart(self._position // HOP)
        self.audio.push(np.zeros(self._position % HOP, np.float32))
        self._recent = np.zeros(0, np.float32)
        self._estimator: Estimator | None = None
        self._unheard: list[Samples] = []
        self._began = self._last_voice = 0
        self._waiting: deque[tuple[int, Posteriors | None]] = deque()
        """Posteriors, or None at the end of a hearing, each with the frame at which it is due."""
        self._activities: deque[tuple[int, Activity]] = deque()
        """Those that are not yet due, each with the frame at which its sound ended."""
        self._is_cancelling = False
        self._hearings: deque[tuple[int, float]] = deque(maxlen=_HEARINGS)
        """The frames at which the latest began and ended."""
        self.voice: deque[tuple[int, int]] = deque(maxlen=KEPT // STEP)
        """The recent stretches of frames in which a masked voice was noticed."""

    def push(self, sounds: Sequence[Sound], both_outputs: Network | None = None) -> None:
        """Take the stream's next sounds. A hearing that begins uses `both_outputs`, if given."""
        for sound in sounds:
            cleaned = sound.plain if sound.cleaned is None else sound.cleaned
            self.audio.push(cleaned)
            self._position += len(cleaned)
            kept = (LOOK_BACK_FRAMES + self._model.manifest.step_frames + 1) * HOP
            self._recent = np.concatenate([self._recent, cleaned])[-kept:]
            if self._estimator:
                self._unheard.append(cleaned)
            is_voice = sound.activity.is_voice and bool(sound.activity.is_masked or self._estimator)
            self._activities.append((self._frame, sound.activity._replace(is_voice=is_voice)))
            if is_voice:
                self._last_voice = self._frame
                self._estimator = self._estimator or self._begin(both_outputs)
            elif self._estimator and self._frame >= self._last_voice + HANGOVER_FRAMES:
                self._end()
        self._hear()

    def finish(self) -> None:
        """End any hearing, as if silence followed."""
        if self._estimator:
            self._hear()
            self._waiting += [(step.end, step) for step in self._estimator.finish()]
            self._end()

    def is_hearing_at(self, frame: int) -> bool:
        """Return whether a hearing was going on once the stream had come so far."""
        return any(began <= frame <= ended for began, ended in self._hearings)

    def take(self, frame: int) -> Cleaned | None:
        """Return what is due once the plain signal's posteriors have reached this frame."""
        heard_until = frame + self._model.manifest.lookahead_frames
        while self._activities and self._activities[0][0] <= heard_until:
            end, activity = self._activities.popleft()
            self._is_cancelling = activity.is_cancelling
            if activity.is_voice:
                self.voice.append((end - STEP // HOP, end))
        steps: list[Posteriors] = []
        while self._waiting and self._waiting[0][0] <= frame:
            _, step = self._waiting.popleft()
            if step is None:
                return Cleaned(steps, self.audio, self.voice, is_over=True)
            steps.append(step)
        return Cleaned(steps, self.audio, self.voice) if steps or self._is_cancelling else None

    @property
    def _frame(self) -> int:
        return self._position // HOP

    def _begin(self, both_outputs: Network | None) -> Estimator:
        """Begin on the plain signal's grid of steps, so that both finish a step together."""
        self._hearings.append((self._frame, math.inf))
        step_frames = self._model.manifest.step_frames
        steps_before = max(0, self._frame - LOOK_BACK_FRAMES - self._start) // step_frames
        start = self._start + steps_before * step_frames
        needed = self._position - start * HOP
        self._unheard = [np.pad(self._recent, (needed, 0))[-needed:]]
        self._began = self._frame - self._model.manifest.lookahead_frames
        estimator = self._model.estimator(sleep=False, start=start, is_cleaned=not both_outputs)
        if both_outputs:
            estimator.switch(both_outputs, with_twin=True)
        return estimator

    def _hear(self) -> None:
        if self._estimator and self._unheard:
            steps = self._estimator.push(np.concatenate(self._unheard))
            self._waiting += [(max(step.end, self._began), step) for step in steps]
            self._unheard = []

    def _end(self) -> None:
        self._hear()
        self._estimator = None
        self._hearings[-1] = self._hearings[-1][0], self._frame
        self._waiting.append((self._frame - self._model.manifest.lookahead_frames, None))
