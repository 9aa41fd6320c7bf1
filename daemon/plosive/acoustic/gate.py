"""Decides, for almost no CPU, when nobody is speaking, so that the network may sleep."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from plosive.units import Array, Frames

NAME = "gate.npz"
CHANGE_DB = 4.5
"""Steady noise seldom strays this far. More would sleep through whispers."""
_DB_PER_UNIT = 40


class Gate(Protocol):
    def may_be_speech(self, steps: Array) -> list[bool]:
        """Take a stream's next steps × frames × bands features, and answer for each step."""


def _pooling(bands: int, regions: int) -> Array:
    """Return the bands × regions matrix that averages neighbouring bands."""
    members = (np.arange(bands) * regions // bands)[:, None] == np.arange(regions)
    return np.asarray(members / np.maximum(1, members.sum(axis=0)), np.float32)


class LevelGate:
    """For a model with no gate of its own: any change of level, up or down, may be speech."""

    REGIONS = 8
    ADAPTATION = 0.15

    def __init__(self, bands: int) -> None:
        self._pool = _pooling(bands, self.REGIONS)
        self._background = np.zeros(self.REGIONS, np.float32)

    def may_be_speech(self, steps: Array) -> list[bool]:
        return [self._has_changed(features) for features in steps]

    def _has_changed(self, features: Frames) -> bool:
        change = features.mean(axis=0) @ self._pool - self._background
        self._background += self.ADAPTATION * change
        return bool(np.abs(change).max() * _DB_PER_UNIT > CHANGE_DB)


class _Recent:
    """Gives each of a stream's rows with those before it. The first stands in for earlier ones."""

    def __init__(self, length: int) -> None:
        self._window = np.arange(length)
        self._earlier: Array | None = None

    def push(self, rows: Array) -> Array:
        """Return rows × length × columns."""
        if self._earlier is None:
            self._earlier = rows[:1].repeat(len(self._window) - 1, axis=0)
        joined = np.concatenate([self._earlier, rows])
        self._earlier = joined[len(rows) :]
        return joined.take(np.arange(len(rows))[:, None] + self._window, axis=0)


class Contrast:
    """Describes each step by how far each part of the spectrum stands over the room's level.

    The low bands are kept apart, because a voice's harmonics show there. The rest are pooled.
    """

    LOW_SHARE = 0.4
    HIGH_REGIONS = 12
    ROOM_STEPS = 12
    """The room's level is the lowest of so many steps."""
    MOST = 1.5

    def __init__(self, bands: int) -> None:
        low = round(self.LOW_SHARE * bands)
        self._pool = np.eye(bands, low + self.HIGH_REGIONS, dtype=np.float32)
        self._pool[low:, low:] = _pooling(bands - low, self.HIGH_REGIONS)
        self._means = _Recent(self.ROOM_STEPS)

    def push(self, steps: Array) -> Array:
        """Return a row for each step: the contrast of each pair of frames, and the room's level."""
        levels = (steps[:, 0::2] + steps[:, 1::2]) @ self._pool / 2
        means = levels.sum(axis=1) / levels.shape[1]
        room = self._means.push(means).min(axis=1)
        contrast = np.minimum(levels - room[:, None], self.MOST)
        return np.concatenate([contrast.reshape(len(steps), -1), room], axis=1)


class SpeechGate:
    """A small network over the last few steps, which tells a voice from ticks and dishes."""

    STEPS = 6

    def __init__(self, bands: int, weights: Mapping[str, Array]) -> None:
        self._contrast, self._weights = Contrast(bands), weights
        self._hidden = _Recent(self.STEPS)

    def logits(self, steps: Array) -> Array:
        own = np.maximum(self._linear("first", self._contrast.push(steps)), 0)
        recent = self._hidden.push(own).reshape(len(steps), -1)
        return self._linear("last", np.maximum(self._linear("second", recent), 0))[:, 0]

    def may_be_speech(self, steps: Array) -> list[bool]:
        return [logit > 0 for logit in self.logits(steps).tolist()]

    def _linear(self, name: str, rows: Array) -> Array:
        """Each row is a product of its own, so it is rounded alike in any call."""
        products = rows[:, None] @ self._weights[f"{name}.weight"].T
        outputs: Array = products[:, 0] + self._weights[f"{name}.bias"]
        return outputs
