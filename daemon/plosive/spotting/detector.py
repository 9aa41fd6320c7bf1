"""Proposes keywords: one Viterbi search for all of them, starting afresh at every frame."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plosive.acoustic.estimator import Posteriors
from plosive.model import Model
from plosive.paths.trellis import START, Path, Trellis
from plosive.paths.word_network import WordNetwork
from plosive.spotting.keyword import Target
from plosive.units import SILENCE, Array, Frames

FLOOR = -5.0
"""The least that a frame can score: one burst of noise must not sink a whole keyword."""
BONUS = 0.8
"""What a frame of speech earns. Without it, a slow word would score worse than a quick one."""
PAUSE_COST = 0.1
"""What a frame of silence between words costs, on top of not earning the bonus."""
GATE_PER_PHONE = -2.2
"""A path is looked at closely from this score on. Lower finds more, for more CPU."""
CONTEXT = 6
"""Frames to hear after a path's end before judging it. Each delays every alert."""
RIVAL_MARGIN = 4.0
RIVAL_DEPTH = 3
LONGEST_WAIT = 150
"""A path waits while one at least RIVAL_DEPTH phones in is within RIVAL_MARGIN of it."""
LEAD = 12
_HISTORY = 1000


@dataclass(frozen=True)
class Candidate:
    """`path` counts frames from `offset`, as does `scores`, which runs to CONTEXT past its end."""

    target: Target
    path: Path
    scores: Frames
    offset: int
    likeness: dict[str, float] | None = None
    """The evidence for an enrolled keyword, which comes from its template."""

    @property
    def start(self) -> int:
        return self.offset + self.path.bounds[0]

    @property
    def end(self) -> int:
        return self.offset + self.path.bounds[-1]


class Detector:
    def __init__(self, model: Model, targets: Sequence[Target]) -> None:
        self._targets = targets
        self._trellis, self._ends = _lay_out(model, targets)
        self._gates = np.array([GATE_PER_PHONE * len(t.phones) for t in targets], np.float32)
        self._deep = _deep_arcs(self._trellis)
        is_speech = np.repeat(np.array(model.phones) != SILENCE, model.manifest.states_per_phone)
        self._bonus = np.where(is_speech, BONUS, -PAUSE_COST).astype(np.float32)
        self._history: deque[Frames] = deque(maxlen=_HISTORY // model.manifest.step_frames)
        self._peaks: dict[int, tuple[float, int]] = {}
        self._tokens: Array | None = None
        self._last = np.full(len(targets), -np.inf, np.float32)
        self._frame = 0
        self._alone = lru_cache(512)(lambda index: _lay_out(model, [targets[index]]))

    def push(self, posteriors: Posteriors) -> list[Candidate]:
        """Return the candidates that nothing still being said can beat, best first."""
        self._history.append(posteriors.scores)
        self._frame = posteriors.first + len(posteriors)
        if posteriors.asleep:
            self._tokens = None
            return self._settle(list(self._peaks))
        tokens = self._tokens = self._trellis.initial() if self._tokens is None else self._tokens
        rows = self._rewarded(posteriors.scores)
        ends = [self._trellis.advance(tokens, row, True, tokens).take(self._ends) for row in rows]
        self._note_peaks(np.array([self._last, *ends]), posteriors.first)
        self._last = ends[-1]
        if not self._peaks:
            return []
        rival = tokens[1:].take(self._deep, axis=1).max(initial=-np.inf) + RIVAL_MARGIN
        return self._settle(
            [
                index
                for index, (score, end) in self._peaks.items()
                if self._frame - end >= (CONTEXT if score > rival else LONGEST_WAIT)
            ]
        )

    def finish(self) -> list[Candidate]:
        candidates = self._settle(list(self._peaks))
        self._tokens = None
        self._history.clear()
        return candidates

    def _rewarded(self, scores: Frames) -> Frames:
        return np.maximum(scores, FLOOR) + self._bonus

    def _note_peaks(self, ends: Array, first: int) -> None:
        """`ends` is each keyword's score before each frame from `first`, and after the last."""
        rising = ends[1:] > np.maximum(ends[:-1], self._gates)
        for frame, index in zip(*(axis.tolist() for axis in rising.nonzero()), strict=True):
            peak = float(ends[frame + 1, index]), first + frame + 1
            self._peaks[index] = max(peak, self._peaks.get(index, peak))

    def _settle(self, indices: list[int]) -> list[Candidate]:
        """Search again for just these keywords, this time keeping the path."""
        if not indices:
            return []
        history = np.concatenate(self._history)
        oldest = self._frame - len(history)
        candidates = []
        for index in indices:
            target, (_, end) = self._targets[index], self._peaks.pop(index)
            offset = max(oldest, end - 50 - 16 * len(target.phones))
            scores = history[offset - oldest : end + CONTEXT - oldest]
            trellis, ends = self._alone(index)
            if path := trellis.best_path(
                self._rewarded(scores[: end - offset]), ends.tolist(), True
            ):
                candidates.append(Candidate(target, path, scores, offset))
        return sorted(candidates, key=lambda candidate: -candidate.path.score)


def _lay_out(model: Model, targets: Sequence[Target]) -> tuple[Trellis, Array]:
    words = WordNetwork(model.phones, model.lexicon.language)
    ends = np.array([words.add_tokens(START, target.tokens) for target in targets])
    return Trellis(words.arcs, model.manifest.states_per_phone), ends


def _deep_arcs(trellis: Trellis) -> Array:
    near = {START}
    for _ in range(RIVAL_DEPTH - 1):
        near |= {arc.target for arc in trellis.arcs if arc.source in near}
    # An arc that leaves a node RIVAL_DEPTH - 1 phones in is itself the RIVAL_DEPTH-th phone.
    shallow = {
        arc.source for arc in trellis.arcs if arc.target in near and arc.source != arc.target
    }
    return np.flatnonzero([arc.source not in shallow for arc in trellis.arcs])
