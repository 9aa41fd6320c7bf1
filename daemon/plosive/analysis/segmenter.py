"""Phone boundaries from the signal alone: peaks in how fast its levels change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plosive.acoustic.features import LogMel
from plosive.analysis.sources import Audio, blocks_of
from plosive.errors import InputError
from plosive.units import RATE, Array, Samples

STEP = 80
"""Samples between measurements: 5 ms."""
PRE_EMPHASIS = math.exp(-2 * math.pi * 50 / RATE)
TOLERANCE_S = 0.02
RANGE_DB = 35
"""How far below its loudest a band is followed. More finds boundaries in the background."""
AUDIBLE_DB = 45
_MEMBERSHIP_PEAKS = np.array([0, 0.5, 1], np.float32)
"""Low, middle and high are triangles that overlap by half."""
DISTANCES = {"euclidean": 2, "manhattan": 1, "chebyshev": math.inf}


@dataclass(frozen=True)
class Method:
    """Levels in `bands` are averaged over `reach` steps before and after each instant.

    They are compared as they are, or if `fuzzy` as memberships of low, middle and high. A boundary
    is a peak of change that tops those within `spacing` steps and the distance's threshold.
    """

    bands: int
    fuzzy: bool
    reach: int
    spacing: int
    thresholds: tuple[float, float, float]


METHODS = {
    "mel-edges": Method(24, False, 6, 2, (0.3595, 0.3028, 0.6652)),
    "mel": Method(24, True, 6, 3, (0.6145, 0.6289, 0.8535)),
    "edges": Method(1, False, 6, 4, (0.3126, 0.3126, 0.3126)),
    "intensity": Method(1, True, 6, 4, (0.662, 0.7627, 0.5214)),
}


def levels_db(audio: Audio, bands: int) -> Array:
    """Return steps × bands levels of the pre-emphasised signal; one band is its intensity."""
    front_end = LogMel(bands, window=400)
    filters = (
        front_end.filters if bands > 1 else np.ones((front_end.window // 2 + 1, 1), np.float32)
    )
    pending: Samples = np.zeros(front_end.window // 2 + 1, np.float32)
    levels = [np.zeros((0, bands), np.float32)]
    for block in blocks_of(audio):
        pending = np.concatenate([pending, block])
        if len(pending) > front_end.window:
            windows = sliding_window_view(
                pending[1:] - PRE_EMPHASIS * pending[:-1], front_end.window
            )[::STEP]
            levels.append(10 * np.log10(front_end.power(windows) @ filters + 1e-12))
            pending = pending[len(windows) * STEP :]
    return np.concatenate(levels)


def peaks_of_change(levels: Array, method: Method, distance: str) -> tuple[Array, Array]:
    """Return the times and heights of every candidate boundary."""
    if len(levels) <= 2 * method.reach:
        return np.zeros(0), np.zeros(0)
    change, loudest = change_of(levels, method, distance), levels.max(axis=1)
    is_audible = _around(loudest, method.reach) > loudest.max() - AUDIBLE_DB
    is_peak = (change == _around(change, method.spacing)) & (change > np.roll(change, 1))
    steps = np.flatnonzero(is_peak & is_audible)
    return (steps + 1) * STEP / RATE, change[steps]


def change_of(levels: Array, method: Method, distance: str) -> Array:
    """Return how fast the levels change at the end of each step."""
    reach, count = method.reach, len(levels)
    lowest, highest = levels.min(axis=0), levels.max(axis=0)
    low = np.maximum(lowest, highest - RANGE_DB)
    heights = (np.maximum(levels, low) - low) / np.maximum(highest - low, RANGE_DB / 2)
    if method.bands > 1:  # Loudness drifts inside a phone too, so the spectrum's shape counts more.
        heights += (0.5 - heights.mean(axis=1, keepdims=True)) / 2
    change, order = np.zeros(count, np.float32), DISTANCES[distance]
    for height in heights.T:
        mean = np.convolve(height, np.full(reach, 1 / reach, np.float32), "valid")[:, None]
        view = np.maximum(0, 1 - 2 * np.abs(mean - _MEMBERSHIP_PEAKS)) if method.fuzzy else mean
        apart = view[reach + 1 :] - view[: count - 2 * reach]
        so_far = np.column_stack([change[reach:-reach], apart])
        change[reach:-reach] = np.linalg.norm(so_far, order, axis=1)
    change /= method.bands ** (1 / order)
    # A small change among still sounds counts for more than one in a busy stretch.
    change /= np.sqrt(sliding_window_view(np.pad(change, 5, "edge"), 11).mean(axis=1) + 0.02)
    return change


def _around(values: Array, reach: int) -> Array:
    highest: Array = sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1).max(axis=1)
    return highest


def segment(
    audio: Audio,
    *,
    method: str = "mel-edges",
    distance: str = "euclidean",
    threshold: float | None = None,
) -> list[float]:
    """Return phone boundaries in seconds. A higher `threshold` gives fewer.

    `method` is mel-edges or edges, or with fuzzy memberships, mel or intensity. `distance` is
    euclidean, manhattan or chebyshev.
    """
    if method not in METHODS or distance not in DISTANCES:
        raise InputError(f"methods are {', '.join(METHODS)}; distances are {', '.join(DISTANCES)}")
    chosen = METHODS[method]
    if threshold is None:
        threshold = chosen.thresholds[list(DISTANCES).index(distance)]
    elif not 0 <= threshold < math.inf:
        raise InputError(f"the threshold must be 0 or more, not {threshold}")
    times, heights = peaks_of_change(levels_db(audio, chosen.bands), chosen, distance)
    boundaries: list[float] = times[heights > threshold].round(3).tolist()
    return boundaries


@dataclass(frozen=True)
class BoundaryScore:
    """Rates are in percent. Scores of several recordings add up."""

    reference: int = 0
    found: int = 0
    hits: int = 0

    def __add__(self, other: "BoundaryScore") -> "BoundaryScore":
        return BoundaryScore(
            self.reference + other.reference, self.found + other.found, self.hits + other.hits
        )

    @property
    def hit_rate(self) -> float:
        return 100 * self.hits / max(1, self.reference)

    @property
    def over_segmentation(self) -> float:
        return 100 * (self.found - self.reference) / max(1, self.reference)

    @property
    def r_value(self) -> float:
        """1 is perfect. Unlike the hit rate, it can't be raised by adding boundaries."""
        missed, over = 100 - self.hit_rate, self.over_segmentation
        return 1 - (math.hypot(missed, over) + abs(missed + over) / math.sqrt(2)) / 200


def score_boundaries(
    found: Sequence[float], reference: Sequence[float], tolerance: float = TOLERANCE_S
) -> BoundaryScore:
    """Match boundaries one to one, within `tolerance` seconds."""
    left, hits = sorted(found, reverse=True), 0
    for time in sorted(reference):
        while left and left[-1] < time - tolerance - 1e-9:
            left.pop()
        if left and left[-1] <= time + tolerance + 1e-9:
            left.pop()
            hits += 1
    return BoundaryScore(len(reference), len(found), hits)
