"""Input devices through PortAudio, and the child process that records from one.

Capture has a process of its own because PortAudio reads the device list only once, and can hang
for ever on a device that was unplugged. A process can be killed and started afresh.
"""

import json
import os
import signal
import struct
import sys
from dataclasses import dataclass
from typing import Any, BinaryIO

from plosive.errors import PlosiveError

BLOCK_S = 0.04
HEADER = struct.Struct("<cI")
"""Each message to the parent is a kind, a length, and that many bytes."""
OPENED, AUDIO, AFTER_OVERFLOW, FAILED, NO_LIBRARY = b"O", b"A", b"V", b"F", b"L"

_VIRTUAL_CHANNELS = 32
"""A device that offers this many is a sound server's plug-in, which mixes to any number."""


class NoPortAudioError(PlosiveError):
    pass


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    channels: int
    rate: int
    default: bool


def _sounddevice() -> Any:
    try:
        import sounddevice  # Importing it loads PortAudio, which may be missing.
    except OSError:
        raise NoPortAudioError(
            "PortAudio is not installed, so no microphone can be opened. On Debian or Ubuntu run "
            "`sudo apt install libportaudio2`; on macOS, `brew install portaudio`"
        ) from None
    except Exception as error:  # PortAudioError, which can't be named if the import failed.
        raise PlosiveError(f"PortAudio did not start: {error}") from None
    return sounddevice


def input_devices() -> list[Device]:
    sounddevice = _sounddevice()
    default = sounddevice.default.device[0]
    return [
        Device(n, d["name"], d["max_input_channels"], round(d["default_samplerate"]), n == default)
        for n, d in enumerate(sounddevice.query_devices())
        if d["max_input_channels"]
    ]


def choose_device(devices: list[Device], wanted: str) -> Device:
    """`wanted` is a number, part of a name, or empty for the default."""
    if not devices:
        raise PlosiveError(
            "no microphone found. Plug one in, or play a recording with --input FILE; "
            "`plosive doctor` says more"
        )
    if not wanted:
        return max(devices, key=lambda device: device.default)
    matches = [device for device in devices if wanted in (str(device.index), device.name)]
    if not matches and not wanted.isdigit():
        matches = [device for device in devices if wanted.casefold() in device.name.casefold()]
    if not matches:
        listed = ", ".join(f'{device.index} "{device.name}"' for device in devices)
        raise PlosiveError(f'no input device matches "{wanted}". Available: {listed}')
    return matches[0]


def _send(out: BinaryIO, kind: bytes, payload: bytes) -> None:
    out.write(HEADER.pack(kind, len(payload)) + payload)
    out.flush()


def _record(out: BinaryIO, wanted: str, least_channels: int) -> None:
    device = choose_device(input_devices(), wanted)
    if least_channels > device.channels:
        raise PlosiveError(
            f'"{device.name}" has {device.channels} channels, so no channel {least_channels}'
        )
    channels = device.channels if device.channels < _VIRTUAL_CHANNELS else max(2, least_channels)
    sounddevice, block = _sounddevice(), round(device.rate * BLOCK_S)
    try:
        stream = sounddevice.RawInputStream(
            device.rate, block, device.index, channels, "float32", 4 * BLOCK_S
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise PlosiveError(
            f'can\'t open "{device.name}" ({error.args[0]}). Is another program using it?'
        ) from None
    _send(out, OPENED, json.dumps([device.name, device.rate, channels]).encode())
    try:
        while True:
            data, overflowed = stream.read(block)
            _send(out, AFTER_OVERFLOW if overflowed else AUDIO, bytes(data))
    except sounddevice.PortAudioError:
        raise PlosiveError(f'"{device.name}" was unplugged, or its sound server stopped') from None


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # These are for the daemon.
        signal.signal(number, signal.SIG_IGN)
    out = sys.stdout.buffer
    try:
        _record(out, sys.argv[1], int(sys.argv[2]))
    except PlosiveError as error:
        _send(
            out, NO_LIBRARY if isinstance(error, NoPortAudioError) else FAILED, str(error).encode()
        )
    finally:
        os._exit(1)  # Closing a dead device is what hangs.


if __name__ == "__main__":
    _main()
