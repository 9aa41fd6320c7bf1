"""Decides when a room is so still that the network may sleep."""

import numpy as np

from plosive.units import Frames

CHANGE_DB = 4.5
"""Steady noise seldom strays this far. More would sleep through whispers."""
STILL_FRAMES = 100
_REGIONS = 8
_DB_PER_UNIT = 40
_ADAPTATION = 0.15


class Gate:
    """Follows the level in a few frequency regions. Any change, up or down, wakes the network."""

    def __init__(self, bands: int) -> None:
        regions = np.arange(bands) * _REGIONS // bands == np.arange(_REGIONS)[:, None]
        self._pool = (regions / np.maximum(1, regions.sum(axis=1, keepdims=True))).astype("f4")
        self._background = np.zeros(_REGIONS, np.float32)
        self._still_frames = 0

    def is_still(self, features: Frames) -> bool:
        """Take a step's features, and say whether nothing has changed for STILL_FRAMES."""
        change = self._pool @ features.sum(axis=0) / len(features) - self._background
        self._background += _ADAPTATION * change
        if max(map(abs, change.tolist())) * _DB_PER_UNIT > CHANGE_DB:
            self._still_frames = 0
        else:
            self._still_frames = min(self._still_frames + len(features), STILL_FRAMES)
        return self._still_frames == STILL_FRAMES
