"""Several channels to one, without losing the speech in their mean."""

from collections import deque

import numpy as np

from plosive.frontend.resample import as_floats, to_mono
from plosive.units import Array, Samples

CANCELLED = 0.3
"""Channels cancel if their mean has less than this share of the power that unrelated ones give."""
MEMORY_S = 0.15
WINDOW_S = 0.05
JUDGED_WINDOWS = 60
FLAT_DB, CLEARER_DB = 12, 10
"""Speech is buried if the mean's level varies less than FLAT_DB, and a channel's that much more."""
_LEAST_POWER = 1e-9


class ChannelMixer:
    """Gives the mean of the channels, or the one `channel` (from 1) if that is set.

    Where the mean cancels, the loudest channel is used in its place. Where it only buries the
    speech, the clearest is named and not used, since that might be a loudspeaker's feed.
    `advice` says which has happened, if either.
    """

    def __init__(self, rate: int, channel: int | None = None) -> None:
        self.advice = ""
        self._channel = channel
        self._window = round(rate * WINDOW_S)
        self._held: Array | None = None
        self._recent: Array | float = 0.0
        self._levels: deque[Array] = deque(maxlen=JUDGED_WINDOWS)
        self._windows = 0

    def push(self, block: Array) -> Samples:
        channels = block.shape[1] if block.ndim == 2 else 1
        if channels == 2 and not self._channel and block[:, 0].tobytes() == block[:, 1].tobytes():
            return to_mono(block, 0)  # As a sound server gives a mono microphone.
        if channels > 1 and not self._channel:
            block = as_floats(block)
            self._examine(block)
        is_there = self._channel and self._channel <= channels
        return to_mono(block, self._channel - 1 if self._channel and is_there else None)

    def _examine(self, block: Array) -> None:
        held = self._held
        if held is not None and held.shape[1] == block.shape[1]:
            block = np.concatenate([held, block])
        whole = len(block) - len(block) % self._window
        self._held = block[whole:]
        windows = block[:whole].reshape(-1, self._window, block.shape[1])[:, ::4]
        # The channels' products with each other give their own powers, and their mean's.
        products = windows.mT @ windows / windows.shape[1]
        for product in products[np.isfinite(products).all(axis=(1, 2))]:
            self._judge(np.append(product.diagonal(), product.mean()))
            if self._channel:
                return

    def _judge(self, powers: Array) -> None:
        """`powers` has each channel's, and then their mean's."""
        if self._levels and len(self._levels[-1]) != len(powers):
            self._levels.clear()
            self._recent = 0.0
        self._recent = recent = powers + self._recent * (1 - WINDOW_S / MEMORY_S)
        unrelated = recent[:-1].sum() / (len(recent) - 1) ** 2
        if recent[-1] + _LEAST_POWER < CANCELLED * unrelated:
            self._channel = int(recent[:-1].argmax()) + 1
            self.advice = (
                f"its channels cancel each other, so channel {self._channel} is used alone"
            )
            return
        self._levels.append(powers)
        self._windows += 1
        if self._windows % (JUDGED_WINDOWS // 3) == 0 and len(self._levels) == JUDGED_WINDOWS:
            self._look_for_buried_speech()

    def _look_for_buried_speech(self) -> None:
        levels = np.sort(10 * np.log10(np.maximum(self._levels, 0) + _LEAST_POWER), axis=0)
        quiet, loud = levels[JUDGED_WINDOWS // 5], levels[-JUDGED_WINDOWS // 10]
        ranges = loud - quiet
        best = int(ranges[:-1].argmax())
        is_clearer = ranges[best] > ranges[-1] + CLEARER_DB and loud[best] > -60
        if is_clearer and ranges[-1] < FLAT_DB and not self.advice:
            self.advice = (
                f"the mean of its channels buries what channel {best + 1} hears; "
                f"try --channel {best + 1}"
            )
