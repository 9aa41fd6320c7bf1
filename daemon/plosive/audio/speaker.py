"""Plays the daemon's sounds from the capture process, which keeps them as the echo's reference.

The output never stops, and plays silence between sounds. Its delay then stays the same, so what
the canceller learned from one reply still holds for the next.
"""

import os
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import soxr

from plosive.audio.devices import Device, sounddevice
from plosive.audio.sound_server import ServerPlayback
from plosive.errors import PlosiveError
from plosive.frontend.wiring import sides_of
from plosive.units import Array

SPEAKER_RATE = 48_000
"""The daemon's sounds come at this rate, as mono 16-bit samples."""
BLOCK = SPEAKER_RATE // 50
BUFFER_S = 0.12
"""Less makes the output click on a busy machine. More delays the echo, of which 0.5 s is found."""


class Speaker:
    """Plays what comes down the pipe `sounds`."""

    def __init__(self, device: Device, sounds: int, reference_rate: int) -> None:
        self._channels = min(device.channels, 2)
        self._write, self._sounds = _open(device, self._channels), sounds
        self._resampler = soxr.ResampleStream(SPEAKER_RATE, reference_rate, 1, quality="MQ")
        os.set_blocking(sounds, False)

    def play_block(self) -> Array:
        """Play the next 20 ms, and return them as a reference's samples × sides."""
        data = b""
        with suppress(BlockingIOError):
            data = os.read(self._sounds, 2 * BLOCK)
        samples = np.frombuffer(data.ljust(2 * BLOCK, b"\0"), np.int16)
        self._write(np.repeat(samples, self._channels).tobytes())
        return sides_of(self._resampler.resample_chunk(samples / np.float32(32768))[:, None])


def _open(device: Device, channels: int) -> Callable[[bytes], None]:
    if device.is_on_server:
        return ServerPlayback(device.name, channels, SPEAKER_RATE, BUFFER_S).write
    library = sounddevice()
    try:
        stream = library.RawOutputStream(
            SPEAKER_RATE, BLOCK, device.index, channels, "int16", BUFFER_S
        )
        stream.start()
    except library.PortAudioError as error:
        raise PlosiveError(f'can\'t open "{device.name}" ({error.args[0]})') from None

    def write(data: bytes) -> None:
        try:
            stream.write(data)
        except library.PortAudioError:
            raise PlosiveError(
                f'"{device.name}" was unplugged, or its sound server stopped'
            ) from None

    return write
