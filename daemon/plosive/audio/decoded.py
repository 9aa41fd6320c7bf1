"""What the two decoders, libsndfile and ffmpeg, both give."""

from collections.abc import Iterator
from typing import Protocol

from plosive.errors import InputError
from plosive.units import Array

BLOCK_SAMPLES = 1 << 16


class CutShortError(InputError):
    """A file held less than it promised, or broke off. What was decoded so far is good."""


class Decoder(Protocol):
    duration: float | None
    """In seconds, where the file says."""

    def blocks(self) -> Iterator[tuple[Array, int]]:
        """Yield samples × channels, each with its rate."""
