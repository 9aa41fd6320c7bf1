"""Sound devices: PortAudio's, and the sound server's sources and sinks."""

from dataclasses import dataclass, replace
from typing import Any

from plosive.audio.sound_server import ServerDevice, default_monitor, server_devices
from plosive.errors import PlosiveError

AUTO = "auto"
"""As a reference, it stands for the monitor of the sound server's default output."""
VIRTUAL_CHANNELS = 32
"""A device that offers this many is a sound server's plug-in, which mixes to any number."""
SERVER_PLUG_INS = "default", "pulse", "pipewire"
"""The names by which ALSA leads to a sound server, where one runs."""
SERVER_RATE = 16_000
"""`units.RATE`, which the capture process can't import without loading NumPy."""


class NoPortAudioError(PlosiveError):
    pass


@dataclass(frozen=True)
class Device:
    """A sound server's own has a `description`, and `default` only if it is the server's."""

    index: int
    name: str
    channels: int
    rate: int
    default: bool
    description: str | None = None

    @property
    def is_on_server(self) -> bool:
        return self.description is not None

    @property
    def is_plug_in(self) -> bool:
        return not self.is_on_server and self.channels >= VIRTUAL_CHANNELS


def sounddevice() -> Any:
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
    return _devices("input", server_devices("source"))


def output_devices() -> list[Device]:
    return _devices("output", server_devices("sink"))


def _devices(side: str, on_server: list[ServerDevice]) -> list[Device]:
    found, default = sounddevice().query_devices(), sounddevice().default.device[side]
    channels = f"max_{side}_channels"
    devices = [
        Device(n, d["name"], d[channels], round(d["default_samplerate"]), n == default)
        for n, d in enumerate(found)
        if d[channels]
    ]
    return devices + [
        Device(n, each.name, each.channels, each.rate, each.default, each.description)
        for n, each in enumerate(on_server, start=len(found))
    ]


def choose_device(devices: list[Device], wanted: str, side: str = "input") -> Device:
    """`wanted` is a number, part of a name or description, or empty for the default."""
    if not devices:
        raise PlosiveError(
            "no microphone found. Plug one in, or play a recording with --input FILE; "
            "`plosive doctor` says more"
        )
    if not wanted:
        return max(devices, key=lambda device: device.default)
    matches = [d for d in devices if wanted in (str(d.index), d.name, d.description)]
    if not matches and not wanted.isdigit():
        part = wanted.casefold()
        matches = [d for d in devices if part in f"{d.name}\n{d.description or ''}".casefold()]
    if not matches:
        listed = ", ".join(f'{device.index} "{device.name}"' for device in devices)
        raise PlosiveError(f'no {side} device matches "{wanted}". Available: {listed}')
    # The server holds the hardware, and a monitor is what a loudspeaker of that name plays.
    return min(matches, key=lambda d: (d.name.endswith(".monitor"), not d.is_on_server))


def device_to_play(wanted: str) -> Device:
    """Return the output that is `wanted`, which is named as an input is."""
    if not (devices := output_devices()):
        raise PlosiveError("no loudspeaker was found")
    return choose_device(devices, wanted, "output")


def device_to_record(
    devices: list[Device], wanted: str, has_reference_channel: bool = False
) -> Device:
    """Return the device, with the rate at which to record it.

    The plug-in would mix an array's channels down, and give a copy of the microphone for a
    reference channel that is missing, so its source is then recorded directly. A sound server is
    asked for our own rate, since it resamples well, and leaves us less to do.
    """
    device = choose_device(devices, wanted)
    source = next((d for d in devices if d.is_on_server and d.default), None)
    if device.is_plug_in and source and (source.channels > 2 or has_reference_channel):
        device = source
    is_through_server = device.is_on_server or (
        device.is_plug_in and source and device.name in SERVER_PLUG_INS
    )
    return replace(device, rate=SERVER_RATE) if is_through_server else device


def reference_to_record(devices: list[Device], wanted: str, microphone: Device) -> Device:
    """Return the device that gives what the loudspeaker plays, at the microphone's rate.

    A part of a name means that output's monitor, if there is one, before any microphone.
    """
    if wanted == AUTO:
        wanted = default_monitor() or ""
        if not any(device.name == wanted for device in devices):
            raise PlosiveError(
                "--reference auto needs PulseAudio or PipeWire with a default output, and the "
                "programs pactl and parec; otherwise name a device from `plosive devices`"
            )
    try:
        device = choose_device([d for d in devices if d.name.endswith(".monitor")], wanted)
    except PlosiveError:
        device = choose_device(devices, wanted)
    source = next((d for d in devices if d.is_on_server and d.default), None)
    is_default_source = microphone.is_plug_in and microphone.name in SERVER_PLUG_INS
    if device.index == microphone.index or (is_default_source and device == source):
        raise PlosiveError(
            f'"{device.name}" is both the microphone and the reference, so all would be cancelled'
        )
    return replace(device, rate=microphone.rate)
