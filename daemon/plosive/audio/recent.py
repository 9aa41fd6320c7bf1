"""The last few seconds of a stream, for a second look at what was just heard."""

import numpy as np

from plosive.units import HOP, RATE, Samples

KEPT = 16 * RATE


class RecentAudio:
    def __init__(self) -> None:
        self._ring = np.zeros(KEPT, np.float32)
        self._start = self._end = 0

    def restart(self, frame: int) -> None:
        """Forget everything: the next samples begin at this frame."""
        self._start = self._end = frame * HOP

    def push(self, samples: Samples) -> None:
        """Take up to KEPT samples."""
        at = self._end % KEPT
        fitting = min(len(samples), KEPT - at)
        self._ring[at : at + fitting] = samples[:fitting]
        self._ring[: len(samples) - fitting] = samples[fitting:]
        self._end += len(samples)

    def cut(self, start: int, end: int) -> Samples:
        """Return the audio between two frames, with zeros for what is gone or yet to come."""
        places = np.arange(start * HOP, end * HOP)
        held = (places >= max(self._start, self._end - KEPT)) & (places < self._end)
        return np.where(held, self._ring[places % KEPT], np.float32(0))
