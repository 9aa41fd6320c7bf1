"""What a satellite plays: one reply or announcement at a time, and its timers' bell between."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import aclosing

from plosive.errors import PlosiveError
from plosive.service.integrations.esphome.media import BELL_HZ, Sound, tones
from plosive.service.rooms.loudspeaker import Loudspeaker
from plosive.service.system import tasks

log = logging.getLogger(__name__)

RING_S = 900.0
"""A timer that nobody stops rings for so long."""
RING_PAUSE_S = 1.0
MOST_RINGING = 100


class Player:
    """`on_change` hears whenever it begins or ends a sound. `name` is its room's."""

    def __init__(self, speaker: Loudspeaker, name: str, on_change: Callable[[], None]) -> None:
        self.may_ring: Callable[[], bool] = lambda: True
        """The bell keeps quiet while this says no, as it must while somebody gives a command."""
        self.on_end: Callable[[bool], None] = lambda _: None
        """Hears that some sounds have played to their end, and whether the last could be heard."""
        self._speaker, self._name, self._on_change = speaker, name, on_change
        self._playing: asyncio.Task[None] | None = None
        self._ringing: asyncio.Task[None] | None = None
        self._timers: dict[str, float] = {}
        """Those that ring, each with the `time.monotonic()` at which it gives up."""

    @property
    def is_playing(self) -> bool:
        return self._playing is not None

    @property
    def is_ringing(self) -> bool:
        return bool(self._timers)

    def play(self, sounds: Sequence[Sound]) -> None:
        """Play these in place of any others."""
        self.stop()
        self._playing = tasks.start(self._play(sounds), "playing")
        self._on_change()

    def stop(self) -> None:
        """Cut short what is being played."""
        if self._playing:
            self._playing.cancel()
            self._playing = None
            self._on_change()

    def ring(self, timer: str) -> None:
        """Ring for a timer that has finished."""
        if len(self._timers) < MOST_RINGING:
            self._timers[timer] = time.monotonic() + RING_S
        self._ringing = self._ringing or tasks.start(self._ring(), "ringing")
        self._on_change()

    def silence(self, timer: str | None = None) -> None:
        """Stop ringing for one timer, or for all."""
        self._timers = {t: end for t, end in self._timers.items() if timer not in (None, t)}
        if self._ringing and not self._timers:
            self._ringing.cancel()
            self._ringing = None
            self._on_change()

    async def _play(self, sounds: Sequence[Sound]) -> None:
        outcomes = [await self._is_heard(sound) for sound in sounds]
        self._playing = None
        self.on_end(all(outcomes[-1:]))
        self._on_change()

    async def _ring(self) -> None:
        while time.monotonic() < max(self._timers.values()):
            if self.may_ring() and not self.is_playing and not await self._is_heard(tones(BELL_HZ)):
                break
            await asyncio.sleep(RING_PAUSE_S)
        self.silence()

    async def _is_heard(self, sound: Sound) -> bool:
        try:
            async with aclosing(sound):
                await self._speaker.play(sound)
        except PlosiveError as error:
            log.warning("%s: can't play a sound: %s", self._name, error)
            return False
        return True
