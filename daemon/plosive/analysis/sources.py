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

LONGEST_HOURS = 12


def blocks_of(audio: Audio) -> Iterator[Samples]:
    """Yield blocks, and refuse more than can be analysed in memory."""
    if isinstance(audio, str | os.PathLike):
        with AudioFile(audio) as file:
            _check_length(file.duration or 0)
            yield from blocks_of(iter(file))
    elif isinstance(audio, np.ndarray):
        yield from blocks_of(
            to_mono(audio[at : at + BLOCK_SAMPLES]) for at in range(0, len(audio), BLOCK_SAMPLES)
        )
    else:
        samples = 0
        for block in audio:
            samples += len(block)
            _check_length(samples / RATE)
            yield made_finite(block)


def _check_length(duration: float) -> None:
    if duration > LONGEST_HOURS * 3600:
        raise InputError(f"the recording is over the limit of {LONGEST_HOURS} hours; split it")
