"""Finds how late a loudspeaker's echo is, and gives what was played at just that delay."""

import numpy as np

from plosive.frontend.stft import STEP, power
from plosive.units import RATE, Array, Samples

LONGEST_DELAY = RATE * 6 // 10
_SIZE = 1 << 14
WINDOW = 5 * STEP
"""The samples of the microphone that each correlation takes."""
MEMORY = 0.6
"""The share of the earlier windows' evidence that is kept. More follows a jump later."""
CLEAR_PEAK = 9.0
"""A correlation's peak is the echo if it is so many times the correlation's usual size."""
_BAND = slice(150 * _SIZE // RATE, 6000 * _SIZE // RATE)
MOST_DRIFT = 1e-3
TIMING_GAIN, DRIFT_GAIN = 0.5, 0.06
"""The shares of a step's timing error that correct the delay, and its growth in a step."""
HALF_TRUST = 200.0
"""The precision, in samples to the power -2, at which a timing error is given half its weight."""
_REACH = 16
"""The samples on each side from which one is interpolated."""
_TAPS = np.arange(-_REACH, _REACH)
_RAMP = np.linspace(0, 1, STEP, dtype=np.float32)


class DelayFinder:
    """Correlates the microphone with the reference, by GCC-PHAT."""

    def __init__(self) -> None:
        self._cross = np.zeros(_SIZE // 2 + 1, np.complex64)

    def find(self, heard: Samples, played: Samples) -> int | None:
        """Take the latest samples of both, and return the delay in samples if it is clear."""
        microphone = np.zeros(_SIZE, np.float32)
        microphone[-WINDOW:] = _whitened(heard[-WINDOW:])
        cross = np.fft.rfft(microphone) * np.fft.rfft(_whitened(played[-_SIZE:])).conj()
        self._cross *= MEMORY
        self._cross[_BAND] += cross[_BAND] / (np.abs(cross[_BAND]) + 1e-20)
        correlation = np.abs(np.fft.irfft(self._cross)[:LONGEST_DELAY])
        is_clear = correlation.max() > CLEAR_PEAK * np.sqrt(power(correlation).mean())
        return int(correlation.argmax()) if is_clear else None


def _whitened(samples: Samples) -> Array:
    """Pre-emphasise and fade, or the cut ends of both would be what correlates best."""
    emphasised = np.diff(samples, prepend=samples[0])
    fade = np.linspace(0, 1, 256, dtype=np.float32)
    emphasised[: len(fade)] *= fade
    emphasised[-len(fade) :] *= fade[::-1]
    return emphasised


class DelayLine:
    """A delay of a fraction of a sample, which a phase-locked loop keeps in step with the echo.

    `delay` is in samples, and `growth` is what the two clocks' drift adds to it in a step.
    """

    def __init__(self, delay: float, growth: float = 0.0) -> None:
        self.delay, self.growth = delay, growth

    def tap(self, played: Samples) -> Samples:
        """Return the last step of what was played, delayed."""
        if self.delay < _REACH:  # There are no later samples to interpolate from.
            return played[-STEP:]
        whole = round(self.delay)
        end = len(played) - whole + _REACH
        around = played[end - STEP - len(_TAPS) + 1 : end]
        offsets = _TAPS - (self.delay - whole) - np.array([[0], [self.growth]])
        kernels = np.sinc(offsets) * np.cos(np.pi / 2 * offsets / (_REACH + 1)) ** 2
        first, last = (np.convolve(around, each, "valid") for each in kernels.astype(np.float32))
        return np.asarray(first + (last - first) * _RAMP)

    def advance(self, lateness: float = 0, precision: float = 0) -> None:
        """Go on to the next step, given how late the last one's echo was measured to be."""
        if self.delay < _REACH:
            return
        error = min(max(lateness, -1), 1) * precision / (precision + HALF_TRUST)
        self.delay = min(self.delay + self.growth + TIMING_GAIN * error, LONGEST_DELAY)
        most = MOST_DRIFT * STEP
        self.growth = min(max(self.growth + DRIFT_GAIN * error, -most), most)
