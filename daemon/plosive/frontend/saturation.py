"""Learns how a small loudspeaker squashes its loudest samples, which no linear filter cancels."""

import numpy as np

from plosive.units import Array, Samples

MEMORY = 0.98
"""The share of the evidence for the curve that a step keeps."""
STEP_SIZE = 0.5
MOST_BEND = 0.4
"""The curve may change the recent peak by at most this share, so that it stays a rising one."""
_LEVEL_MEMORY = 0.995


class Saturation:
    """The curve x + a x|x|, in front of the echo's filter: a Hammerstein model."""

    def __init__(self) -> None:
        self._amount = self._precision = self._peak = 0.0
        self._moments = np.full(2, 1e-12)

    def apply(self, played: Samples) -> Array:
        """Return two rows: the samples as they are played, and how they change with the amount.

        The part of the bend that is only a gain is left out, since the filter has learned that.
        """
        bend = played * np.abs(played)
        self._peak = max(self._peak * _LEVEL_MEMORY, float(np.abs(played).max()))
        self._moments = self._moments * _LEVEL_MEMORY + [bend @ played + 1e-15, played @ played]
        bend -= float(self._moments[0] / (self._moments[1] + 1e-12)) * played
        most = MOST_BEND / (self._peak + 1e-6)
        self._amount = min(max(self._amount, -most), most)
        return np.stack([played + self._amount * bend, bend])

    def learn(self, error: float, precision: float) -> None:
        """Take one step's estimate of how far off the amount is, and that estimate's precision."""
        self._precision = self._precision * MEMORY + precision
        self._amount += STEP_SIZE * error * precision / self._precision
