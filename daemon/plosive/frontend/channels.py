"""Several channels to one, without losing the speech in their mean."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from plosive.errors import InputError
from plosive.frontend.resample import as_floats, to_mono
from plosive.frontend.wiring import MOST_CHANNELS
from plosive.units import Array, Samples

CANCELLED = 0.3
"""Channels cancel if their mean has less than this share of the power that unrelated ones give."""
MISSING = 4.0
"""A channel is no longer used alone once another has so many times its power."""
AHEAD_S = 0.5
MEMORY_S = 0.15
WINDOW_S = 0.05
JUDGED_WINDOWS = 60
FLAT_DB, CLEARER_DB = 12, 10
"""Speech is buried if the mean's level varies less than FLAT_DB, and a channel's that much more."""
_LEAST_POWER = 1e-9
_CANCELS = "its channels cancel each other, so channel {0} is used alone while they do"
_BURIES = "the mean of its channels buries what channel {0} hears; try --channel {0}"


class ChannelMixer:
    """Gives the mean of the channels, or the one `channel` (from 1) if that is set.

    Where the mean cancels, the loudest channel is used in its place. Where it only buries the
    speech, the clearest is named and not used, since that might be a loudspeaker's feed.

    The result does not depend on the size of the blocks, unless it `looks_ahead`. A choice then
    holds from earlier in its block, so that a file, which is always cut alike, loses nothing.
    """

    def __init__(self, rate: int, channel: int | None = None, looks_ahead: bool = False) -> None:
        self.may_choose = True
        """While this is False, a mean that cancels is let be."""
        self._advice: tuple[str, int] | None = None
        self._ahead = round(rate * AHEAD_S) if looks_ahead else 0
        self._asked = channel
        self._chosen: int | None = None
        """The column that stands in for the mean."""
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
        if self._asked or channels == 1:
            return to_mono(block, self._asked and self._asked - 1)
        block = as_floats(block)
        held = self._held
        if held is None or held.shape[1] != channels:
            held, self._chosen, self._recent = block[:0], None, 0.0
            self._levels.clear()
        choices = [(0, self._chosen)]
        for end, chosen in self._choices(np.concatenate([held, block]) if len(held) else block):
            choices.append((max(end - len(held) - self._ahead, choices[-1][0]), chosen))
        ends = [start for start, _ in choices[1:]] + [len(block)]
        stretches = zip(choices, ends, strict=True)
        return np.concatenate(
            [to_mono(block[start:end], chosen) for (start, chosen), end in stretches]
        )

    def forget(self) -> None:
        """Let no earlier sound count, as after a stretch in which the channels were identical."""
        self._recent = 0.0

    def _choices(self, block: Array) -> Iterator[tuple[int, int | None]]:
        """Judge each whole window. Yield each new choice, after the sample at which it was made."""
        whole = len(block) - len(block) % self._window
        self._held = block[whole:].copy()
        windows = block[:whole].reshape(-1, self._window, block.shape[1])[:, ::4]
        # A sound server gives a mono microphone as identical channels, which need no judging.
        if len(windows) and (windows[..., 1:] == windows[..., :1]).all():
            self.forget()
            return
        for number, window in enumerate(windows):
            # The channels' products with each other give their own powers, and their mean's.
            product = window.T @ window / len(window)
            earlier = self._chosen
            if np.isfinite(product).all():
                self._judge(np.append(product.diagonal(), product.mean()))
            if self._chosen != earlier:
                yield (number + 1) * self._window, self._chosen

    def _judge(self, powers: Array) -> None:
        """`powers` has each channel's, and then their mean's."""
        self._recent = recent = powers + self._recent * (1 - WINDOW_S / MEMORY_S)
        unrelated = recent[:-1].sum() / (len(recent) - 1) ** 2
        if self._chosen is not None:
            if recent[:-1].max() > MISSING * recent[self._chosen] + _LEAST_POWER:
                self._chosen = None
        elif self.may_choose and recent[-1] + _LEAST_POWER < CANCELLED * unrelated:
            self._chosen = int(recent[:-1].argmax())
            self._advice = _CANCELS, self._chosen
        else:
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
        if is_clearer and ranges[-1] < FLAT_DB and not self._advice:
            self._advice = _BURIES, best
