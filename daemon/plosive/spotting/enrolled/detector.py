"""Proposes enrolled keywords: one warp for all their templates, starting afresh at every frame."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import Posteriors, RecentPosteriors
from plosive.model import Model
from plosive.model.calibration import Evidence
from plosive.paths.trellis import Path, PhoneArc
from plosive.paths.warping import ROW_FRAMES, SLOWEST, Warp, directions
from plosive.scoring.features import quiet_around
from plosive.spotting.candidate import BONUS, LEAD, Candidate
from plosive.spotting.enrolled.templates import MOST_ROWS, USUAL_SPREAD
from plosive.spotting.keyword import Target
from plosive.units import Array, Frames

GATE = -1.0
"""A match is looked at closely from this mean log likeness on."""
PATIENCE = 14
"""Frames without a better match before one is judged. Each delays the alert."""
_HISTORY = MOST_ROWS * SLOWEST + 100


def _shares(template: Frames) -> Array:
    """Weigh rows so that each sound counts about once, however long it was held."""
    places = np.arange(len(template))
    is_near = abs(places[:, None] - places) <= 8
    return np.asarray(((template @ template.T) * is_near).sum(axis=1) ** -1.0)


class TemplateDetector:
    """Follows one stream for keywords that have templates."""

    def __init__(self, model: Model, targets: Sequence[Target]) -> None:
        self._model = model
        self._owners = [
            (target, voice, index)
            for target in targets
            if (voice := target.keyword.voice)
            for index in range(len(voice.templates))
        ]
        self._templates = [voice.templates[index] for _, voice, index in self._owners]
        self._shares = [_shares(template) for template in self._templates]
        self._warp = Warp(self._templates, [shares / shares.sum() for shares in self._shares])
        self._history = RecentPosteriors(_HISTORY)
        self._steps: deque[Array] = deque(maxlen=_HISTORY)
        self._peaks: dict[int, tuple[float, int]] = {}
        self._last = np.full(len(self._templates), -np.inf)
        self._frame = 0

    @property
    def is_under_way(self) -> bool:
        """A match can't be seen coming, so any speech may be one."""
        return bool(self._steps)

    def push(self, posteriors: Posteriors) -> list[Candidate]:
        if posteriors.asleep:
            return self.finish() if self._steps else []
        self._history.push(posteriors)
        self._frame = posteriors.first
        for row in self._warp.likeness(directions(posteriors.scores)):
            ends, steps = self._warp.advance(row, 0)
            self._steps.append(steps)
            self._frame += 1
            for index in np.flatnonzero(ends > np.maximum(self._last, GATE)).tolist():
                peak = float(ends[index]), self._frame
                self._peaks[index] = max(peak, self._peaks.get(index, peak))
            self._last = ends
        return self._settle(
            [n for n, (_, end) in self._peaks.items() if self._frame - end >= PATIENCE]
        )

    def finish(self) -> list[Candidate]:
        candidates = self._settle(list(self._peaks))
        self._warp.reset()
        self._history.steps.clear()
        self._steps.clear()
        return candidates

    def _settle(self, indices: list[int]) -> list[Candidate]:
        indices.sort(key=lambda index: -self._peaks[index][0])
        return [self._candidate(index, self._peaks.pop(index)[1]) for index in indices]

    def _candidate(self, index: int, end: int) -> Candidate:
        oldest = self._frame - len(self._steps)
        bounds = np.array(self._warp.trace(self._steps, index, end - oldest))
        first = max(0, int(bounds[0]) - LEAD)
        bounds -= first
        posteriors = self._history.between(oldest + first, self._frame)
        scores = posteriors.scores
        rows = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        heard = directions(scores[bounds[0] : bounds[-1]])
        likeness = np.log((heard * self._templates[index][rows]).sum(axis=1) + 1e-3)
        evidence = self._weigh(index, likeness, bounds)
        evidence |= quiet_around(scores, bounds[0], bounds[-1], self._model)
        target, voice, number = self._owners[index]
        evidence["spread"] = min(voice.spread, 2 * USUAL_SPREAD)
        phones = voice.best_phones(number)
        changes = np.flatnonzero(np.diff(phones, prepend=-1))
        arcs = [PhoneArc(n, n + 1, phone) for n, phone in enumerate(phones[changes].tolist())]
        places = [*bounds[changes].tolist(), int(bounds[-1])]
        path = Path(arcs, places, rows, float((likeness + BONUS).sum()))
        return Candidate(target, path, posteriors, evidence)

    def _weigh(self, index: int, likeness: Array, bounds: Array) -> Evidence:
        shares, lengths = self._shares[index], np.diff(bounds)
        means = np.add.reduceat(likeness, bounds[:-1] - bounds[0]) / lengths
        mean = float(np.average(means, weights=shares))
        quarter = (4 * (np.cumsum(shares) - shares / 2) / shares.sum()).astype(int)
        totals, sizes = np.bincount(quarter, means * shares), np.bincount(quarter, shares)
        return {
            "bias": 1.0,
            "mean_row": mean,
            "all_rows": mean * math.sqrt(shares.sum()),
            "worst_quarter": float((totals / np.maximum(sizes, 1e-9)).min()),
            "length": math.log(shares.sum()),
            "squeezed": float(np.average(lengths == 1, weights=shares)),
            "duration": math.log(lengths.mean() / ROW_FRAMES),
        }
