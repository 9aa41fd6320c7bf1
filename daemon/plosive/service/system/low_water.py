"""Lets a socket gather a client's small chunks of audio, so that each does not wake the daemon."""

import asyncio
import socket
from contextlib import suppress

LONGEST_WAIT_S = 0.16
"""No more audio than this is gathered, since a command that follows it waits too."""
SMALL_S = 0.06
"""Chunks that are longer than this are read as they come."""


class LowWater:
    """Sets how many bytes a TCP socket must hold before it counts as readable."""

    def __init__(self, transport: asyncio.BaseTransport) -> None:
        self._socket = transport.get_extra_info("socket")
        self._timer: asyncio.TimerHandle | None = None

    def expect(self, wanted_s: float, chunk_s: float, chunk_bytes: int) -> None:
        """Wait for so much more audio, if it comes in chunks like the last, and comes in time."""
        wait_s = min(wanted_s, LONGEST_WAIT_S)
        if self._timer:
            self._timer.cancel()
        if 0 < chunk_s < min(SMALL_S, wait_s):
            self._set(int(wait_s / chunk_s) * chunk_bytes)
            self._timer = asyncio.get_running_loop().call_later(wait_s + 2 * chunk_s, self._clear)
        elif self._timer:
            self._clear()

    def _clear(self) -> None:
        self._timer = None
        self._set(1)

    def _set(self, size: int) -> None:
        with suppress(OSError):  # It may have closed.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, size)
