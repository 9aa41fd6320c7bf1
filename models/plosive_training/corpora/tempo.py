"""Changing how long speech takes."""

import numpy as np

from plosive.units import HOP, Samples


def stretch(samples: Samples, factor: float) -> Samples:
    """Keep the pitch, by overlapping windows where they match best (WSOLA)."""
    half, slack = 240, 110
    padded = np.pad(samples, (slack, 4 * half + slack))
    taper = np.hanning(2 * half + 1)[:-1].astype(np.float32)
    out = np.zeros(int(len(samples) * factor) + 2 * half, np.float32)
    taken = slack - half
    for at in range(0, len(out) - 2 * half, half):
        nearby = padded[int(at / factor) :][: 2 * (half + slack)]
        taken = int(at / factor) + int(
            np.correlate(nearby, padded[taken + half :][: 2 * half]).argmax()
        )
        out[at : at + 2 * half] += taper * padded[taken : taken + 2 * half]
    return out[: len(out) // HOP * HOP]
