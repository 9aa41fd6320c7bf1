"""Reads a Wyoming peer's events, checks them, and lets small chunks of live audio gather."""

import asyncio
import time
from typing import cast

from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import Event, Eventable, async_read_event
from wyoming.info import Describe
from wyoming.ping import Ping
from wyoming.wake import Detect

from plosive.errors import InputError

LIVE_WAIT_S = 0.004
"""A peer is sending as it records if we had to wait this long for its chunk."""
LONGEST_REST_S = 0.12
"""Its `audio-stop` may be read so much later."""
_KINDS = AudioChunk, AudioStart, AudioStop, Describe, Detect, Ping, Transcribe
_MALFORMED = "a malformed Wyoming event"


class EventReader:
    """The library's reader checks nothing, and would buffer whatever length a peer claims."""

    def __init__(
        self, reader: asyncio.StreamReader, transport: asyncio.BaseTransport, limit: int
    ) -> None:
        self.readline, self._reader, self._limit = reader.readline, reader, limit
        self._transport = cast(asyncio.ReadTransport, transport)
        self._waited_s = 0.0

    async def readexactly(self, size: int) -> bytes:
        if size > self._limit:
            raise OverflowError(f"a message is limited to {self._limit} bytes")
        return await self._reader.readexactly(size)

    async def next(self) -> Eventable | Event | None:
        """Return the next event, or None at the end. Whatever goes wrong is the peer's doing."""
        began = time.monotonic()
        try:
            event = await async_read_event(cast(asyncio.StreamReader, self))
            self._waited_s = time.monotonic() - began
            return _checked(event) if event else None
        except OverflowError as error:
            raise InputError(str(error)) from None
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
            raise InputError(_MALFORMED) from None

    async def rest(self, wanted_s: float) -> None:
        """Leave a live peer's audio in the socket, while `wanted_s` more is needed in any case.

        To wake for each of Home Assistant's 10 ms chunks would cost more than to hear them.
        """
        if self._waited_s < LIVE_WAIT_S or wanted_s < 2 * LIVE_WAIT_S:
            return
        self._transport.pause_reading()
        await asyncio.sleep(min(wanted_s, LONGEST_REST_S))
        self._transport.resume_reading()


def _checked(event: Event) -> Eventable | Event:
    typed = next((kind.from_event(event) for kind in _KINDS if kind.is_type(event.type)), event)
    numbers = (getattr(typed, name, 0) or 0 for name in ("rate", "width", "channels", "timestamp"))
    names = getattr(typed, "names", None) or []
    is_sound = all(isinstance(n, int | float) and abs(n) < 1e18 for n in numbers)
    if not (is_sound and isinstance(names, list) and all(isinstance(n, str) for n in names)):
        raise InputError(_MALFORMED)
    if isinstance(typed, AudioChunk):
        typed.rate, typed.width = int(typed.rate), int(typed.width)
        typed.channels = int(typed.channels)
    return typed
