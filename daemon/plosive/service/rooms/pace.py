"""Real-time pace, for a source that could be read faster."""

import asyncio
from dataclasses import replace

from plosive.audio.microphone import BLOCK_S, LONGEST_BLOCK_S
from plosive.service.rooms.sources import AudioBlock

_CLOCK_TOLERANCE = 1.001
"""A live pipe's clock may run this much faster than ours without falling behind."""
_UNASKED_S = 0.16
"""What a stream is given that has not said what it needs, because it is still busy."""


class Pace:
    """Holds audio to real time. Time spent waiting for it is made up, so a backlog catches up."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._due = self._loop.time()
        self._wanted: int | None = 0

    async def wait_for(self, block: AudioBlock) -> None:
        await self._wait(block.duration)

    async def cut(self, block: AudioBlock) -> tuple[AudioBlock, AudioBlock]:
        """Return as much of a block as the stream needs next, when that is due, and the rest."""
        least = min(round(block.rate * BLOCK_S), len(block.samples))
        await self._wait(least / block.rate)  # Meanwhile the stream answers for the last piece.
        wanted = round(block.rate * _UNASKED_S) if self._wanted is None else self._wanted
        size = min(max(wanted, least), round(block.rate * LONGEST_BLOCK_S), len(block.samples))
        if size > least:
            await self._wait((size - least) / block.rate)
        self._wanted = None
        piece = replace(block, samples=block.samples[:size], ask=self._ask)
        return piece, replace(block, samples=block.samples[size:])

    def _ask(self, samples: int) -> None:
        self._wanted = samples

    async def _wait(self, seconds: float) -> None:
        self._due += seconds / _CLOCK_TOLERANCE
        await asyncio.sleep(self._due - self._loop.time())
