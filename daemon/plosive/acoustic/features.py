"""Log-mel features: one frame per 10 ms, centred on the 10 ms that it stands for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plosive.units import HOP, RATE, Array, Frames, Samples

LEVEL_BANDS = 4
"""A frame's level is measured in so many equal parts of the mel scale."""
_STEPS_AT_ONCE = 24


@dataclass(frozen=True)
class LogMel:
    """Whisper's features, with a fixed floor in place of its per-file maximum."""

    bands: int = 80
    window: int = 400
    floor: float = 1e-9

    @property
    def margin(self) -> int:
        """Samples by which a window overhangs its frame on each side."""
        return (self.window - HOP) // 2

    @cached_property
    def taper(self) -> Samples:
        return np.hanning(self.window + 1)[:-1].astype(np.float32)

    @cached_property
    def filters(self) -> Array:
        return self.warped_filters(1.0)

    def warped_filters(self, warp: float) -> Array:
        """Return bins × bands Slaney mel filters that hear frequencies `warp` times higher."""
        step = np.log(6.4) / 27
        mels = np.linspace(0, 15 + np.log(RATE / 2000) / step, self.bands + 2)
        edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(step * (mels - 15)))
        knee = 6000 / max(warp, 1)
        hertz = np.fft.rfftfreq(self.window, 1 / RATE)
        hertz = np.interp(hertz, [0, knee, RATE / 2], [0, knee * warp, RATE / 2])[:, None]
        rising = (hertz - edges[:-2]) / np.diff(edges)[:-1]
        falling = (edges[2:] - hertz) / np.diff(edges)[1:]
        filters: Array = np.minimum(rising, falling).clip(0) * 2 / (edges[2:] - edges[:-2])
        return filters.astype(np.float32)

    def windows(self, samples: Samples) -> Array:
        """View samples that include both margins as one window per frame."""
        count = (len(samples) - self.window) // HOP + 1
        size = samples.itemsize
        return np.ndarray((count, self.window), samples.dtype, samples, strides=(HOP * size, size))

    def power(self, windows: Array) -> Frames:
        power: Frames = np.abs(np.fft.rfft(windows * self.taper)) ** 2
        return power

    def compress(self, mel_power: Frames) -> Frames:
        features: Frames = np.log10(mel_power + self.floor) / 4 + 1
        return features

    def levels(self, features: Frames) -> Frames:
        """Return frames × LEVEL_BANDS, each the dB of its strongest mel band."""
        edges = np.arange(LEVEL_BANDS) * self.bands // LEVEL_BANDS
        levels: Frames = 40 * (np.maximum.reduceat(features, edges, axis=1) - 1)
        return levels

    def features(self, samples: Samples) -> Frames:
        """Return frames × bands for samples that include both margins."""
        return self.compress(self.power(self.windows(samples)) @ self.filters)

    def features_in_steps(self, samples: Samples, steps: int, frames: int) -> Iterator[Array]:
        """Yield steps × frames × bands, a few steps at a time.

        Each step is a matrix product of its own, so it is rounded alike in any call.
        """
        for first in range(0, steps, _STEPS_AT_ONCE):
            count = min(_STEPS_AT_ONCE, steps - first)
            windows = self.windows(samples[first * frames * HOP :])[: count * frames]
            yield self.compress(self.power(windows).reshape(count, frames, -1) @ self.filters)
