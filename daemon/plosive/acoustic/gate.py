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
    def may_be_speech(self, features: Frames) -> bool:
        """Take the features of a stream's next step."""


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

    def may_be_speech(self, features: Frames) -> bool:
        change = features.mean(axis=0) @ self._pool - self._background
        self._background += self.ADAPTATION * change
        return bool(np.abs(change).max() * _DB_PER_UNIT > CHANGE_DB)


class Contrast:
    """Describes the last few steps by how far each part of the spectrum stands over the room."""

    REGIONS = 20
    STEPS = 3
    RISE, FALL = 0.03, 0.5
    """How quickly the room's level follows a louder sound, and a quieter one, in each step."""

    def __init__(self, bands: int) -> None:
        self._pool = _pooling(bands, self.REGIONS)
        self._recent: Frames | None = None
        self._room = np.zeros(self.REGIONS, np.float32)

    def push(self, features: Frames) -> Array:
        levels = features @ self._pool
        mean = levels.sum(axis=0) / len(levels)
        if self._recent is None:
            self._recent, self._room = np.tile(levels, (self.STEPS, 1)), mean
        self._recent = np.concatenate([self._recent[len(levels) :], levels])
        change = mean - self._room
        self._room = self._room + np.minimum(self.RISE * change, self.FALL * change)
        return np.concatenate([np.minimum(self._recent - self._room, 1.5).ravel(), self._room])


class SpeechGate:
    """A perceptron with two small hidden layers, which tells a voice from ticks and dishes."""

    def __init__(self, bands: int, weights: Mapping[str, Array]) -> None:
        self._contrast, self._weights = Contrast(bands), weights

    def logit(self, features: Frames) -> float:
        weights, hidden = self._weights, self._contrast.push(features)
        for layer in "first", "second":
            hidden = np.maximum(weights[f"{layer}.weight"] @ hidden + weights[f"{layer}.bias"], 0)
        return float(weights["last.weight"][0] @ hidden + weights["last.bias"][0])

    def may_be_speech(self, features: Frames) -> bool:
        return self.logit(features) > 0
