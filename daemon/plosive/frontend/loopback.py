"""Finds a channel that is no microphone, but a copy of what the loudspeaker is given."""

import numpy as np

from plosive.frontend.delay import WINDOW, DelayFinder
from plosive.frontend.survey import DEAD_DB
from plosive.units import RATE, Array

LEAST_LEAD = RATE // 250
"""Sound goes 1.4 m in these 4 ms, so no microphone of an array is so far ahead of another."""
MOST_CHANNELS = 9


def find_loopback(samples: Array) -> int | None:
    """Return the column of 16 kHz samples × channels that all the others are an echo of."""
    samples = samples[:, :MOST_CHANNELS]
    powers = np.square(samples).sum(axis=0)
    sounding = np.flatnonzero(powers > powers.max() / 10 ** (2 * DEAD_DB / 10)).tolist()
    for column in sounding:
        others = [other for other in sounding if other != column]
        if others and all(_lag(samples[:, n], samples[:, column]) >= LEAST_LEAD for n in others):
            return int(column)
    return None


def _lag(heard: Array, played: Array) -> int:
    """Return the samples by which one channel is behind another, or 0 if it is not clearly so.

    The first is delayed, so that its being ahead shows as such, and not as a later reflection.
    """
    heard, finder, found = np.pad(heard, (WINDOW // 4, 0))[: len(played)], DelayFinder(), None
    for end in range(3 * WINDOW, len(played), WINDOW):
        found = finder.find(heard[:end], played[:end]) or found
    return found - WINDOW // 4 if found else 0
