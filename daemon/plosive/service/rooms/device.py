"""A room's audio from a microphone, through the capture process."""

import asyncio
import json
import sys
import time
from collections.abc import Callable
from contextlib import aclosing, nullcontext

import numpy as np

from plosive.audio import microphone
from plosive.audio.devices import NoPortAudioError
from plosive.errors import cause
from plosive.frontend.wiring import APPENDED, Wiring
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.health import State
from plosive.service.rooms.loudspeaker import Loudspeaker
from plosive.service.rooms.sources import STALL_S, AudioBlock, AudioSource, Fault, reopening
from plosive.service.system.tasks import end_process
from plosive.units import RATE

OPENING_S = 5.0


def awake_or_asleep() -> float:
    """A clock that, unlike the event loop's, runs on while the machine is suspended."""
    boot_time = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
    return time.clock_gettime(boot_time)


def from_microphone(settings: AudioSettings, speaker: Loudspeaker | None = None) -> AudioSource:
    """Record for ever, reopening the device after any fault. Any `speaker` is opened with it."""
    return reopening(lambda: _record_and_play(settings, speaker))


async def _record_and_play(settings: AudioSettings, speaker: Loudspeaker | None) -> AudioSource:
    with speaker.piped() if speaker else nullcontext() as sounds:
        async with aclosing(_record(settings, speaker, sounds)) as source:
            async for item in source:
                yield item


async def _record(
    settings: AudioSettings, speaker: Loudspeaker | None, sounds: int | None
) -> AudioSource:
    order = microphone.Order(
        str(settings.device),
        settings.channel or 0,
        settings.reference_channel or 0,
        str(settings.reference),
        str(settings.speaker),
        sounds,
    )
    command = sys.executable, "-P", "-m", microphone.__name__, json.dumps(order)
    pipe = asyncio.subprocess.PIPE
    try:
        child = await asyncio.create_subprocess_exec(
            *command,
            pass_fds=() if sounds is None else [sounds],
            stdin=pipe,
            stdout=pipe,
            stderr=asyncio.subprocess.DEVNULL,  # ALSA prints a page of warnings about nothing.
            start_new_session=True,
            limit=1 << 20,
        )
    except OSError as error:
        yield Fault(State.NO_DEVICE, f"can't start the capture process: {cause(error)}; retrying")
        return
    assert child.stdin and child.stdout
    answers = child.stdin

    def ask(samples: int) -> None:
        if not answers.is_closing():
            answers.write(microphone.WANTED.pack(max(0, samples)))

    try:
        async for item in read_messages(child.stdout, ask, settings.channel, speaker):
            yield item
    finally:
        answers.close()
        await end_process(child)


async def read_messages(
    pipe: asyncio.StreamReader,
    ask: Callable[[int], None] | None = None,
    channel: int | None = None,
    speaker: Loudspeaker | None = None,
) -> AudioSource:
    wiring = None
    name, rate, channels, patience = "the microphone", RATE, 1, OPENING_S
    heard = awake_or_asleep()
    while True:
        try:
            async with asyncio.timeout(patience):
                header = await pipe.readexactly(microphone.HEADER.size)
                kind, size = microphone.HEADER.unpack(header)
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
            raise NoPortAudioError(payload.decode())
        if kind == microphone.OPENED:
            name, rate, channels, has_reference = json.loads(payload)
            wiring = Wiring(channel, APPENDED) if has_reference else None
        elif kind == microphone.SPEAKER and speaker:
            speaker.opened(payload.decode())
        elif kind in (microphone.AUDIO, microphone.AFTER_OVERFLOW):
            if kind == microphone.AFTER_OVERFLOW:
                yield Fault(State.OVERFLOW, "the device's buffer overflowed, and audio was lost")
            patience = STALL_S
            samples = np.frombuffer(payload, np.float32).reshape(-1, channels)
            yield AudioBlock(samples, rate, name, ask=ask, wiring=wiring)
        elif kind == microphone.FAILED:
            yield Fault(State.NO_DEVICE, f"{payload.decode()}; retrying")
            return
        else:
            yield Fault(State.STALLED, f"no audio came from {name} for {patience:g} s; reopening")
            return
