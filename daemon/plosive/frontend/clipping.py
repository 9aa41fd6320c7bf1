"""Tells when audio was too loud for what recorded it."""

import numpy as np

from plosive.units import Array

FULL_SCALE = 0.99
CLIPPED_SHARE = 0.02


def is_clipping(samples: Array) -> bool:
    """Return whether more than a stray few of these floats are at full scale."""
    return bool(np.count_nonzero(np.abs(samples) >= FULL_SCALE) > CLIPPED_SHARE * samples.size)
