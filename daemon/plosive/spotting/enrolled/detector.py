"""Proposes enrolled keywords: one warp for all their templates, starting afresh at every frame."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import Posteriors, RecentPosteriors
from plosive.paths.trellis import Path, PhoneArc
from plosive.paths.warping import ROW_FRAMES, SLOWEST, Warp, directions
from plosive.spotting.candidate import BONUS, LEAD, Candidate
from plosive.spotting.enrolled.templates import MOST_ROWS, USUAL_SPREAD
from plosive.spotting.keyword import Target
from plosive.units import Array, Features, Frames

GATE = -1.0
"""A match is looked at closely from this mean log likeness on."""
PATIENCE_FRAMES = 14
"""A match is proposed after so long without a better one. Each frame delays the alert."""
_HISTORY_FRAMES = MOST_ROWS * SLOWEST + 100


class EnrolledKeywords:
    """The templates of some keywords, each with a weight for every row."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.owners = [
            (target, target.keyword.voice, index)
            for target in targets
            if target.keyword.voice
            for index in range(len(target.keyword.voice.templates))
        ]
        self.templates = [voice.templates[index] for _, voice, index in self.owners]
        self.row_weights = [_row_weights(template) for template in self.templates]

    def warp(self) -> Warp:
        """Return a new search for all the templates, for one stream."""
        return Warp(self.templates, [weights / weights.sum() for weights in self.row_weights])


def _row_weights(template: Frames) -> Array:
    """Weigh rows so that each sound counts about once, however long it was held."""
    places = np.arange(len(template))
    is_near = abs(places[:, None] - places) <= 8
    return np.asarray(((template @ template.T) * is_near).sum(axis=1) ** -1.0)


class TemplateDetector:
    """Follows one stream for keywords that have templates."""

    is_following = True
    """The scout knows no templates, so it needs all speech."""

    def __init__(self, keywords: EnrolledKeywords) -> None:
        self._history = RecentPosteriors(_HISTORY_FRAMES)
        self._backpointers: deque[Array] = deque(maxlen=_HISTORY_FRAMES)
        self._peaks: dict[int, tuple[float, int]] = {}
        """For each template, the best likeness that it has just had, and the frame of its end."""
        self._frame = 0
        self.switch(keywords)

    @property
    def is_under_way(self) -> bool:
        """A match can't be seen coming, so any speech may be one."""
        return bool(self._backpointers)

    def switch(self, keywords: EnrolledKeywords) -> None:
        """Listen for other keywords, without losing one that is being said."""
        self._keywords, self._warp = keywords, keywords.warp()
        self._last_ends = np.full(len(keywords.templates), -np.inf)
        self._backpointers.clear()
        self._peaks.clear()
        for step in self._history.steps:
            for index in self._advance(step):  # These were proposed when they were said.
                del self._peaks[index]

    def push(self, posteriors: Posteriors) -> list[Candidate]:
        """Return the matches that have had no better one for a while, best first."""
        if posteriors.asleep:
            return self.finish() if self._backpointers else []
        self._history.push(posteriors)
        return self._settle(self._advance(posteriors))

    def finish(self) -> list[Candidate]:
        """Return the matches that were waiting, and forget the audio so far."""
        candidates = self._settle(list(self._peaks))
        self._warp.reset()
        self._history.steps.clear()
        self._backpointers.clear()
        return candidates

    def may_overtake(self, start: int, end: int, score: float) -> bool:
        """Return whether a match that is waiting may score more than this, over these frames."""
        for index, (likeness, last) in self._peaks.items():
            frames = len(self._keywords.templates[index]) * ROW_FRAMES
            if start < last < end + frames and (likeness + BONUS) * frames > score:
                return True
        return False

    def _advance(self, posteriors: Posteriors) -> list[int]:
        """Hear a step. Return the templates whose best match has waited long enough."""
        self._frame = posteriors.first
        for row in self._warp.likeness(directions(posteriors.scores)):
            ends, backpointers = self._warp.advance(row, 0)
            self._backpointers.append(backpointers)
            self._frame += 1
            for index in np.flatnonzero(ends > np.maximum(self._last_ends, GATE)).tolist():
                peak = float(ends[index]), self._frame
                self._peaks[index] = max(peak, self._peaks.get(index, peak))
            self._last_ends = ends
        return [n for n, (_, end) in self._peaks.items() if self._frame - end >= PATIENCE_FRAMES]

    def _settle(self, indices: list[int]) -> list[Candidate]:
        indices.sort(key=lambda index: -self._peaks[index][0])
        return [self._candidate(index, self._peaks.pop(index)[1]) for index in indices]

    def _candidate(self, index: int, end: int) -> Candidate:
        oldest = self._frame - len(self._backpointers)
        bounds = np.array(self._warp.trace(self._backpointers, index, end - oldest))
        first = max(0, int(bounds[0]) - LEAD)
        bounds -= first
        posteriors = self._history.between(oldest + first, self._frame)
        rows = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        heard = directions(posteriors.scores[bounds[0] : bounds[-1]])
        likeness = np.log((heard * self._keywords.templates[index][rows]).sum(axis=1) + 1e-3)
        target, voice, number = self._keywords.owners[index]
        features = _template_features(likeness, bounds, self._keywords.row_weights[index])
        features["spread"] = min(voice.spread, 2 * USUAL_SPREAD)
        phones = voice.best_phones(number)
        changes = np.flatnonzero(np.diff(phones, prepend=-1))
        arcs = [PhoneArc(n, n + 1, phone) for n, phone in enumerate(phones[changes].tolist())]
        places = [*bounds[changes].tolist(), int(bounds[-1])]
        path = Path(arcs, places, rows, float((likeness + BONUS).sum()))
        return Candidate(target, path, posteriors, features)


def _template_features(likeness: Array, bounds: Array, weights: Array) -> Features:
    """Measure a match, from each frame's log likeness and where each of the rows begins."""
    lengths = np.diff(bounds)
    means = np.add.reduceat(likeness, bounds[:-1] - bounds[0]) / lengths
    mean = float(np.average(means, weights=weights))
    quarter = (4 * (np.cumsum(weights) - weights / 2) / weights.sum()).astype(int)
    totals, sizes = np.bincount(quarter, means * weights), np.bincount(quarter, weights)
    return {
        "mean_row": mean,
        "all_rows": mean * math.sqrt(weights.sum()),
        "worst_quarter": float((totals / np.maximum(sizes, 1e-9)).min()),
        "log_phones": math.log(weights.sum()),
        "squeezed": float(np.average(lengths == 1, weights=weights)),
        "log_duration": math.log(lengths.mean() / ROW_FRAMES),
    }
