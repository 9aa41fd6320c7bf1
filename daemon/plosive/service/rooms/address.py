"""Has ffmpeg open an address, which stays out of the process list, and finds its length."""

import asyncio
import re
import subprocess
from dataclasses import dataclass
from functools import cache

from plosive.audio.urls import without_secrets
from plosive.service.system.tasks import end_process

OPENING_S = 20.0
LOST_S = 3.0
"""A link that is silent this long is given up. A new one is quicker than waiting for a dead one."""
SEGMENT_S = 20.0
"""The same for a playlist, whose audio comes many seconds at a time."""
_PROTOCOLS = "pipe,http,https,httpproxy,tls,tcp,udp,rtp,srtp,rtsp,rtmp,rtmps,srt,mmsh,mmst,crypto"
_TIMINGS = re.compile(
    rb"\[(\w[\w,]*) @ \w+\] format: start_time: \S+ duration: ([\d.]+|NOPTS) \(estimate from (\w+)"
)


@dataclass(frozen=True)
class Length:
    """How long a recording is. A live stream has 0 seconds."""

    seconds: float
    is_rough: bool = False
    """Whether it was only reckoned from the size and the bit rate."""


class Address:
    """Anything that ffmpeg opens over a network. Only its `name` may be shown."""

    def __init__(self, url: str, check_certificate: bool = True) -> None:
        self._checks_certificate = check_certificate
        scheme, _, rest = url.partition("://")
        self.scheme = scheme.lower()  # ffmpeg knows it only so.
        self._url, self.name = f"{self.scheme}://{rest}", without_secrets(url)
        self.lost_s = SEGMENT_S if ".m3u" in url else LOST_S
        self.length: Length | None = None
        """None until `measure` has succeeded."""

    async def open(self, log_level: str, *output: str) -> asyncio.subprocess.Process:
        """Start ffmpeg. Every user can read arguments, so the address is in a concat script."""
        command = ["ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-v", log_level]
        command += ["-protocol_whitelist", _PROTOCOLS, "-analyzeduration", "100000"]
        command += ["-f", "concat", "-safe", "0", "-i", "pipe:0", *output]
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        assert process.stdin
        process.stdin.write(self._script().encode(errors="surrogateescape"))
        process.stdin.close()
        return process

    async def measure(self) -> None:
        """Find `length`, with a second connection. Concat hides it from all but the trace log."""
        if self.length:
            return
        try:
            process = await self.open("trace")
        except OSError:
            return
        assert process.stderr
        try:
            log = await asyncio.wait_for(process.stderr.read(), OPENING_S)
        except TimeoutError:
            return
        finally:
            await end_process(process)
        # A playlist's segments are logged before it, and the concat script after it.
        inputs = [found for found in _TIMINGS.findall(log) if found[0] != b"concat"]
        if inputs:
            _, seconds, method = inputs[-1]
            self.length = Length(0 if seconds == b"NOPTS" else float(seconds), method == b"bit")

    def _script(self) -> str:
        timeout = str(round(self.lost_s * 1e6))
        options = {"analyzeduration": "300000", "probesize": "32768", "rw_timeout": timeout}
        if self.scheme.startswith("rtsp"):
            options |= {"rtsp_transport": "tcp", "allowed_media_types": "audio", "timeout": timeout}
        if not self._checks_certificate:
            options["tls_verify"] = "0"
        quoted = self._url.replace("'", r"'\''")
        lines = ["ffconcat version 1.0", f"file '{quoted}'"]
        lines += [f"option {name} {value}" for name, value in options.items() if _takes_options()]
        return "\n".join(lines) + "\n"


@cache
def _takes_options() -> bool:
    """The concat demuxer has had `option` since ffmpeg 5."""
    version = subprocess.run(["ffmpeg", "-version"], capture_output=True, check=False).stdout
    return not re.match(rb"ffmpeg version n?[0-4]\.", version)
