"""Cancels, with several microphones, whatever has been sounding from one place."""

from collections import deque
from typing import NamedTuple

import numpy as np

from plosive.frontend.clipping import is_clipping
from plosive.frontend.novelty import NoveltyDetector
from plosive.frontend.predictor import Predictor
from plosive.frontend.stft import Analysis, Synthesis, power
from plosive.frontend.suppressor import RESIDUAL_MEMORY, SIGNAL_MEMORY, SmoothedPower, wiener_gains
from plosive.units import Array, Samples

MOST_MICROPHONES = 8
AGE_STEPS = 14
"""Only audio that is this old is learned, so that even a word that went unnoticed is over."""
BATCH_STEPS = 8
"""The filter is solved again after so many steps. Fewer follow a source sooner, for more CPU."""
MARGIN_STEPS = 2
"""Before and after a new sound, and after a clipped one, so many steps are not learned either."""
LONGEST_HOLD_STEPS = 100
"""A new sound is not learned until it has had 8 s, which outlasts a wake word and its command."""
HOLD_RECOVERY = 0.5
"""That allowance grows back by so many steps for each step without a new sound."""


class Activity(NamedTuple):
    """What the array makes of a step."""

    is_cancelling: bool = False
    """Whether a background is being cancelled, and a new voice would be spared."""
    is_voice: bool = False
    """Whether something new sounds over that background."""
    is_masked: bool = False
    """Whether the background is loud enough to hide it."""


class ArrayCanceller:
    """Subtracts a prediction of the background from the first microphone.

    It needs no geometry. It would cancel a person who talks on from one place, so its output is
    heard only beside the plain signal, and only while `activity` has a voice that is masked.
    """

    def __init__(self, microphones: int) -> None:
        self._novelty = NoveltyDetector()
        self._analysis, self._synthesis = Analysis(microphones), Synthesis()
        self._predictor = Predictor(microphones)
        self._signal, self._residual = SmoothedPower(SIGNAL_MEMORY), SmoothedPower(RESIDUAL_MEMORY)
        self._unlearned: deque[tuple[int, Array]] = deque()
        self._hold_steps = float(LONGEST_HOLD_STEPS)
        self._step = self._held_until = 0
        self._steps_since_clipping = MARGIN_STEPS

    @property
    def activity(self) -> Activity:
        """That of the last step."""
        novelty = self._novelty
        is_cancelling = novelty.is_cancelling and self._hold_steps >= 1
        return Activity(is_cancelling, novelty.is_voice, novelty.is_masked)

    @property
    def reduction_db(self) -> float:
        """How far the background has been brought down of late, or 0 if it is not worth it."""
        return self._novelty.reduction_db if self._novelty.is_cancelling else 0.0

    def push(self, samples: Array) -> Samples:
        """Take a step of microphones × samples, and return it cleaned, 16 ms late."""
        terms = self._predictor.terms(self._analysis.push(samples))
        background = self._predictor.predict(terms)
        left = terms[:, 0] - background
        signal = self._signal.push(power(left))
        residual = self._residual.push(power(background) * self._predictor.residual_ratio)
        cleaned = self._synthesis.push(left * wiener_gains(signal, residual))
        if self._is_spoiled(samples):
            return cleaned
        if self._predictor.has_learned:
            self._novelty.push(power(terms[:, 0]).mean(axis=0), signal.mean(0), residual.mean(0))
        self._learn_later(terms)
        return cleaned

    def _is_spoiled(self, samples: Array) -> bool:
        """No filter fits a clipped sound, and one so loud would be remembered for long."""
        self._steps_since_clipping = 0 if is_clipping(samples) else self._steps_since_clipping + 1
        return self._steps_since_clipping <= MARGIN_STEPS

    def _learn_later(self, terms: Array) -> None:
        self._step += 1
        if not self._novelty.is_new:
            self._hold_steps = min(self._hold_steps + HOLD_RECOVERY, LONGEST_HOLD_STEPS)
        elif self._hold_steps >= 1:
            self._hold_steps -= 1
            self._held_until = self._step + MARGIN_STEPS
            while self._unlearned and self._unlearned[-1][0] >= self._step - MARGIN_STEPS:
                self._unlearned.pop()
        if self._step > self._held_until:
            self._unlearned.append((self._step, terms))
        if self._step % BATCH_STEPS == 0:
            batch = []
            while self._unlearned and self._unlearned[0][0] <= self._step - AGE_STEPS:
                batch.append(self._unlearned.popleft()[1])
            if batch:
                self._predictor.learn(np.concatenate(batch))
