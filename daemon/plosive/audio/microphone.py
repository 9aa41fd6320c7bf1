"""The child process that records from a device.

Capture has a process of its own because PortAudio reads the device list only once, and can hang
for ever on a device that was unplugged. A process can be killed and started afresh.

It loads NumPy, which would be a third of its memory, only if there is a reference to pair.
"""

import json
import os
import signal
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from plosive.audio.devices import (
    AUTO,
    Device,
    NoPortAudioError,
    device_to_play,
    device_to_record,
    input_devices,
    reference_to_record,
    sounddevice,
)
from plosive.audio.sound_server import ServerRecording
from plosive.errors import PlosiveError

if TYPE_CHECKING:
    from plosive.audio.reference import ReferenceBuffer

BLOCK_S = 0.02
BUFFER_S = 0.16
"""PortAudio wakes for each quarter of it, if it is left to choose its block. That is half of the
network's step, so a read that ends with a step waits for nothing more."""
LONGEST_BLOCK_S = 0.6
HEADER = struct.Struct("<cI")
"""Each message to the parent is a kind, a length, and that many bytes."""
OPENED, AUDIO, AFTER_OVERFLOW, FAILED, NO_LIBRARY = b"O", b"A", b"V", b"F", b"L"
SPEAKER = b"S"
"""Says why the loudspeaker could not be opened, or with no text, that it was."""
WANTED = struct.Struct("<I")
"""The parent may answer a block with how many samples it needs next, and so sleep until then."""

Read = Callable[[int], tuple[bytes, bool]]
"""Waits for so many samples, and returns them and whether some were lost before them."""


class Order(NamedTuple):
    """What the process is to open. A channel's number is 0 where none was given."""

    device: str
    channel: int
    reference_channel: int
    reference: str
    speaker: str
    sounds: int | None
    """The descriptor of a pipe, if what comes down it is to be played."""


def _send(out: BinaryIO, kind: bytes, payload: bytes) -> None:
    out.write(HEADER.pack(kind, len(payload)) + payload)
    out.flush()


def _open(device: Device, channels: int) -> Read:
    if device.is_on_server:
        return ServerRecording(device.name, channels, device.rate, BLOCK_S).read
    library = sounddevice()
    try:
        stream = library.RawInputStream(device.rate, 0, device.index, channels, "float32", BUFFER_S)
        stream.start()
    except library.PortAudioError as error:
        raise PlosiveError(
            f'can\'t open "{device.name}" ({error.args[0]}). Is another program using it?'
        ) from None

    def read(samples: int) -> tuple[bytes, bool]:
        try:
            data, overflowed = stream.read(samples)
        except library.PortAudioError:
            raise PlosiveError(
                f'"{device.name}" was unplugged, or its sound server stopped'
            ) from None
        return bytes(data), overflowed

    return read


def _samples_wanted() -> int:
    with suppress(BlockingIOError):
        if answers := os.read(0, 64 * WANTED.size):
            return int(WANTED.unpack(answers[-WANTED.size :])[0])
    return 0


def _open_reference(device: Device, follows_default: bool) -> "ReferenceBuffer":
    from plosive.audio.reference import recorded_reference

    channels = 2 if device.is_plug_in else device.channels
    read, block = _open(device, channels), round(device.rate * BLOCK_S)
    return recorded_reference(lambda: read(block)[0], channels, device, follows_default)


def _open_speaker(out: BinaryIO, order: Order, rate: int) -> "ReferenceBuffer | None":
    """A missing loudspeaker must not make the room deaf."""
    from plosive.audio.reference import ReferenceBuffer
    from plosive.audio.speaker import Speaker

    assert order.sounds is not None
    try:
        speaker = Speaker(device_to_play(order.speaker), order.sounds, rate)
    except PlosiveError as error:
        _send(out, SPEAKER, str(error).encode())
        return None
    _send(out, SPEAKER, b"")
    return ReferenceBuffer(speaker.play_block, rate)


def _record(out: BinaryIO, order: Order) -> None:
    devices, least_channels = input_devices(), max(order.channel, order.reference_channel)
    device = device_to_record(devices, order.device, order.reference_channel > 0)
    if least_channels > device.channels:
        raise PlosiveError(
            f'"{device.name}" has {device.channels} channels, so no channel {least_channels}'
        )
    channels = max(2, least_channels) if device.is_plug_in else device.channels
    reference, name = None, f'"{device.name}" at {device.rate} Hz'
    if order.reference:
        played = reference_to_record(devices, order.reference, device)
        name += f', with the reference "{played.name}"'
        reference = _open_reference(played, order.reference == AUTO)
    own = _open_speaker(out, order, device.rate) if order.sounds is not None else None
    if (
        not order.reference_channel
    ):  # A reference that the user named has other programs' sounds too.
        reference = reference or own
    read, block = _open(device, channels), round(device.rate * BLOCK_S)
    opened = name, device.rate, channels + (reference.sides if reference else 0), bool(reference)
    _send(out, OPENED, json.dumps(opened).encode())
    os.set_blocking(0, False)
    while True:
        data, overflowed = read(block)
        rest = min(_samples_wanted(), round(device.rate * LONGEST_BLOCK_S)) - block
        if rest > 0 and not overflowed:
            more, overflowed = read(rest)
            data += more
        if own:
            own.check()
        if reference:
            data = reference.pair_bytes(data, channels)
        _send(out, AFTER_OVERFLOW if overflowed else AUDIO, data)


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # These are for the daemon.
        signal.signal(number, signal.SIG_IGN)
    out = sys.stdout.buffer
    try:
        _record(out, Order(*json.loads(sys.argv[1])))
    except PlosiveError as error:
        kind = NO_LIBRARY if isinstance(error, NoPortAudioError) else FAILED
        _send(out, kind, str(error).encode())
    except Exception as error:
        _send(out, FAILED, f"the capture process failed: {error!r}".encode())
    finally:
        os._exit(1)  # Closing a dead device is what hangs.


if __name__ == "__main__":
    _main()
