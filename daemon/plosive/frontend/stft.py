"""A streaming short-time Fourier transform, and its inverse."""

import numpy as np

from plosive.units import Array, Samples

STEP = 1280
"""The samples that the cancellers take at a time: one step of the shipped networks."""
HOP = 256
BINS = HOP + 1
_WINDOW = np.sqrt(np.hanning(2 * HOP + 1)[:-1]).astype(np.float32)


class Analysis:
    """Turns samples into the spectra of 32 ms windows that overlap by half."""

    def __init__(self, channels: int) -> None:
        self._last_hop = np.zeros((1, channels, HOP), np.float32)

    def push(self, samples: Array) -> Array:
        """Take channels × samples, in whole hops, and return frames × channels × bins."""
        hops = samples.reshape(len(samples), -1, HOP).transpose(1, 0, 2)
        earlier = np.concatenate([self._last_hop, hops[:-1]])
        self._last_hop = hops[-1:].copy()
        return np.fft.rfft(np.concatenate([earlier, hops], axis=2) * _WINDOW)


class Synthesis:
    """Turns one channel's spectra back into samples, which come one hop late."""

    def __init__(self) -> None:
        self._overlap: Array = np.zeros(HOP, np.float32)

    def push(self, spectra: Array) -> Samples:
        """Take frames × bins, and return a hop of samples for each frame."""
        windows = np.fft.irfft(spectra) * _WINDOW
        samples = windows[:, :HOP] + np.vstack([self._overlap, windows[:-1, HOP:]])
        self._overlap = windows[-1, HOP:]
        return np.asarray(samples.ravel(), np.float32)


def power(spectra: Array) -> Array:
    """Return the squared magnitudes of complex spectra."""
    return np.asarray(np.abs(spectra) ** 2)
