"""The last few seconds of a stream, for a second look at what was just heard."""

import numpy as np

from plosive.units import HOP, RATE, Array, Samples

KEPT = 16 * RATE
_FULL_SCALE = np.float32(32768)


class RecentAudio:
    """It keeps 16 bits, as clips and shared speech have, since it is most of a stream's memory."""

    def __init__(self) -> None:
        self._ring = np.zeros(KEPT, np.int16)
        self._start = self._end = 0

    def restart(self, frame: int) -> None:
        """Forget everything: the next samples begin at this frame."""
        self._start = self._end = frame * HOP

    def push(self, samples: Samples) -> None:
        """Take up to KEPT samples."""
        samples = np.rint(samples * _FULL_SCALE).clip(-_FULL_SCALE, _FULL_SCALE - 1)
        at = self._end % KEPT
        fitting = min(len(samples), KEPT - at)
        self._ring[at : at + fitting] = samples[:fitting]
        self._ring[: len(samples) - fitting] = samples[fitting:]
        self._end += len(samples)

    def cut(self, start: int, end: int) -> Samples:
        """Return the audio between two frames, with zeros for what is gone or yet to come."""
        return np.asarray(self.cut_pcm(start, end) / _FULL_SCALE, np.float32)

    def cut_pcm(self, start: int, end: int) -> Array:
        """Return the same as 16-bit integers."""
        places = np.arange(start * HOP, end * HOP)
        held = (places >= max(self._start, self._end - KEPT)) & (places < self._end)
        return np.where(held, self._ring[places % KEPT], np.int16(0))
