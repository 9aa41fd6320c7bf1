"""Predicts what one microphone hears of the background from what the others hear."""

import numpy as np

from plosive.frontend.stft import BINS, HOP, STEP
from plosive.units import RATE, Array

MOST_TAPS, OTHERS_TAPS = 4, 9
"""The frames that are used of each other microphone, and about how many of them all together.
More cancel a little more, for much more CPU."""
OWN_LAGS = 2, 3, 4
"""The microphone's own earlier frames predict a part of the reverberation. The one just before
overlaps the present frame, and would predict a new voice too."""
MEMORY_S = 6.0
LOADING = 1e-3
"""The share of a covariance's mean diagonal that is added to it, to keep the filter tame."""
FRAMES_PER_TERM = 2
"""A filter that is solved from fewer frames than this fits them by chance, and adds noise."""
_FRAMES = STEP // HOP
_PAST = max(OWN_LAGS)


class Predictor:
    """A least-squares filter for each bin, from the other microphones and the past to the first."""

    def __init__(self, microphones: int) -> None:
        taps = min(MOST_TAPS, max(2, OTHERS_TAPS // (microphones - 1)))
        terms = [(lag, 0) for lag in (0, *OWN_LAGS)]
        terms += [(lag, other) for lag in range(taps) for other in range(1, microphones)]
        lags, self._channels = np.array(terms).T
        self._frames = _PAST + np.arange(_FRAMES)[:, None] - lags
        self._past = np.zeros((_PAST, microphones, BINS), np.complex64)
        self._covariance = np.zeros((BINS, len(terms), len(terms)), np.complex64)
        self._weights = np.zeros((len(terms) - 1, BINS), np.complex64)
        self._frames_wanted = FRAMES_PER_TERM * len(terms)
        self.residual_ratio = np.zeros(BINS, np.float32)
        """For each bin, the background's power that is left, over the power that is predicted."""

    @property
    def has_learned(self) -> bool:
        """Whether it has had enough frames to be solved."""
        return not self._frames_wanted

    def terms(self, spectra: Array) -> Array:
        """Take a step's frames × microphones × bins, and return frames × terms × bins.

        The first term is what is to be predicted from the others.
        """
        recent = np.concatenate([self._past, spectra])
        self._past = recent[-_PAST:]
        return np.asarray(recent[self._frames, self._channels])

    def predict(self, terms: Array) -> Array:
        """Return the frames × bins of the background at the first microphone."""
        return np.asarray((terms[:, 1:] * self._weights).sum(axis=1))

    def learn(self, terms: Array) -> None:
        """Add any number of frames of background to what is known, and solve again."""
        by_bin = np.ascontiguousarray(terms.transpose(2, 0, 1))
        self._covariance *= np.float32(np.exp(-len(terms) * HOP / RATE / MEMORY_S))
        self._covariance += by_bin.conj().transpose(0, 2, 1) @ by_bin
        self._frames_wanted = max(0, self._frames_wanted - len(terms))
        if not self.has_learned:
            return
        powers = np.einsum("bii->bi", self._covariance).real
        if powers.max() < 1e-20:  # Hours of silence would make them denormal, which is slow.
            self._covariance[:] = 0
        loading = LOADING * powers[:, 1:].mean(axis=1) + 1e-12
        loaded = self._covariance[:, 1:, 1:].copy()
        np.einsum("bii->bi", loaded)[:] += loading[:, None]
        weights = np.linalg.solve(loaded, self._covariance[:, 1:, :1])[..., 0]
        self._weights = weights.T.copy()
        predicted = (self._covariance[:, 0, 1:] * weights).sum(axis=1).real
        share = np.clip(predicted / (powers[:, 0] + 1e-12), 0, 1)
        self.residual_ratio = (1 - share) / (share + 0.01)
