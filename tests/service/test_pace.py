import asyncio

import numpy as np

from plosive.service.rooms.pace import Pace
from plosive.service.rooms.sources import AudioBlock


def test_a_recording_is_cut_as_its_stream_asks_and_nothing_is_lost():
    samples = np.arange(14000)

    async def play(answers):
        pace, rest, pieces = Pace(), AudioBlock(samples, 16000, "a file"), []
        for answer in answers:
            piece, rest = await pace.cut(rest)
            pieces.append(piece.samples)
            if answer is not None:
                piece.ask(answer)
        return pieces

    pieces = asyncio.run(play([1000, -5, None, 10**6, 10**6, 0]))
    assert [len(piece) for piece in pieces] == [320, 1000, 320, 2560, 6400, 3400]
    assert np.concatenate(pieces).tolist() == samples.tolist()
