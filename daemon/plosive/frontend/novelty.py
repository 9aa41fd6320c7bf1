"""Tells when a sound comes from a new place, while a background is being cancelled."""

import math

import numpy as np

from plosive.frontend.stft import BINS
from plosive.units import Array

NEW_DB = 0.6
"""A step is new if its bins stand this far over the expected residual, on average. Lower hears a
fainter voice, and runs the network a second time more often."""
GOING_ON_DB, GOING_ON_STEPS = 0.3, 12
"""For so many steps after a voice, this much is enough, and the background is not measured. A
sentence trails off, and would else be taken for the background before it is over."""
LEAST_STEPS = 2
"""So many new steps in a row are more than a click."""
LEAST_REDUCTION_DB = 2.0
"""A background that is brought down less than this is not worth cancelling."""
UNMASKED_DB = 24.0
"""A sound whose peak is this far over the background's usual level needs no help."""
EXCESS = 2.0
"""The residual's power strays up to this many times what is expected of it."""
_FLOOR_RISE = 1.02
_MEMORY = 0.93
_BAND = slice(5, BINS * 5 // 8)
_WEIGHTS = 1 / (np.arange(BINS, dtype=np.float32)[_BAND] + 22)
_WEIGHTS /= _WEIGHTS.sum()
"""From 150 Hz to 5 kHz, each bin counts for its share of the mel scale."""


def _mean_db(ratios: Array) -> float:
    return 10 * float(np.log10(ratios) @ _WEIGHTS)


class NoveltyDetector:
    """A filter that was learned a moment ago leaves more of a new sound than of the background."""

    def __init__(self) -> None:
        self.reduction_db = 0.0
        """How far the background has been brought down of late, on average over the mel scale."""
        self.is_new = False
        """Whether the last step had a sound that is not the background's."""
        self._floor = np.full(len(_WEIGHTS), np.inf, np.float32)
        self._background = np.zeros((2, len(_WEIGHTS)), np.float32)
        """Its power in each bin, as heard and as left."""
        self._background_db = self._peak_db = -120.0
        self._new_steps = 0
        self._steps_since_voice = GOING_ON_STEPS

    @property
    def is_cancelling(self) -> bool:
        """Whether there is a background that is worth cancelling."""
        return self.reduction_db >= LEAST_REDUCTION_DB

    @property
    def is_voice(self) -> bool:
        """Whether the new sound has lasted long enough to be a voice."""
        return self._new_steps >= LEAST_STEPS

    @property
    def is_masked(self) -> bool:
        """Whether the background is loud enough to hide it."""
        return self._peak_db < self._background_db + UNMASKED_DB

    def push(self, heard: Array, left: Array, expected: Array) -> None:
        """Take a step's power in each bin: as heard, as left, and as expected to be left."""
        heard, left, expected = heard[_BAND] + 1e-12, left[_BAND], expected[_BAND]
        self._floor = np.minimum(self._floor * _FLOOR_RISE, left)
        excess_db = _mean_db(np.maximum(left / (EXCESS * (expected + 2 * self._floor)), 1))
        may_go_on = self._steps_since_voice < GOING_ON_STEPS
        self.is_new = self.is_cancelling and excess_db > (GOING_ON_DB if may_go_on else NEW_DB)
        self._new_steps = self._new_steps + 1 if self.is_new else 0
        is_clear_voice = self.is_voice and excess_db > NEW_DB
        self._steps_since_voice = 0 if is_clear_voice else self._steps_since_voice + 1
        level_db = 10 * math.log10(float(heard.sum()))
        self._peak_db = max(level_db, self._peak_db - 1)
        if not (self.is_new or may_go_on):
            self._background_db += (1 - _MEMORY) * (level_db - self._background_db)
            self._background = self._background * _MEMORY + np.stack([heard, left])
            self.reduction_db = _mean_db(self._background[0] / self._background[1])
