"""Several channels to one, without losing the speech in their mean."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from plosive.errors import InputError
from plosive.frontend.resample import as_floats, to_mono
from plosive.frontend.wiring import MOST_CHANNELS
from plosive.units import Array, Samples

CANCELLED = 0.3
"""Channels cancel if their mean has less than this share of the power that unrelated ones give."""
MEMORY_S = 0.15
WINDOW_S = 0.05
JUDGED_WINDOWS = 60
FLAT_DB, CLEARER_DB = 12, 10
"""Speech is buried if the mean's level varies less than FLAT_DB, and a channel's that much more."""
_LEAST_POWER = 1e-9
_CANCELS = "its channels cancel each other, so channel {0} is used alone"
_BURIES = "the mean of its channels buries what channel {0} hears; try --channel {0}"


class ChannelMixer:
    """Gives the mean of the channels, or the one `channel` (from 1) if that is set.

    Where the mean cancels, the loudest channel is used in its place. Where it only buries the
    speech, the clearest is named and not used, since that might be a loudspeaker's feed.

    The result does not depend on the size of the blocks, unless it `looks_ahead`. A choice then
    holds from the start of its block, so that a file, which is always cut alike, loses nothing.
    """

    def __init__(self, rate: int, channel: int | None = None, looks_ahead: bool = False) -> None:
        self.may_choose = True
        """While this is False, a mean that cancels is let be."""
        self._advice: tuple[str, int] | None = None
        self._looks_ahead = looks_ahead
        self._asked = self._channel = channel
        self._window = round(rate * WINDOW_S)
        self._held: Array | None = None
        self._recent: Array | float = 0.0
        self._levels: deque[Array] = deque(maxlen=JUDGED_WINDOWS)
        self._windows = 0

    @property
    def advice(self) -> str:
        """What is wrong with the channels' mean, if anything."""
        return self.advice_for(range(1, MOST_CHANNELS + 1))

    def advice_for(self, numbers: Sequence[int]) -> str:
        """Return the same, for channels that the user knows by these numbers."""
        return self._advice[0].format(numbers[self._advice[1]]) if self._advice else ""

    def push(self, block: Array) -> Samples:
        """Take samples × channels, or mono, and return mono."""
        channels = block.shape[1] if block.ndim == 2 else 1
        if self._asked and self._asked > channels:
            raise InputError(f"it has no channel {self._asked}, only {channels}")
        if self._channel and self._channel <= channels:
            return to_mono(block, self._channel - 1)
        if channels == 1:
            return to_mono(block)
        block = as_floats(block)
        mixed = self._examine(block)
        if mixed is None:
            return to_mono(block)
        if self._looks_ahead:
            return self.push(block)
        return np.concatenate([to_mono(block[:mixed]), self.push(block[mixed:])])

    def _examine(self, block: Array) -> int | None:
        """Judge each whole window. If a channel is chosen, return the sample at which it was."""
        held = self._held
        if held is None or held.shape[1] != block.shape[1]:
            held = block[:0]
        block = np.concatenate([held, block]) if len(held) else block
        whole = len(block) - len(block) % self._window
        self._held = block[whole:].copy()
        windows = block[:whole].reshape(-1, self._window, block.shape[1])[:, ::4]
        # A sound server gives a mono microphone as identical channels, which need no judging.
        for number in np.flatnonzero((windows[..., 1:] != windows[..., :1]).any(axis=(1, 2))):
            # The channels' products with each other give their own powers, and their mean's.
            product = windows[number].T @ windows[number] / windows.shape[1]
            if np.isfinite(product).all() and self._judge(
                np.append(product.diagonal(), product.mean())
            ):
                return int(number + 1) * self._window - len(held)
        return None

    def _judge(self, powers: Array) -> bool:
        """Return whether the mean cancels. `powers` has each channel's, and then their mean's."""
        if self._levels and len(self._levels[-1]) != len(powers):
            self._levels.clear()
            self._recent = 0.0
        self._recent = recent = powers + self._recent * (1 - WINDOW_S / MEMORY_S)
        unrelated = recent[:-1].sum() / (len(recent) - 1) ** 2
        if self.may_choose and recent[-1] + _LEAST_POWER < CANCELLED * unrelated:
            self._channel = int(recent[:-1].argmax()) + 1
            self._advice = _CANCELS, self._channel - 1
            return True
        self._levels.append(powers)
        self._windows += 1
        if self._windows % (JUDGED_WINDOWS // 3) == 0 and len(self._levels) == JUDGED_WINDOWS:
            self._look_for_buried_speech()
        return False

    def _look_for_buried_speech(self) -> None:
        levels = np.sort(10 * np.log10(np.maximum(self._levels, 0) + _LEAST_POWER), axis=0)
        quiet, loud = levels[JUDGED_WINDOWS // 5], levels[-JUDGED_WINDOWS // 10]
        ranges = loud - quiet
        best = int(ranges[:-1].argmax())
        is_clearer = ranges[best] > ranges[-1] + CLEARER_DB and loud[best] > -60
        if is_clearer and ranges[-1] < FLAT_DB and not self._advice:
            self._advice = _BURIES, best
