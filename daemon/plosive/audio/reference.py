"""Records what a loudspeaker is given, from a second device, in step with the microphone."""

import threading
import time
from collections.abc import Callable

import numpy as np

from plosive.audio.devices import Device
from plosive.audio.sound_server import default_monitor
from plosive.errors import PlosiveError
from plosive.frontend.wiring import SIDES, sides_of
from plosive.units import Array

DEFAULT_CHECK_S = 10.0
"""How often the sound server is asked whether its default output is still the same."""
MICROPHONE_DELAY_S = 0.04
"""The microphone is held back so long, since an echo can't be cancelled before its reference."""
MOST_SPARE_S, USUAL_SPARE_S = 0.05, 0.02
"""The two clocks drift apart. Once the reference always has more than the first to spare, or never
has enough, it slips to the second, and the canceller finds the delay again."""
JUDGED_S = 2.0
PATIENCE_S = 0.1
STALLED_S = 1.0


class ReferenceBuffer:
    """Pairs each block of the microphone with as many of the reference's samples.

    `read` waits for the reference's next samples × SIDES, and is called on a thread of its own.
    """

    sides = SIDES

    def __init__(self, read: Callable[[], Array], rate: int) -> None:
        self._rate = rate
        self._samples = np.zeros((0, SIDES), np.float32)
        self._held_back: Array | None = None
        self._arrival = threading.Condition()
        self._failure: Exception | None = None
        self._arrived = time.monotonic()
        self._spares: list[int] = []
        self._judged = 0
        threading.Thread(target=self._fill, args=[read], daemon=True).start()

    def pair(self, heard: Array) -> Array:
        """Take samples × channels, and return as many with the reference's sides after them."""
        if self._held_back is None:
            self._held_back = np.zeros((round(MICROPHONE_DELAY_S * self._rate), heard.shape[1]))
            with self._arrival:
                self._slip(len(self._samples) - len(heard))
        joined = np.concatenate([self._held_back, heard], dtype=np.float32)
        self._held_back = joined[len(heard) :]
        return np.column_stack([joined[: len(heard)], self._take(len(heard))])

    def pair_bytes(self, heard: bytes, channels: int) -> bytes:
        """The same for interleaved float32."""
        return self.pair(np.frombuffer(heard, np.float32).reshape(-1, channels)).tobytes()

    def check(self) -> None:
        """Raise whatever has stopped the reference."""
        if self._failure:
            raise self._failure

    def _fill(self, read: Callable[[], Array]) -> None:
        try:
            while True:
                samples = read()
                with self._arrival:
                    self._samples = np.concatenate([self._samples, samples])[-10 * self._rate :]
                    self._arrived = time.monotonic()
                    self._arrival.notify()
        except Exception as error:
            self._failure = error

    def _take(self, count: int) -> Array:
        with self._arrival:
            self._follow_drift(len(self._samples) - count, count)
            self._arrival.wait_for(lambda: len(self._samples) >= count, PATIENCE_S)
            self.check()
            if len(self._samples) < count and time.monotonic() - self._arrived > STALLED_S:
                raise PlosiveError("no audio is coming from the reference")
            taken, self._samples = self._samples[:count], self._samples[count:]
        return np.pad(taken, ((0, count - len(taken)), (0, 0)))

    def _follow_drift(self, spare: int, count: int) -> None:
        self._spares.append(spare)
        self._judged += count
        if self._judged < JUDGED_S * self._rate:
            return
        if min(self._spares) > MOST_SPARE_S * self._rate:
            self._slip(min(self._spares))
        elif max(self._spares) < 0:
            self._slip(max(self._spares))
        self._spares, self._judged = [], 0

    def _slip(self, spare: int) -> None:
        """Drop samples or add silence, so that USUAL_SPARE_S is left in place of `spare`."""
        excess = spare - round(USUAL_SPARE_S * self._rate)
        self._samples = np.pad(self._samples[max(0, excess) :], ((max(0, -excess), 0), (0, 0)))


def recorded_reference(
    read: Callable[[], bytes], channels: int, device: Device, follows_default: bool
) -> ReferenceBuffer:
    """Return the reference that `read` gives as float32, which may have to stay the default's."""
    unchecked = 0

    def read_sides() -> Array:
        nonlocal unchecked
        if follows_default and unchecked >= DEFAULT_CHECK_S * device.rate:
            unchecked = 0
            if default_monitor() not in (None, device.name):
                raise PlosiveError("the default output has changed")
        block = np.frombuffer(read(), np.float32).reshape(-1, channels)
        unchecked += len(block)
        return sides_of(block)

    return ReferenceBuffer(read_sides, device.rate)
