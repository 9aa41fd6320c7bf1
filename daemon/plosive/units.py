"""The sample rate, frame rate and array types that every stage shares."""

from datetime import UTC, datetime
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

RATE = 16_000
FRAME_MS = 10
FRAMES_PER_SECOND = 1000 // FRAME_MS
HOP = RATE // FRAMES_PER_SECOND
SILENCE = "sil"

Samples: TypeAlias = NDArray[np.float32]
"""Mono audio between -1 and 1."""

Frames: TypeAlias = NDArray[np.float32]
"""One row per 10 ms."""

Array: TypeAlias = NDArray[Any]

Features: TypeAlias = dict[str, float]
"""Named measurements of one candidate, or the weight that each of them has."""


def seconds(frame: int) -> float:
    """Frames are counted in integers, which never lose precision; only events carry seconds."""
    return frame / FRAMES_PER_SECOND


def frame_at(time: float) -> int:
    """Return the frame nearest to a time in seconds."""
    return round(time * FRAMES_PER_SECOND)


def utc_text(moment: float) -> str:
    """Return a `time.time()` as events give it: in ISO 8601, to the millisecond."""
    text = datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def clock(time: float, point: str = ".") -> str:
    """Return seconds as HH:MM:SS.mmm."""
    minutes, milliseconds = divmod(round(time * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".replace(".", point)
