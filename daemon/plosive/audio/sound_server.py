"""The sources and sinks of a PulseAudio or PipeWire server, through `pactl`, `parec` and `pacat`.

PortAudio sees such a server as one device, which mixes whatever is the default source down.
"""

import fcntl
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from typing import Literal

from plosive.errors import PlosiveError

_IN_ENGLISH = {"LC_ALL": "C"}


@dataclass(frozen=True)
class ServerDevice:
    name: str
    description: str
    channels: int
    rate: int
    default: bool


def _ask(*question: str) -> str:
    environment = os.environ | _IN_ENGLISH
    try:
        answer = subprocess.run(
            ["pactl", *question], capture_output=True, env=environment, timeout=2, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return answer.stdout.decode(errors="replace")


def server_devices(kind: Literal["source", "sink"]) -> list[ServerDevice]:
    """Return none where there is no server, or no programs to reach it with."""
    if not shutil.which("parec") or not (listing := _ask("list", f"{kind}s")):
        return []
    default = re.search(rf"(?m)^Default {kind.capitalize()}: (.*)", _ask("info"))
    pattern = (
        r"\tName: (.*)\n\tDescription: (.*)\n(?:.*\n)??\tSample Specification: \S+ (\d+)ch (\d+)"
    )
    return [
        ServerDevice(
            name, description, int(channels), int(rate), bool(default and default[1] == name)
        )
        for name, description, channels, rate in re.findall(pattern, listing)
    ]


def default_monitor() -> str | None:
    """Return the name of the source that gives what the default output plays."""
    sink = re.search(r"(?m)^Default Sink: (.*)", _ask("info"))
    return f"{sink[1]}.monitor" if sink else None


class ServerRecording:
    """Every channel of one source, as it is, in float32."""

    def __init__(self, name: str, channels: int, rate: int, block_s: float) -> None:
        command = ["parec", "--verbose", f"--device={name}", "--format=float32ne", "--no-remap"]
        command += ["--no-remix", f"--channels={channels}", f"--rate={rate}"]
        command += [f"--latency-msec={block_s * 1000:.0f}", "--property=node.dont-reconnect=true"]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            env=os.environ | _IN_ENGLISH,
        )
        assert self._process.stdout and self._process.stderr
        self._audio, self._notes = self._process.stdout, self._process.stderr
        os.set_blocking(self._notes.fileno(), False)
        self._name, self._frame_bytes = name, 4 * channels

    def read(self, frames: int) -> tuple[bytes, bool]:
        data = self._audio.read(frames * self._frame_bytes)
        notes = self._notes.read() or b""
        # When a source goes, the server moves its listeners to another, which is another room.
        if len(data) < frames * self._frame_bytes or b"Stream moved" in notes:
            self._process.kill()
            raise PlosiveError(f'"{self._name}" was unplugged, or its sound server stopped')
        return data, b"Stream overrun" in notes


class ServerPlayback:
    """Plays 16-bit samples on one sink."""

    def __init__(self, name: str, channels: int, rate: int, buffer_s: float) -> None:
        command = ["pacat", f"--device={name}", "--format=s16ne", f"--channels={channels}"]
        command += [f"--rate={rate}", f"--latency-msec={buffer_s * 1000:.0f}"]
        command += [f"--process-time-msec={buffer_s * 1000 / 6:.0f}"]
        self._process = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
        )
        assert self._process.stdin
        self._name, self._audio = name, self._process.stdin
        if hasattr(
            fcntl, "F_SETPIPE_SZ"
        ):  # A pipe of the usual size would hold a third of a second.
            fcntl.fcntl(self._audio, fcntl.F_SETPIPE_SZ, 4096)

    def write(self, data: bytes) -> None:
        try:
            self._audio.write(data)
        except BrokenPipeError:
            raise PlosiveError(
                f'"{self._name}" was unplugged, or its sound server stopped'
            ) from None
