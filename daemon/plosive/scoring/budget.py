"""Rationing costly work."""

from plosive.units import FRAMES_PER_SECOND


class Allowance:
    """A token bucket that fills with audio time, so a file gives what the daemon would."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_frame, self._burst = per_second / FRAMES_PER_SECOND, burst
        self._left = burst
        self._frame = 0

    def take(self, frame: int, urgency: float) -> bool:
        """`urgency` is the share of the burst that it may use up, from 0 to 1."""
        self._left = min(self._burst, self._left + max(0, frame - self._frame) * self._per_frame)
        self._frame = max(self._frame, frame)
        if self._left < max(1, (1 - urgency) * self._burst):
            return False
        self._left -= 1
        return True
