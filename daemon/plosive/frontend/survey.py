"""Finds out what an input's channels are: microphones of their own, copies, or dead."""

import numpy as np

from plosive.units import Array

DEAD_DB = 30.0
"""A channel that is this far under the loudest is dead."""
COPY_CORRELATION = 0.9995
"""Two channels that correlate so well are one sound, though one may be louder or inverted."""
EVERY_STEPS = 4
_MEMORY = 0.94


class ChannelSurvey:
    """Follows the channels' products with each other over the last five seconds or so.

    `live`, `copies` and `dead` hold channels' places, from 0. Until there is a sound that tells
    them apart, all are copies of the first.
    """

    def __init__(self, channels: int) -> None:
        self.live, self.copies, self.dead = [0], list(range(1, channels)), list[int]()
        self._products = np.zeros((channels, channels))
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
        self.live, self.copies, self.dead = [], [], []
        alike = self._products**2 > COPY_CORRELATION**2 * np.outer(powers, powers)
        for channel, level in enumerate(powers.tolist()):
            if level < powers.max() / 10 ** (DEAD_DB / 10):
                self.dead.append(channel)
            else:
                (self.copies if alike[channel, self.live].any() else self.live).append(channel)
