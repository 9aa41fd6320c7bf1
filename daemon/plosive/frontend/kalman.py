"""A partitioned frequency-domain Kalman filter, which learns an echo's path."""

from typing import NamedTuple

import numpy as np

from plosive.frontend.saturation import Saturation
from plosive.frontend.stft import STEP, power
from plosive.units import Array, Samples

PARTITIONS = 5
"""Of 80 ms each. More cancel a longer reverberation, and learn it more slowly."""
CHANGE = 1e-3
"""The share of the path's power that is expected to change in a step. More follows a moved device
sooner, and lets a voice disturb the filter more."""
DECAY = 0.15
"""The power that a partition is expected to have, as a share of the one before it."""
NOISE_MEMORY = 0.8
"""The share of the error's power that a step keeps. A large error, as from a voice, slows it."""
_BINS = STEP + 1
_SLOPES = (-1j * np.linspace(0, np.pi, _BINS)).astype(np.complex64)
_PROFILE = (DECAY ** np.arange(PARTITIONS, dtype=np.float32))[:, None]
_TINY = np.float32(1e-12)


class Estimate(NamedTuple):
    """A measured value, and the inverse of its variance."""

    value: float
    precision: float


class EchoPath:
    """The filter from one reference to each microphone, by overlap-save.

    The microphones share one uncertainty, and so one gain, since they hear nearly the same.
    """

    def __init__(self, gain: float) -> None:
        """`gain` is roughly the echo's power over the reference's."""
        self.lateness = Estimate(0, 0)
        """The samples by which the last step's echo came after its estimate."""
        self._saturation = Saturation()
        self._weights = np.zeros((1, PARTITIONS, _BINS), np.complex64)
        self._uncertainty = np.repeat(np.float32(gain) * _PROFILE, _BINS, axis=1)
        self._noise = np.zeros(_BINS, np.float32)
        self._inputs = np.zeros((2, PARTITIONS, _BINS), np.complex64)
        """The recent spectra of the two rows that the saturation gives."""
        self._last_step = np.zeros((2, STEP), np.float32)

    def feed(self, played: Samples) -> None:
        """Take the reference's next step."""
        step = self._saturation.apply(played)
        self._inputs[:, 1:] = self._inputs[:, :-1]
        self._inputs[:, 0] = np.fft.rfft(np.hstack([self._last_step, step]))
        self._last_step = step

    def cancel(self, heard: Array) -> Array:
        """Return that step's microphones × samples less their echo, and learn from what is left."""
        if len(self._weights) != len(heard):
            self._weights = self._weights[:1].repeat(len(heard), axis=0)
        played, bends = self._inputs
        echoes = (self._weights * played).sum(axis=1)
        left: Array = heard - np.fft.irfft(echoes)[:, STEP:]
        errors = np.fft.rfft(np.hstack([np.zeros_like(left), left]))
        self._noise += (1 - NOISE_MEMORY) * (power(errors).mean(axis=0) - self._noise)
        misfits = self._uncertainty * power(played)
        variance = misfits.sum(axis=0) + 2 * self._noise + _TINY
        self.lateness = _share_of(_SLOPES * echoes[0], errors[0], variance)
        self._saturation.learn(
            *_share_of((self._weights[0] * bends).sum(axis=0), errors[0], variance)
        )
        gains = self._uncertainty / variance * played.conj()
        update = np.fft.irfft(gains * errors[:, None])[..., :STEP]
        self._weights += np.fft.rfft(update, 2 * STEP)
        self._uncertainty *= 1 - misfits / variance / 2
        self._uncertainty += CHANGE * (power(self._weights[0]) - self._uncertainty)
        return left


def _share_of(shape: Array, error: Array, variance: Array) -> Estimate:
    """Return how much of a spectrum is in the error, which covers only half of its window."""
    weighted = shape / variance
    precision = float(np.vdot(weighted, shape).real) / 2 + 1e-9
    return Estimate(float(np.vdot(weighted, error).real) / precision, precision)
