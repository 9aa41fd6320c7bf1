"""A Wyoming satellite: python satellite.py tcp://HOST:10400 WAKE_WORD < 16-kHz-s16le-audio"""

import asyncio
import sys

from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncClient
from wyoming.wake import Detect, Detection

LAYOUT = 16_000, 2, 1
"""Samples a second, bytes a sample, and channels."""


async def send_audio(service: AsyncClient) -> None:
    await service.write_event(AudioStart(*LAYOUT).event())
    while audio := await asyncio.to_thread(sys.stdin.buffer.read, 2560):
        await service.write_event(AudioChunk(*LAYOUT, audio).event())
    await service.write_event(AudioStop().event())


async def main(address: str, wake_word: str) -> None:
    async with AsyncClient.from_uri(address) as service, asyncio.TaskGroup() as tasks:
        await service.write_event(Detect([wake_word]).event())
        tasks.create_task(send_audio(service))
        if (answer := await service.read_event()) and Detection.is_type(answer.type):
            print("heard", Detection.from_event(answer).name, flush=True)


asyncio.run(main(*sys.argv[1:]))
