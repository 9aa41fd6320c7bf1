"""Cancels the device's own loudspeaker, given what it played."""

import math
from collections import deque

import numpy as np

from plosive.frontend.delay import LONGEST_DELAY, WINDOW, DelayFinder, DelayLine
from plosive.frontend.kalman import PARTITIONS, EchoPath
from plosive.frontend.stft import STEP
from plosive.units import RATE, Array, Samples

LEAD = 240
"""The filter begins so many samples before the echo's strongest arrival, which may not be first."""
REHEARSED_STEPS = 20
"""A new filter first learns from so much of the past."""
WELL_CANCELLED_DB = 10.0
"""While the echo is brought down this far, the filter must be right, and no other is tried."""
BETTER = 0.7
"""A new filter takes over if it leaves less than this share of the power that the old one left.
The first need only do better than none, which is all that it can show under a louder sound."""
JUDGED_STEPS = 5
"""The two are compared on so many of the latest steps."""
LONGEST_REST_STEPS = 80
"""After each new filter that did no better, the next waits twice as long, up to this."""
SILENT = 1e-4
"""A reference with no sample over this is not playing."""
_LEVEL_MEMORY = 0.85
_RINGING_STEPS = LONGEST_DELAY // STEP + PARTITIONS + 1
_KEPT = (REHEARSED_STEPS + _RINGING_STEPS + 2) * STEP


class _Echo:
    """One account of the echo: a delay, and the path that follows it."""

    def __init__(self, line: DelayLine, gain: float) -> None:
        self.line, self.path = line, EchoPath(gain)

    def cancel(self, heard: Array, played: Samples) -> Array:
        self.path.feed(self.line.tap(played))
        left = self.path.cancel(heard)
        self.line.advance(*self.path.lateness)
        return left


class EchoCanceller:
    """Finds the echo's delay, follows its jumps and the two clocks' drift, and subtracts it.

    Whenever it cancels poorly, it tries a new filter on the last two seconds, and keeps the better.
    That mends a jump, a change of volume and a moved device alike. While nothing plays, or no echo
    has been found, the microphones pass through untouched.
    """

    def __init__(self) -> None:
        self._finder = DelayFinder()
        self._echo: _Echo | None = None
        self._played = np.zeros(_KEPT, np.float32)
        self._heard: deque[Array] = deque(maxlen=REHEARSED_STEPS)
        self._left: deque[float] = deque(maxlen=JUDGED_STEPS)
        """The power that was left of each of the latest steps."""
        self._silent_steps = _RINGING_STEPS
        self._steps = self._next_trial = self._rest_steps = 0
        self._before = self._after = 1e-12

    @property
    def delay_s(self) -> float | None:
        """How long after the reference its echo comes, once that is known."""
        return max(0, self._echo.line.delay + LEAD) / RATE if self._echo else None

    @property
    def drift_ppm(self) -> float:
        """How fast the delay grows, in parts per million."""
        return self._echo.line.growth / STEP * 1e6 if self._echo else 0.0

    @property
    def is_playing(self) -> bool:
        """Whether the room may still hold an echo of the reference."""
        return self._silent_steps < _RINGING_STEPS

    @property
    def reduction_db(self) -> float:
        """How far it has brought the last half second's level down."""
        return max(0.0, 10 * math.log10(self._before / self._after)) if self.is_playing else 0.0

    def push(self, heard: Array, played: Samples) -> Array:
        """Take a step of microphones × samples and of the reference. Return the microphones."""
        self._played = np.concatenate([self._played[STEP:], played])
        self._silent_steps = 0 if np.abs(played).max() > SILENT else self._silent_steps + 1
        if not self.is_playing:
            self._heard.clear()
            if self._echo:
                self._echo.line.advance()
            return heard
        self._steps += 1
        self._heard.append(heard)
        left = self._echo.cancel(heard, self._played) if self._echo else heard
        before, after = _power(heard), _power(left)
        self._left.append(after)
        self._before += (1 - _LEVEL_MEMORY) * (before - self._before)
        self._after += (1 - _LEVEL_MEMORY) * (after - self._after)
        if self.reduction_db >= WELL_CANCELLED_DB:
            self._next_trial = self._rest_steps = 0
        elif self._steps % JUDGED_STEPS == 0 and len(self._heard) * STEP >= WINDOW:
            self._look_for_echo()
        # A filter that is out of date, as when the loudspeaker is switched off, would add an echo.
        return heard if after > 2 * before else left

    def _look_for_echo(self) -> None:
        heard = np.concatenate([step[0] for step in self._heard])
        found = self._finder.find(heard, self._played)
        if found is None or self._steps < self._next_trial:
            return
        gain = _power(heard) / _power(self._played[-len(heard) - found :][: len(heard)])
        growth = self._echo.line.growth if self._echo else 0.0
        rival = _Echo(DelayLine(found - LEAD, growth), gain)
        share = BETTER if self._echo else 1
        if sum(self._rehearse(rival)[-JUDGED_STEPS:]) < share * sum(self._left):
            self._echo, self._rest_steps = rival, REHEARSED_STEPS
        else:
            self._rest_steps = min(2 * self._rest_steps or JUDGED_STEPS, LONGEST_REST_STEPS)
        self._next_trial = self._steps + self._rest_steps

    def _rehearse(self, echo: _Echo) -> list[float]:
        """Let a new filter learn from the past, and return the power that it left of each step."""
        ends = _KEPT - STEP * np.arange(len(self._heard) + PARTITIONS)[::-1]
        for end in ends[:PARTITIONS]:
            echo.path.feed(echo.line.tap(self._played[:end]))
        past = zip(self._heard, ends[PARTITIONS:], strict=True)
        return [_power(echo.cancel(heard, self._played[:end])) for heard, end in past]


def _power(samples: Array) -> float:
    return float(np.vdot(samples, samples)) / samples.size + 1e-12
