"""The sounds that a satellite plays: what Home Assistant sends the address of, and its own."""

import asyncio
import socket
import tempfile
from collections.abc import AsyncGenerator, Iterator, Sequence
from contextlib import ExitStack, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import BinaryIO, cast
from urllib.parse import quote, urlsplit

import numpy as np
import soxr

from plosive.audio.decoded import CutShortError
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.audio.sndfile import SndfileDecoder, UnknownFormatError
from plosive.audio.speaker import SPEAKER_RATE
from plosive.audio.urls import without_secrets
from plosive.errors import InputError, cause
from plosive.frontend.resample import as_floats
from plosive.units import Array, Samples

LONGEST_S = 300
"""Home Assistant waits no longer for an announcement."""
MOST_BYTES = 32 << 20
"""For a format other than WAV, which is read whole before it is played."""
PATIENCE_S = 30.0
"""A language model's reply may be slow to begin."""
_READ_BYTES = 8192
BELL_HZ, CHIME_HZ = (880, 1109, 1319), (1319,)

Sound = AsyncGenerator[Samples, None]
"""Blocks of mono samples at SPEAKER_RATE."""


async def fetched(url: str) -> Sound:
    """Yield the audio at an address as it arrives. It uses no proxy, and follows no redirect."""
    download = _Download(url)
    blocks = download.blocks()
    try:
        while (block := await asyncio.to_thread(next, blocks, None)) is not None:
            yield block
    except CutShortError:
        raise InputError(f"{without_secrets(url)[:100]}: the sound is cut short") from None
    except (OSError, HTTPException, ValueError, InputError) as error:
        raise InputError(f"{without_secrets(url)[:100]}: {cause(error)}") from None
    finally:
        download.cancel()


async def tones(pitches_hz: Sequence[int]) -> Sound:
    """Yield a short, fading note at each pitch."""
    times = np.arange(SPEAKER_RATE // 6, dtype=np.float32) / SPEAKER_RATE
    envelope = 0.4 * np.minimum(200 * times, 1) * (1 - times / times[-1]) ** 2
    for pitch in pitches_hz:
        yield envelope * np.sin(2 * np.pi * pitch * times, dtype=np.float32)


class _Download:
    """Its blocks are read on a thread, which `cancel` sets free."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._socket: socket.socket | None = None

    def blocks(self) -> Iterator[Samples]:
        with self._response() as response, ExitStack() as resources:
            resampler, length = None, 0
            for block, rate in _decoded(response, resources):
                if (length := length + len(block)) > LONGEST_S * rate:
                    raise InputError(f"a sound is limited to {LONGEST_S} s")
                resampler = resampler or soxr.ResampleStream(rate, SPEAKER_RATE, 1)
                mono = as_floats(block if block.ndim == 2 else block[:, None]).mean(axis=1)
                yield resampler.resample_chunk(mono.astype(np.float32))
            if response.length or not (resampler and length):
                raise CutShortError
            yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def cancel(self) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _response(self) -> HTTPResponse:
        parts = urlsplit(self._url)
        if not (parts.scheme in ("http", "https") and parts.hostname):
            raise InputError("only an http or https address is played")
        kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        connection = kind(parts.hostname, parts.port or kind.default_port, timeout=PATIENCE_S)
        target = f"{parts.path or '/'}?{parts.query}".removesuffix("?")
        connection.request("GET", quote(target, "%/?&=:+,;@~"), headers={"Connection": "close"})
        self._socket = connection.sock
        response = connection.getresponse()
        if response.status != 200:
            raise InputError(f"the server answered {response.status}")
        return response


def _decoded(response: HTTPResponse, resources: ExitStack) -> Iterator[tuple[Array, int]]:
    """Yield blocks, in mono or as samples × channels, each with its rate."""
    opening = response.read(4)
    if opening == b"RIFF":
        decoder = PcmDecoder(PcmFormat.after_riff(cast(BinaryIO, response)))
        while data := response.read1(_READ_BYTES):
            yield decoder.push(data), decoder.layout.rate
        return
    file = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    if file.write(opening + response.read(MOST_BYTES)) > MOST_BYTES:
        raise InputError(f"a sound that is no WAV is limited to {MOST_BYTES >> 20} MB")
    file.flush()
    try:
        yield from SndfileDecoder(file, "", 0, resources).blocks()
    except UnknownFormatError:
        raise InputError("it is not WAV, FLAC, MP3 or Ogg audio") from None
