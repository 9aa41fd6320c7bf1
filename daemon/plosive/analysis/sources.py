"""What the analysis functions accept as a recording."""

import os
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from plosive.audio.decoded import BLOCK_SAMPLES
from plosive.audio.files import AudioFile
from plosive.errors import InputError
from plosive.frontend.resample import made_finite, to_mono
from plosive.units import RATE, Array, Samples

Audio: TypeAlias = str | os.PathLike[str] | Array | Iterable[Samples]
"""A file, an array at 16 kHz, or blocks of 16 kHz mono samples."""

LONGEST_S = 12 * 3600


def blocks_of(audio: Audio, longest_s: float = LONGEST_S) -> Iterator[Samples]:
    """Yield blocks, and refuse more than can be analysed in memory."""
    if isinstance(audio, str | os.PathLike):
        with AudioFile(audio) as file:
            _check_length(file.duration or 0, longest_s)
            yield from blocks_of(iter(file), longest_s)
    elif isinstance(audio, np.ndarray):
        starts = range(0, len(audio), BLOCK_SAMPLES)
        yield from blocks_of((to_mono(audio[at : at + BLOCK_SAMPLES]) for at in starts), longest_s)
    else:
        samples = 0
        for block in audio:
            samples += len(block)
            _check_length(samples / RATE, longest_s)
            yield made_finite(block)


def _check_length(duration: float, longest_s: float) -> None:
    if duration > longest_s:
        limit = f"{longest_s / 3600:g} hours" if longest_s > 3600 else f"{longest_s:g} s"
        raise InputError(f"the recording is over the limit of {limit}; split it")
