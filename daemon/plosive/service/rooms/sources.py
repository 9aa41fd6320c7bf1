"""What every source of live audio yields: blocks, and faults in their place."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import dataclass

from plosive.frontend.wiring import Wiring
from plosive.service.rooms.health import State
from plosive.units import Array

STALL_S = 1.5
RETRY_S = 0.25, 1.2
"""The first and the longest wait before reopening. Each try starts a process."""


@dataclass(frozen=True)
class AudioBlock:
    """Samples × channels from the source with this `name`.

    A source that `can_wait` loses nothing by being read late. One with `ask` can be told how many
    samples are needed next, and will send no fewer.
    """

    samples: Array
    rate: int
    name: str
    can_wait: bool = False
    ask: Callable[[int], None] | None = None
    wiring: Wiring | None = None
    """Set by a source that knows what its channels are. Otherwise the room's settings say."""

    @property
    def duration(self) -> float:
        return len(self.samples) / self.rate


@dataclass(frozen=True)
class Fault:
    """Audio was lost here. After a `final` one, there is no use in opening the source again."""

    state: State
    detail: str
    final: bool = False
    is_end: bool = False
    """Whether the audio ended where it was meant to, so that what it said is whole."""


AudioSource = AsyncGenerator[AudioBlock | Fault, None]


async def reopening(open_source: Callable[[], AudioSource]) -> AudioSource:
    """Open a source again whenever it ends, more slowly while it gives no audio."""
    wait = RETRY_S[0]
    while True:
        heard_s = 0.0
        async with aclosing(open_source()) as source:
            async for item in source:
                if isinstance(item, AudioBlock):
                    heard_s += item.duration
                elif item.final:
                    return
                yield item
        wait = RETRY_S[0] if heard_s else min(2 * wait, RETRY_S[1])
        await asyncio.sleep(wait)


async def from_nowhere() -> AudioSource:
    while True:
        yield Fault(State.IDLE, "the microphone is turned off; clients may send audio")
        await asyncio.sleep(RETRY_S[1])
