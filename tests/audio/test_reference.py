"""A second device's samples stay in step with the microphone's."""

import queue

import numpy as np
import pytest

from plosive.audio.reference import ReferenceBuffer
from plosive.errors import PlosiveError
from plosive.frontend.wiring import sides_of
from tests.rig import wait_for

RATE, BLOCK = 1000, 20


class Source:
    def __init__(self):
        self.blocks, self.reads = queue.Queue(), 0

    def read(self):
        self.reads += 1
        block = self.blocks.get()
        if isinstance(block, Exception):
            raise block
        return block

    def give(self, block):
        wait_for(lambda: self.reads)
        reads = self.reads
        self.blocks.put(block)
        while self.reads == reads and not isinstance(block, Exception):
            pass


def test_a_reference_whose_clock_is_fast_never_falls_behind_the_microphone():
    source = Source()
    buffer, given, lags = ReferenceBuffer(source.read, RATE), 0, []
    for number in range(1, 700):
        count = BLOCK + (number % 10 == 0)
        source.give(sides_of(np.arange(given, given + count, dtype=np.float32)[:, None]))
        given += count
        lags.append(given - 1 - buffer.pair(np.ones((BLOCK, 1), np.float32))[-1, 1])
    assert given - 699 * BLOCK > 60
    assert max(lags) <= 70 and lags[-1] < 60


def test_a_reference_that_fails_is_an_error_and_not_silence():
    source = Source()
    buffer = ReferenceBuffer(source.read, RATE)
    source.give(PlosiveError("it was unplugged"))

    def listen():
        for _ in range(100):
            buffer.pair(np.ones((BLOCK, 1), np.float32))

    with pytest.raises(PlosiveError, match="unplugged"):
        listen()
