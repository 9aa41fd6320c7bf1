"""Where live audio comes from. Each source yields blocks, and faults in their place."""

import asyncio
import json
import sys
import threading
import time
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import aclosing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from plosive.audio import microphone
from plosive.audio.files import AudioFile
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError, cause
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.health import State
from plosive.units import RATE, Array

STALL_S = 1.5
OPENING_S = 5.0
RETRY_S = 0.25, 1.5
"""The first and the longest wait before reopening. Each try starts a process."""
_CLOCK_TOLERANCE = 1.001
"""A live pipe's clock may run this much faster than ours without falling behind."""


@dataclass(frozen=True)
class Block:
    """`source` names what is being heard."""

    samples: Array
    rate: int
    source: str

    @property
    def duration(self) -> float:
        return len(self.samples) / self.rate


@dataclass(frozen=True)
class Fault:
    """Audio was lost here."""

    state: State
    detail: str


Source = AsyncGenerator[Block | Fault, None]


def awake_or_asleep() -> float:
    """A clock that, unlike the event loop's, runs on while the machine is suspended."""
    boot_time = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
    return time.clock_gettime(boot_time)


async def from_microphone(settings: Callable[[], AudioSettings]) -> Source:
    """Record for ever, reopening the device after any fault, or when its settings change."""
    wait = RETRY_S[0]
    while True:
        opened_with = settings()
        async with aclosing(_record(opened_with)) as recording:
            async for item in recording:
                yield item
                if isinstance(item, Block):
                    wait = RETRY_S[0]
                if (settings().device, settings().channel) != (
                    opened_with.device,
                    opened_with.channel,
                ):
                    yield Fault(State.STARTING, "changing device")
                    break
        await asyncio.sleep(wait)
        wait = min(2 * wait, RETRY_S[1])


async def _record(settings: AudioSettings) -> Source:
    command = (
        sys.executable,
        "-P",
        "-m",
        microphone.__name__,
        str(settings.device),
        str(settings.channel or 1),
    )
    silent = asyncio.subprocess.DEVNULL  # ALSA prints a page of warnings about nothing.
    try:
        child = await asyncio.create_subprocess_exec(
            *command, stdin=silent, stdout=asyncio.subprocess.PIPE, stderr=silent
        )
    except OSError as error:
        yield Fault(State.NO_DEVICE, f"can't start the capture process: {cause(error)}; retrying")
        return
    assert child.stdout
    try:
        async for item in _messages(child.stdout):
            yield item
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        with suppress(TimeoutError):  # A process stuck in a driver dies only when that returns.
            await asyncio.wait_for(child.communicate(), 1)


async def _messages(pipe: asyncio.StreamReader) -> Source:
    name, rate, channels, patience = "the microphone", RATE, 1, OPENING_S
    heard = awake_or_asleep()
    while True:
        try:
            async with asyncio.timeout(patience):
                kind, size = microphone.HEADER.unpack(
                    await pipe.readexactly(microphone.HEADER.size)
                )
                payload = await pipe.readexactly(size)
        except TimeoutError:
            kind = payload = b""
        except asyncio.IncompleteReadError:
            kind, payload = microphone.FAILED, f"the driver of {name} crashed".encode()
        waited, heard = awake_or_asleep() - heard, awake_or_asleep()
        if waited > patience + 0.5:
            yield Fault(State.SUSPENDED, f"paused or asleep for {waited:.0f} s; reopening {name}")
            return
        if kind == microphone.NO_LIBRARY:
            raise microphone.NoPortAudioError(payload.decode())
        if kind == microphone.OPENED:
            device, rate, channels = json.loads(payload)
            name = f'"{device}" at {rate} Hz'
        elif kind in (microphone.AUDIO, microphone.AFTER_OVERFLOW):
            if kind == microphone.AFTER_OVERFLOW:
                yield Fault(State.OVERFLOW, "the device's buffer overflowed, and audio was lost")
            patience = STALL_S
            yield Block(np.frombuffer(payload, np.float32).reshape(-1, channels), rate, name)
        elif kind == microphone.FAILED:
            yield Fault(State.NO_DEVICE, f"{payload.decode()}; retrying")
            return
        else:
            yield Fault(State.STALLED, f"no audio came from {name} for {patience:g} s; reopening")
            return


async def from_nowhere() -> Source:
    while True:
        yield Fault(State.IDLE, "the microphone is turned off; clients may send audio")
        await asyncio.sleep(RETRY_S[1])


def from_input(name: str, layout: PcmFormat) -> Source:
    """Play a file, or raw or WAV samples from a pipe or `-`, at real-time pace.

    A bad file is refused here and now, before the daemon starts.
    """
    path = Path(name)
    if name == "-":
        return _paced(_pcm_blocks(lambda: open(0, "rb", closefd=False), layout, "standard input"))
    if path.is_fifo() or (path.suffix.lower() in (".raw", ".pcm") and path.is_file()):
        return _paced(_pcm_blocks(lambda: path.open("rb"), layout, name))
    return _paced(_file_blocks(AudioFile(path)))


def _file_blocks(audio: AudioFile) -> Iterator[Block]:
    size = round(RATE * microphone.BLOCK_S)
    with audio:
        for samples in audio:
            for start in range(0, len(samples), size):
                yield Block(samples[start : start + size], RATE, audio.path.name)


def _pcm_blocks(opener: Callable[[], BinaryIO], layout: PcmFormat, name: str) -> Iterator[Block]:
    try:
        with opener() as file:
            data = file.read(4)
            if data == b"RIFF":
                layout, data = PcmFormat.after_riff(file), b""
            decoder = PcmDecoder(layout)
            size = round(layout.rate * microphone.BLOCK_S) * layout.frame_bytes
            while data := data + file.read(size):
                yield Block(decoder.push(data), layout.rate, name)
                data = b""
    except (OSError, InputError) as error:
        raise InputError(f"{name}: {cause(error)}") from None


async def _paced(blocks: Iterator[Block]) -> Source:
    """Reading may block for ever, so it has a thread that nobody waits for."""
    loop = asyncio.get_running_loop()
    queue: asyncio.Queue[Block | Exception | None] = asyncio.Queue()
    room = threading.Semaphore(4)

    def read() -> None:
        with suppress(RuntimeError):  # The loop has closed.
            try:
                for block in blocks:
                    room.acquire()
                    loop.call_soon_threadsafe(queue.put_nowait, block)
                loop.call_soon_threadsafe(queue.put_nowait, None)
            except Exception as error:
                loop.call_soon_threadsafe(queue.put_nowait, error)

    threading.Thread(target=read, daemon=True).start()
    due = loop.time()
    while True:
        try:
            item = await asyncio.wait_for(queue.get(), STALL_S)
        except TimeoutError:
            yield Fault(State.STALLED, "nothing is coming from the input; waiting")
            due = loop.time()
            continue
        if item is None:
            return
        if isinstance(item, Exception):
            raise item
        room.release()
        due = max(due, loop.time() - 1) + item.duration / _CLOCK_TOLERANCE
        await asyncio.sleep(due - loop.time())
        yield item
