"""Finds out what an input's channels are: microphones of their own, copies, or dead."""

from collections import deque

import numpy as np

from plosive.frontend.stft import STEP, power
from plosive.units import RATE, Array

DEAD_DB = 30.0
"""A channel that is this far under the loudest is dead."""
STEADY_DB, VARYING_DB = 3.0, 10.0
"""So is one whose level moves less than the first, while another's moves more than the second."""
COPY_CORRELATION = 0.9995
"""Two channels that correlate so well are one sound, though one may be louder or inverted."""
EVERY_STEPS = 4
_MEMORY = 0.94
_LEVELS = 16
_SPEECH_BAND = slice(300 * STEP // RATE, 3400 * STEP // RATE)


class ChannelSurvey:
    """Follows the channels' products with each other over the last five seconds or so.

    `live`, `copies` and `dead` hold channels' places, from 0. Until there is a sound that tells
    them apart, all are copies of the first.
    """

    def __init__(self, channels: int) -> None:
        self.live, self.copies, self.dead = [0], list(range(1, channels)), list[int]()
        self._products = np.zeros((channels, channels))
        self._levels: deque[Array] = deque(maxlen=_LEVELS)
        self._only_hisses = np.zeros(channels, bool)
        self._steps = 0

    def push(self, samples: Array) -> None:
        """Take a step of channels × samples."""
        self._steps += 1
        if self._steps % EVERY_STEPS or len(samples) == 1:
            return
        # A hum is much the same at microphones that are close, so the slopes are compared.
        slopes = np.diff(samples).astype(float)
        self._products = self._products * _MEMORY + slopes @ slopes.T
        powers = self._products.diagonal()
        if powers.max() < 1e-12:
            return
        self._listen_for_hiss(samples)
        self.live, self.copies, self.dead = [], [], []
        alike = self._products**2 > COPY_CORRELATION**2 * np.outer(powers, powers)
        loudest = powers[~self._only_hisses].max()
        for channel, level in enumerate(powers.tolist()):
            if self._only_hisses[channel] or level < loudest / 10 ** (DEAD_DB / 10):
                self.dead.append(channel)
            else:
                (self.copies if alike[channel, self.live].any() else self.live).append(channel)

    def _listen_for_hiss(self, samples: Array) -> None:
        """An unconnected input may hiss loudly. It counts as dead until its level moves."""
        in_band = power(np.fft.rfft(samples)[:, _SPEECH_BAND]).sum(axis=1)
        self._levels.append(10 * np.log10(in_band + 1e-12))
        moved = np.ptp(self._levels, axis=0)
        can_tell = len(self._levels) > _LEVELS // 4 and moved.max() > VARYING_DB
        self._only_hisses = (moved < STEADY_DB) & (self._only_hisses | can_tell)
