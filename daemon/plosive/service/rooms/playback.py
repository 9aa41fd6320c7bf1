"""A room's audio from a file or a pipe, at real-time pace."""

import asyncio
import os
import select
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from io import BufferedReader, RawIOBase
from pathlib import Path

from plosive.audio.files import STANDARD_INPUT, AudioFile
from plosive.audio.microphone import BLOCK_S
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError, cause
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.health import State
from plosive.service.rooms.pace import Pace
from plosive.service.rooms.sources import STALL_S, AudioBlock, AudioSource, Fault
from plosive.units import RATE

_READ_AHEAD = 2

Blocks = Generator[AudioBlock, None, None]


class _Pipe(RawIOBase):
    """A pipe or a file, which ends once `stop` is set, however long its writer is silent."""

    def __init__(self, name: str, stop: threading.Event) -> None:
        is_standard = name == STANDARD_INPUT
        self._stop, self._descriptor = stop, -1
        self._descriptor = os.dup(0) if is_standard else os.open(name, os.O_RDONLY | os.O_NONBLOCK)
        self._poll = select.poll()
        self._poll.register(self._descriptor, select.POLLIN)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not self._stop.is_set():
            if self._poll.poll(250):
                with suppress(BlockingIOError):
                    return os.readv(self._descriptor, [buffer])
        return 0

    def close(self) -> None:
        if not self.closed and self._descriptor >= 0:
            os.close(self._descriptor)
        super().close()


def from_file(settings: AudioSettings) -> AudioSource:
    """Play a recording, or raw or WAV samples. A bad recording is refused here and now."""
    name, path, stop = settings.input, Path(settings.input), threading.Event()
    is_raw = path.suffix.lower() in (".raw", ".pcm") and path.is_file()
    if name == STANDARD_INPUT or path.is_fifo() or is_raw:
        return _paced(_pcm_blocks(name, settings.layout(), stop), stop)
    return _paced(_file_blocks(AudioFile(path, settings.track)), stop)


def _file_blocks(audio: AudioFile) -> Blocks:
    with audio:
        for samples in audio.channels():
            yield AudioBlock(samples, RATE, audio.path.name, can_wait=True)


def _pcm_blocks(path: str, layout: PcmFormat, stop: threading.Event) -> Blocks:
    name = "standard input" if path == STANDARD_INPUT else path
    try:
        with BufferedReader(_Pipe(path, stop)) as file:
            data = file.read(4)
            if data == b"RIFF":
                layout, data = PcmFormat.after_riff(file), b""
            decoder = PcmDecoder(layout)
            size = round(layout.rate * BLOCK_S) * layout.frame_bytes
            while data := data + file.read(size):
                yield AudioBlock(decoder.push(data), layout.rate, name, can_wait=True)
                data = b""
    except (OSError, InputError) as error:
        raise InputError(f"{name}: {cause(error)}") from None


async def _paced(blocks: Blocks, stop: threading.Event) -> AudioSource:
    """Reading blocks, so it has a thread."""
    loop, pace = asyncio.get_running_loop(), Pace()
    queue: asyncio.Queue[AudioBlock | Exception | None] = asyncio.Queue()
    space = threading.Semaphore(_READ_AHEAD)

    def read() -> None:
        with closing(blocks), suppress(RuntimeError):  # The loop has closed.
            try:
                for block in blocks:
                    space.acquire()
                    if stop.is_set():
                        return
                    loop.call_soon_threadsafe(queue.put_nowait, block)
                loop.call_soon_threadsafe(queue.put_nowait, None)
            except Exception as error:
                loop.call_soon_threadsafe(queue.put_nowait, error)

    threading.Thread(target=read, name="reading an input", daemon=True).start()
    try:
        while True:
            try:
                async with asyncio.timeout(STALL_S):
                    item = await queue.get()
            except TimeoutError:
                yield Fault(State.STALLED, "nothing is coming from the input; waiting")
                continue
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            space.release()
            while len(item.samples):
                piece, item = await pace.cut(item)
                yield piece
    finally:
        stop.set()
        space.release()
