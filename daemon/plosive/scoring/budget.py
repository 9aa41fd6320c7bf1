"""The CPU budget of a live stream's verifier. A file has none, so its results never vary."""

from plosive.units import FRAMES_PER_SECOND

CHECKS_PER_SECOND = 3.0
"""A check takes about 50 ms of one core, so more could make a small machine fall behind."""
BURST = 20.0
LIKELY = 0.3
"""Under this confidence, a candidate may use only the top half of the token bucket."""


class Budget:
    """A token bucket that fills with audio time. Each check takes one token."""

    def __init__(self, per_second: float = CHECKS_PER_SECOND, burst: float = BURST) -> None:
        self._per_frame, self._burst = per_second / FRAMES_PER_SECOND, burst
        self._tokens = burst
        self._frame = 0

    def take(self, frame: int, confidence: float) -> bool:
        """Take a token for a candidate that ends at `frame`. Return whether there was one."""
        earned = max(0, frame - self._frame) * self._per_frame
        self._tokens = min(self._burst, self._tokens + earned)
        self._frame = max(self._frame, frame)
        reserve = 0 if confidence >= LIKELY else self._burst / 2
        if self._tokens < reserve + 1:
            return False
        self._tokens -= 1
        return True
