"""A postfilter, which turns down the reverberation that a linear canceller leaves."""

import numpy as np

from plosive.frontend.stft import BINS, HOP, STEP
from plosive.units import Array

LOWEST_GAIN = 0.3
"""Lower suppresses more of the background, and more of the voice's weak sounds with it."""
SIGNAL_MEMORY, RESIDUAL_MEMORY = 0.5, 0.75
"""The share of a smoothed power that the next frame keeps. A room rings on, so the residual's is
the longer."""
_FRAMES = STEP // HOP
_TINY = np.float32(1e-12)


class SmoothedPower:
    """Averages a step's power spectra over five bins, and over time with a fading memory."""

    def __init__(self, memory: float) -> None:
        ages = np.arange(1, _FRAMES + 1)[:, None] - np.arange(_FRAMES + 1)
        weights = np.where(ages >= 0, memory ** np.abs(ages), 0)
        weights[:, 1:] *= 1 - memory
        self._weights = weights.astype(np.float32)
        self._rows = np.zeros((_FRAMES + 1, BINS), np.float32)
        self._bins = np.full(5, 1 / 5, np.float32)

    def push(self, powers: Array) -> Array:
        """Take a step's frames × bins, and return the same, smoothed."""
        self._rows[1:] = powers
        in_time = self._weights @ self._rows
        self._rows[0] = in_time[-1] + _TINY
        return np.convolve(in_time.ravel(), self._bins, "same").reshape(powers.shape) + _TINY


def wiener_gains(signal: Array, residual: Array) -> Array:
    """Return each bin's gain, from its smoothed power and what is expected of the residual."""
    return np.asarray(np.maximum(1 - residual / signal, np.float32(LOWEST_GAIN)))
