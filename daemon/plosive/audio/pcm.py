"""Raw interleaved PCM, arriving in pieces of any size."""

import struct
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np

from plosive.errors import InputError
from plosive.frontend.resample import check_rate
from plosive.frontend.wiring import MOST_CHANNELS
from plosive.units import RATE, Array

ENCODINGS = {"u8": "u1", "s16le": "<i2", "s24le": "V3", "s32le": "<i4", "f32le": "<f4"}
BY_WIDTH = {1: "u8", 2: "s16le", 3: "s24le", 4: "s32le"}
_LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class PcmFormat:
    rate: int = RATE
    channels: int = 1
    encoding: str = "s16le"

    def __post_init__(self) -> None:
        check_rate(self.rate)
        if not 1 <= self.channels <= MOST_CHANNELS:
            raise InputError(f"channels must be from 1 to {MOST_CHANNELS}, not {self.channels}")
        if self.encoding not in ENCODINGS:
            raise InputError(f"the sample format must be one of {', '.join(ENCODINGS)}")

    @property
    def frame_bytes(self) -> int:
        return np.dtype(ENCODINGS[self.encoding]).itemsize * self.channels

    @classmethod
    def after_riff(cls, file: BinaryIO) -> Self:
        """Read a WAV stream from just after "RIFF" to its first sample, without seeking."""
        file.read(8)
        found = None
        try:
            while (chunk := struct.unpack("<4sI", file.read(8)))[0] != b"data":
                body = file.read(min(chunk[1] + chunk[1] % 2, _LONGEST_HEADER))
                if chunk[0] == b"fmt ":
                    tag, channels, rate, bits = struct.unpack_from("<HHI6xH", body)
                    tag = body[24] if tag == 0xFFFE else tag
                    encoding = {1: BY_WIDTH, 3: {4: "f32le"}}[tag][bits // 8]
                    found = cls(rate, channels, encoding)
        except (struct.error, LookupError):
            found = None
        if not found:
            raise InputError("the WAV header is damaged, or its samples are not plain PCM")
        return found


class PcmDecoder:
    def __init__(self, layout: PcmFormat) -> None:
        self.layout = layout
        self._rest = b""

    def push(self, data: bytes) -> Array:
        """Return samples × channels, keeping a torn last sample for the next call."""
        data = self._rest + data
        whole = len(data) - len(data) % self.layout.frame_bytes
        data, self._rest = data[:whole], data[whole:]
        if self.layout.encoding == "s24le":
            samples = np.pad(np.frombuffer(data, "u1").reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
        else:
            samples = np.frombuffer(data, ENCODINGS[self.layout.encoding])
        return samples.reshape(-1, self.layout.channels)
