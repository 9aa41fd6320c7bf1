"""A room's audio from a camera or any other address that ffmpeg opens."""

import asyncio
import io
import re
import subprocess
from collections.abc import Callable
from contextlib import aclosing
from functools import cache, partial

from plosive.audio.downloads import is_recording
from plosive.audio.ffmpeg import AS_WAV, has_ffmpeg
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.audio.urls import without_secrets
from plosive.errors import InputError, PlosiveError, cause
from plosive.service.rooms.health import State
from plosive.service.rooms.pace import Pace
from plosive.service.rooms.sources import STALL_S, AudioBlock, AudioSource, Fault, reopening
from plosive.service.system.tasks import end_process

OPENING_S = 20.0
LOST_S = 3.0
"""A link that is silent this long is given up. A new one is quicker than waiting for a dead one."""
SEGMENT_S = 20.0
"""The same for a playlist, whose audio comes many seconds at a time."""
_PROTOCOLS = "pipe,http,https,httpproxy,tls,tcp,udp,rtp,srtp,rtsp,rtmp,rtmps,srt,mmsh,mmst,crypto"
_WITHOUT_SECRETS = re.compile(r"https?://[^@?=&;]*", re.I)
_KEPT_LOG = 8192


def from_url(url: str) -> AudioSource:
    """Listen for ever, reconnecting after any fault. A recording with a length is played once."""
    if not has_ffmpeg():
        raise PlosiveError(f"{without_secrets(url)} needs ffmpeg: run `sudo apt install ffmpeg`")
    ask_once = cache(partial(is_recording, url))
    return reopening(lambda: _Connection(url, ask_once).listen())


class _Connection:
    """One run of ffmpeg. `ask_if_recording` blocks, and is for where ffmpeg can't tell."""

    def __init__(self, url: str, ask_if_recording: Callable[[], bool]) -> None:
        self._url, self._name = url, without_secrets(url)
        self._lost_s = SEGMENT_S if ".m3u" in url else LOST_S
        self._log = ""
        self._heard_s = 0.0
        self._ask_if_recording, self._is_recording = ask_if_recording, False

    async def listen(self) -> AudioSource:
        arguments, script = self._input()
        command = ["ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-v", "level+info"]
        command += ["-protocol_whitelist", _PROTOCOLS, *arguments, "-flush_packets", "1"]
        command += ["-af", "asetpts=N/SR/TB", *AS_WAV]
        pipe = asyncio.subprocess.PIPE
        try:
            process = await asyncio.create_subprocess_exec(
                *command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except OSError as error:
            yield Fault(State.NO_DEVICE, f"can't start ffmpeg: {cause(error)}; retrying")
            return
        assert process.stdin and process.stdout and process.stderr
        process.stdin.write(script.encode(errors="surrogateescape"))
        process.stdin.close()
        logging = asyncio.create_task(self._keep_log(process.stderr))
        try:
            async with aclosing(self._blocks(process.stdout)) as blocks:
                async for item in blocks:
                    yield item
            await asyncio.wait([logging], timeout=0.2)
            yield self._why_it_ended()
        finally:
            logging.cancel()
            await asyncio.wait([logging])
            await end_process(process)

    def _input(self) -> tuple[list[str], str]:
        """Return ffmpeg's arguments, and its standard input.

        Every user can read arguments, so an address that may hold a secret goes into a script
        for the concat demuxer. That hides a recording's length from ffmpeg.
        """
        timeout = str(round(self._lost_s * 1e6))
        options = {"analyzeduration": "300000", "probesize": "32768", "rw_timeout": timeout}
        if self._url.lower().startswith("rtsp"):
            options |= {"rtsp_transport": "tcp", "allowed_media_types": "audio", "timeout": timeout}
        if _WITHOUT_SECRETS.fullmatch(self._url):
            return [*(x for k, v in options.items() for x in (f"-{k}", v)), "-i", self._url], ""
        quoted = self._url.replace("'", r"'\''")
        lines = ["ffconcat version 1.0", f"file '{quoted}'"]
        lines += [f"option {name} {value}" for name, value in options.items() if _takes_options()]
        arguments = ["-analyzeduration", "100000", "-f", "concat", "-safe", "0", "-i", "pipe:0"]
        return arguments, "\n".join(lines) + "\n"

    async def _blocks(self, audio: asyncio.StreamReader) -> AudioSource:
        try:
            async with asyncio.timeout(OPENING_S):
                header = await audio.readuntil(b"data") + await audio.readexactly(4)
            decoder = PcmDecoder(PcmFormat.after_riff(io.BytesIO(header[4:])))
        except (TimeoutError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            return
        except InputError as error:
            self._log += f"[error] {error}\n"
            return
        if not _WITHOUT_SECRETS.fullmatch(self._url):
            self._is_recording = await asyncio.to_thread(self._ask_if_recording)
        layout, pace, silent_s = decoder.layout, Pace(), 0.0
        while silent_s < self._lost_s:
            patience = self._lost_s * STALL_S / LOST_S
            try:
                async with asyncio.timeout(patience):
                    data = await audio.read(layout.rate // 10 * layout.frame_bytes)
            except TimeoutError:
                silent_s += patience
                yield Fault(State.STALLED, f"nothing is coming from {self._name}")
                continue
            if not data:
                return
            block = AudioBlock(decoder.push(data), layout.rate, self._name, can_wait=True)
            silent_s, self._heard_s = 0, self._heard_s + block.duration
            if self._is_recording or self._duration():  # A live stream sets its own pace.
                await pace.wait_for(block)
            yield block

    async def _keep_log(self, log: asyncio.StreamReader) -> None:
        while data := await log.read(4096):
            text = self._log + data.decode(errors="replace")
            self._log = (
                text if len(text) < 2 * _KEPT_LOG else text[:_KEPT_LOG] + text[-_KEPT_LOG // 2 :]
            )

    def _duration(self) -> float:
        found = re.search(r"Duration: (\d+):(\d+):([\d.]+)", self._log)
        return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]) if found else 0

    def _has_played_to_the_end(self) -> bool:
        if self._is_recording:  # ffmpeg's last line gives the overhead, unless it was killed.
            return "muxing overhead" in self._log and "[error]" not in self._log
        return 0 < self._duration() < self._heard_s + 0.5

    def _why_it_ended(self) -> Fault:
        """ffmpeg's messages quote the address, so only the reason at the end of one is kept."""
        if self._has_played_to_the_end():
            return Fault(State.STOPPED, "", final=True)
        reasons = re.findall(r"(?m)\[(?:error|fatal)\] (?:.*: )?([\w ,()-]{4,80})$", self._log)
        reason = reasons[-1] if reasons else "the stream ended" if self._heard_s else "no answer"
        if "not contain any stream" in self._log:
            reason = "it has no audio"
        return Fault(State.NO_DEVICE, f"{self._name}: {reason}; reconnecting")


@cache
def _takes_options() -> bool:
    """The concat demuxer has had `option` since ffmpeg 5."""
    version = subprocess.run(["ffmpeg", "-version"], capture_output=True, check=False).stdout
    return not re.match(rb"ffmpeg version n?[0-4]\.", version)
