"""Which channels of an input are microphones, and which is what the loudspeaker played."""

from dataclasses import dataclass

import numpy as np

from plosive.errors import InputError
from plosive.units import Array

MOST_CHANNELS = 64
APPENDED = -1
"""As a reference, the last SIDES channels, which is where a second source's samples are put."""
SIDES = 2


@dataclass(frozen=True)
class Wiring:
    """Channels count from 1. With no `channel`, all but the `reference` are microphones."""

    channel: int | None = None
    reference: int | None = None

    def __post_init__(self) -> None:
        for number in self.channel, None if self.reference == APPENDED else self.reference:
            is_whole = isinstance(number, int) and not isinstance(number, bool)
            if number is not None and not (is_whole and 1 <= number <= MOST_CHANNELS):
                raise InputError(f"a channel is a number from 1 to {MOST_CHANNELS}, not {number!r}")
        if self.channel and self.channel == self.reference:
            raise InputError(f"channel {self.channel} can't be both microphone and reference")

    def microphones(self, channels: int) -> list[int]:
        """Return the microphones' columns in an input of so many channels."""
        own = channels - SIDES * (self.reference == APPENDED)
        for number in self.channel, self.reference:
            if number and number > own:
                raise InputError(f"it has no channel {number}, only {own}")
        if self.channel:
            return [self.channel - 1]
        columns = [n for n in range(own) if n + 1 != self.reference]
        if not columns:
            raise InputError("its only channel is the reference, which leaves no microphone")
        return columns

    def references(self, channels: int) -> list[int]:
        """Return the reference's columns: none, one, or a second source's left and right."""
        if self.reference == APPENDED:
            return list(range(channels - SIDES, channels))
        return [self.reference - 1] if self.reference else []


def sides_of(block: Array) -> Array:
    """Return samples × channels as left and right. Any further channels are in both."""
    if block.shape[1] < SIDES:
        return np.repeat(block, SIDES, axis=1)
    return np.asarray(block[:, :SIDES] + block[:, SIDES:].sum(axis=1, keepdims=True))


ALL_CHANNELS = Wiring()
