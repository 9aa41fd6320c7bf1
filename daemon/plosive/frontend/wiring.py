"""Which channels of an input are microphones, and which is what the loudspeaker played."""

from dataclasses import dataclass

from plosive.errors import InputError

MOST_CHANNELS = 64
LAST = -1
"""As a reference, the last channel, which is where a second source's samples are put."""


@dataclass(frozen=True)
class Wiring:
    """Channels count from 1. With no `channel`, all but the `reference` are microphones."""

    channel: int | None = None
    reference: int | None = None

    def __post_init__(self) -> None:
        for number in self.channel, None if self.reference == LAST else self.reference:
            is_whole = isinstance(number, int) and not isinstance(number, bool)
            if number is not None and not (is_whole and 1 <= number <= MOST_CHANNELS):
                raise InputError(f"a channel is a number from 1 to {MOST_CHANNELS}, not {number!r}")
        if self.channel and self.channel == self.reference:
            raise InputError(f"channel {self.channel} can't be both microphone and reference")

    def microphones(self, channels: int) -> list[int]:
        """Return the microphones' columns in an input of so many channels."""
        own = channels - (self.reference == LAST)
        for number in self.channel, self.reference:
            if number and number > own:
                raise InputError(f"it has no channel {number}, only {own}")
        if self.channel:
            return [self.channel - 1]
        columns = [n for n in range(own) if n + 1 != self.reference]
        if not columns:
            raise InputError("its only channel is the reference, which leaves no microphone")
        return columns

    def columns(self, channels: int) -> list[int]:
        """Return the microphones' columns, and then the reference's if there is one."""
        if not self.reference:
            return self.microphones(channels)
        return [*self.microphones(channels), self.reference - 1 if self.reference > 0 else LAST]


ALL_CHANNELS = Wiring()
