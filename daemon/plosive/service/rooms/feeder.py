"""A client that pushes audio: into a satellite's room, or into a private stream of its own."""

import math
import time
from collections.abc import Callable, Sequence

from plosive.errors import InputError
from plosive.service.rooms.health import State
from plosive.service.rooms.sources import STALL_S, AudioBlock, Fault
from plosive.service.rooms.stream import Stream
from plosive.spotting.keyword import Keyword


class Feeder:
    """`asked` are the keywords that it named. `disconnect` ends its connection."""

    def __init__(
        self, stream: Stream, peer: str, asked: Sequence[Keyword], disconnect: Callable[[], None]
    ) -> None:
        self.stream, self.peer, self.asked = stream, peer, asked
        self.is_dismissed = False
        self.woken_at = -math.inf
        """When it was last told of a wake word, as `time.monotonic()`."""
        self._disconnect, self._began = disconnect, time.monotonic()

    @property
    def silent_s(self) -> float:
        """How long it has sent no audio."""
        is_being_heard = self.stream.worker.busy_since is not None
        return 0 if is_being_heard else time.monotonic() - max(self._began, self.stream.last_audio)

    @property
    def is_resting(self) -> bool:
        """Whether its audio ended with a wake word, as it does while the command goes elsewhere."""
        return self.stream.last_audio < self.woken_at + STALL_S

    async def feed(self, item: AudioBlock | Fault) -> None:
        """Pass the client's audio on, unless it has been dismissed."""
        if self.is_dismissed:
            return
        try:
            await self.stream.feed(item)
        except InputError as error:  # Whoever runs the daemon must learn why the room is deaf.
            self.stream.last_audio = time.monotonic()
            await self.stream.feed(Fault(State.NO_DEVICE, str(error)))
            raise

    @property
    def wanted_s(self) -> float:
        """How much more audio must come before any of it is heard."""
        return self.stream.samples_wanted / self.stream.pipeline.rate

    def dismiss(self) -> None:
        """Stop hearing the client, and end its connection."""
        self.is_dismissed = True
        self._disconnect()
