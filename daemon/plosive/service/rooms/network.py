"""A room's audio from a camera or any other address that ffmpeg opens."""

import asyncio
import io
import re
from contextlib import aclosing

from plosive.audio.ffmpeg import AS_WAV, has_ffmpeg
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError, PlosiveError, cause
from plosive.service.rooms.address import LOST_S, OPENING_S, Address
from plosive.service.rooms.health import State
from plosive.service.rooms.pace import Pace
from plosive.service.rooms.sources import STALL_S, AudioBlock, AudioSource, Fault, reopening
from plosive.service.system.tasks import end_process

_KEPT_LOG = 8192
_UNTRUSTED = re.compile("(?i)certificate verify failed|certificate failed verification")
"""As OpenSSL and GnuTLS say it."""


def from_url(url: str, check_certificate: bool = True) -> AudioSource:
    """Listen for ever, reconnecting after any fault. A recording with a length is played once."""
    address = Address(url, check_certificate)
    if not has_ffmpeg():
        raise PlosiveError(f"{address.name} needs ffmpeg: run `sudo apt install ffmpeg`")
    return reopening(lambda: _Connection(address).listen())


class _Connection:
    """One run of ffmpeg."""

    def __init__(self, address: Address) -> None:
        self._address, self._name, self._lost_s = address, address.name, address.lost_s
        self._log = ""
        self._heard_s = 0.0
        self._measuring: asyncio.Task[None] | None = None

    async def listen(self) -> AudioSource:
        output = "-flush_packets", "1", "-af", "asetpts=N/SR/TB", *AS_WAV
        try:
            process = await self._address.open("level+info", *output)
        except OSError as error:
            yield Fault(State.NO_DEVICE, f"can't start ffmpeg: {cause(error)}; retrying")
            return
        assert process.stdout and process.stderr
        logging = asyncio.create_task(self._keep_log(process.stderr))
        try:
            async with aclosing(self._blocks(process.stdout)) as blocks:
                async for item in blocks:
                    yield item
            await asyncio.wait([logging], timeout=0.2)
            if self._has_ended_by_itself:
                await (self._measuring or self._address.measure())
            yield self._why_it_ended()
        finally:
            chores = [task for task in (logging, self._measuring) if task]
            for task in chores:
                task.cancel()
            await asyncio.wait(chores)
            await end_process(process)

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
        if self._address.scheme in ("http", "https"):  # Other servers send at the audio's pace.
            self._measuring = asyncio.create_task(self._address.measure())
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
            if self._may_be_a_recording:  # A live stream sets its own pace.
                await pace.wait_for(block)
            yield block

    async def _keep_log(self, log: asyncio.StreamReader) -> None:
        while data := await log.read(4096):
            text = self._log + data.decode(errors="replace")
            self._log = (
                text if len(text) < 2 * _KEPT_LOG else text[:_KEPT_LOG] + text[-_KEPT_LOG // 2 :]
            )

    @property
    def _may_be_a_recording(self) -> bool:
        if self._measuring and not self._measuring.done():
            return True
        return bool(self._address.length and self._address.length.seconds)

    @property
    def _has_ended_by_itself(self) -> bool:
        """ffmpeg's last line gives the overhead, unless it was killed or is stuck."""
        return self._heard_s > 0 and "muxing overhead" in self._log

    def _has_played_to_the_end(self) -> bool:
        length = self._address.length
        if not (length and length.seconds):
            return False
        if length.is_rough:
            return self._has_ended_by_itself and "[error]" not in self._log
        return self._heard_s > length.seconds - 0.5

    def _why_it_ended(self) -> Fault:
        """ffmpeg's messages quote the address, so only the reason at the end of one is kept."""
        if self._has_played_to_the_end():
            return Fault(State.STOPPED, "", final=True)
        reasons = re.findall(r"(?m)\[(?:error|fatal)\] (?:.*: )?([\w ,()-]{4,80})$", self._log)
        reason = reasons[-1] if reasons else "the stream ended" if self._heard_s else "no answer"
        if "not contain any stream" in self._log:
            reason = "it has no audio"
        elif _UNTRUSTED.search(self._log):
            reason = "its certificate is not trusted; if it is yours, set check_certificate = false"
        return Fault(State.NO_DEVICE, f"{self._name}: {reason}; reconnecting")
