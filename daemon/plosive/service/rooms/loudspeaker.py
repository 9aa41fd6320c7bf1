"""A room's loudspeaker, which is at the far end of a pipe to its capture process."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterable, Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from plosive.audio.speaker import BUFFER_S, SPEAKER_RATE
from plosive.errors import PlosiveError
from plosive.units import Samples

log = logging.getLogger(__name__)

PIECE = SPEAKER_RATE // 25
"""So many samples are written at once, which is few enough for a pipe to take all or none."""
LEAD_S = 0.15
"""Sound is sent this far ahead of its time. It is also how long a sound takes to stop."""
OPENING_S = 4.0
_NOT_OPEN = "the room has no microphone open, with which its loudspeaker is opened"


class Loudspeaker:
    """`reopen` restarts the room's capture, which then looks for the device again."""

    def __init__(self, reopen: Callable[[], None]) -> None:
        self.gain = 1.0
        self._reopen = reopen
        self._pipe: int | None = None
        self._problem, self._can_reopen = _NOT_OPEN, False
        self._has_opened = asyncio.Event()

    @property
    def is_open(self) -> bool:
        """Whether a sound can be played with no break in the room's audio."""
        return not self._problem

    @contextmanager
    def piped(self) -> Iterator[int]:
        """Yield the descriptor from which a new capture process is to read the sounds."""
        theirs, self._pipe = os.pipe()
        os.set_blocking(self._pipe, False)
        self._has_opened.clear()
        try:
            yield theirs
        finally:
            os.close(theirs)
            os.close(self._pipe)
            self._pipe, self._problem, self._can_reopen = None, _NOT_OPEN, False

    def opened(self, problem: str) -> None:
        """Take note that the capture process has the device, or else why it has not."""
        if problem:
            log.warning("nothing can be played: %s", problem)
        self._problem, self._can_reopen = problem, True
        self._has_opened.set()

    async def play(self, blocks: AsyncIterable[Samples]) -> None:
        """Play samples at SPEAKER_RATE, and return once they have been heard."""
        if self._problem and self._can_reopen:  # It may have been plugged in since.
            self._has_opened.clear()
            self._reopen()
        if self._pipe is not None:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_opened.wait(), OPENING_S)
        ends = 0.0
        async for block in blocks:
            for start in range(0, len(block), PIECE):
                await asyncio.sleep(ends - LEAD_S - time.monotonic())
                piece = block[start : start + PIECE]
                self._write(piece)
                ends = max(ends, time.monotonic()) + len(piece) / SPEAKER_RATE
        await asyncio.sleep(ends + BUFFER_S - time.monotonic())

    def _write(self, samples: Samples) -> None:
        if self._problem or self._pipe is None:
            raise PlosiveError(self._problem)
        levels = np.rint(np.nan_to_num(samples * self.gain).clip(-1, 1) * 32767)
        with suppress(BlockingIOError):  # The output is stuck, which the capture process tells.
            os.write(self._pipe, levels.astype(np.int16).tobytes())
