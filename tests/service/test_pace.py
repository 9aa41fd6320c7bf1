import asyncio

import numpy as np

from plosive.service.rooms.pace import Pace
from plosive.service.rooms.sources import AudioBlock
from plosive.service.system.low_water import LowWater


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
    assert [len(piece) for piece in pieces] == [320, 1000, 320, 2560, 9600, 200]
    assert np.concatenate(pieces).tolist() == samples.tolist()


def test_small_chunks_are_read_together_and_a_lone_one_is_not_stranded():
    async def reads():
        arrived = asyncio.Queue()
        server = await asyncio.start_server(lambda *pair: arrived.put_nowait(pair), "127.0.0.1")
        async with server:
            _, sender = await asyncio.open_connection(*server.sockets[0].getsockname())
            reader, writer = await arrived.get()
            sizes = []
            for chunks in 4, 1:
                LowWater(writer.transport).expect(0.16, 0.04, 100)
                reading = asyncio.create_task(reader.read(1000))
                for _ in range(chunks):
                    sender.write(bytes(100))
                    await asyncio.sleep(0.001)
                sizes.append(len(await reading))
            sender.close()
            writer.close()
        return sizes

    assert asyncio.run(reads()) == [400, 100]
