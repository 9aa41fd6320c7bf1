"""Samples of any rate and type to floats at 16 kHz."""

import numpy as np
import soxr

from plosive.errors import InputError
from plosive.units import RATE, Array, Samples

LOWEST_RATE = 4_000
HIGHEST_RATE = 384_000


def check_rate(rate: int) -> None:
    """Refuse a sample rate that no real recording has."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"a sample rate of {rate} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE} Hz"
        )


def as_floats(block: Array) -> Array:
    """Scale integer PCM to ±1."""
    if block.dtype.kind not in "iu":
        return block
    half = 2.0 ** (8 * block.dtype.itemsize - 1)
    return np.asarray(block.astype(np.float32) / half - (block.dtype.kind == "u"))


def to_mono(block: Array, channel: int | None = None) -> Samples:
    """Return floats: the mean of the channels, or one of them, counting from 0."""
    block = as_floats(block)
    if block.ndim == 2:
        if channel is not None or block.shape[1] == 1:
            block = block[:, channel or 0]
        else:  # Many times faster than a mean along so short an axis.
            block = sum(block.T[1:], block.T[0]) / block.shape[1]
    return np.ascontiguousarray(block, np.float32)


def made_finite(samples: Samples) -> Samples:
    """Replace NaN and absurd values, one of which would otherwise poison every filter after it."""
    if np.abs(samples).max(initial=0) <= 16:
        return samples
    return np.nan_to_num(samples, nan=0, posinf=0, neginf=0).clip(-16, 16)


class Resampler:
    """Brings samples to 16 kHz, with the same result for any block size.

    They are mono, or with `channels`, samples × channels.
    """

    def __init__(self, rate: int, channels: int | None = None) -> None:
        check_rate(rate)
        self._nothing = np.empty((0, channels) if channels else 0, np.float32)
        self._stream = None
        if rate != RATE:
            self._stream = soxr.ResampleStream(rate, RATE, channels or 1, "float32")

    def push(self, samples: Samples) -> Samples:
        """Take samples, and return those that are ready at 16 kHz."""
        return self._convert(made_finite(samples), last=False)

    def finish(self) -> Samples:
        """Return the samples that the filter still holds."""
        return self._convert(self._nothing, last=True)

    def _convert(self, samples: Samples, last: bool) -> Samples:
        if self._stream is None:
            return samples
        converted: Samples = self._stream.resample_chunk(samples, last=last)
        return converted
