"""One connection's outgoing events, behind a bounded queue that never makes anyone wait."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from websockets.asyncio.server import ServerConnection
from websockets.frames import Frame, Opcode
from websockets.protocol import State

from plosive.service.config.settings import Limits
from plosive.service.system.sockets import peer_of
from plosive_client.events import Event, Gap

log = logging.getLogger(__name__)

BUFFER_BYTES = 1 << 14
"""Events wait in our queue, where they can be dropped, once the socket is this far behind."""
EXPENDABLE = frozenset({"arcs", "level", "mouth", "score", "phone"})


class Message(NamedTuple):
    """An event framed once for all subscribers, which a server's unmasked frames allow."""

    type: str
    seq: int
    data: bytes

    @classmethod
    def of(cls, event: Event) -> "Message":
        frame = Frame(Opcode.TEXT, event.to_json().encode())
        return cls(event.type, event.seq or 0, frame.serialize(mask=False))


class Subscriber:
    """A connection that wants events of these `types`, and lets them be up to `batch_s` later."""

    def __init__(
        self,
        connection: ServerConnection,
        types: frozenset[str],
        limits: Limits,
        batch_s: float = 0.0,
    ) -> None:
        self.types, self.batch_s = types, batch_s
        self._connection, self._limits = connection, limits
        self._queue: deque[Message] = deque()
        self._untold = 0
        self._stalled_since: float | None = None

    @property
    def is_behind(self) -> bool:
        return bool(self._queue or self._untold)

    @property
    def is_open(self) -> bool:
        return self._connection.state is State.OPEN and not self._connection.transport.is_closing()

    async def drained(self) -> None:
        """Wait until all that was queued has been written, or the reader has been given up."""
        deadline = time.monotonic() + self._limits.stall_seconds
        while self.is_open and (
            self.is_behind or self._connection.transport.get_write_buffer_size()
        ):
            if time.monotonic() > deadline:
                self._give_up()
            await asyncio.sleep(0.02)

    def tell(self, event: Event) -> None:
        """Send an event that is for this connection alone."""
        self.send([Message.of(event)])

    def send(self, messages: Sequence[Message]) -> int:
        """Queue messages, write what the socket will take, and return how many were dropped."""
        if not self.is_open:
            self._queue.clear()
            self._untold = 0
            return 0
        self._queue.extend(messages)
        self._write()
        return self._shed() if len(self._queue) > self._limits.queued_events else 0

    def _write(self) -> None:
        transport = self._connection.transport
        while self.is_behind and transport.get_write_buffer_size() < BUFFER_BYTES:
            batch = [Message.of(Gap(self._untold))] if self._untold else []
            batch += [self._queue.popleft() for _ in range(min(len(self._queue), 64))]
            transport.write(b"".join([message.data for message in batch]))
            self._untold, self._stalled_since = 0, None
        if self.is_behind:
            self._stalled_since = self._stalled_since or time.monotonic()
            if time.monotonic() - self._stalled_since > self._limits.stall_seconds:
                self._give_up()

    def _shed(self) -> int:
        """Drop every queued arc, so that a reader who comes back is live again at once."""
        kept = deque(message for message in self._queue if message.type not in EXPENDABLE)
        dropped, self._queue = len(self._queue) - len(kept), kept
        self._untold += dropped
        if len(kept) > self._limits.queued_events * 0.9:
            self._give_up()
        return dropped

    def _give_up(self) -> None:
        """A closing handshake would wait behind all that it has not read."""
        log.warning(
            "closed a subscriber at %s that had stopped reading",
            peer_of(self._connection.transport),
        )
        self._queue.clear()
        self._untold = 0
        self._connection.transport.abort()
