"""Proposes keywords: a coarse search for all of them at once, then a fine one for the likeliest."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plosive.acoustic.posteriors import Posteriors, RecentPosteriors
from plosive.model import Model
from plosive.scoring.budget import Allowance
from plosive.spotting.candidate import (
    LONG_CONTEXT,
    Candidate,
    KeywordSearch,
    longest_frames,
    rewarded,
)
from plosive.spotting.keyword import Target
from plosive.spotting.tree import BLOCK, KeywordTree
from plosive.units import SILENCE, Array

GATE_PER_PHONE = -1.0
"""A coarse path is searched finely from this score on. Lower finds more, for more CPU."""
LIKELY_PER_PHONE = 2.5
"""From this score on, it is searched whatever the allowance."""
SEARCHES_PER_SECOND = 1.5
"""The allowance for the rest. Hundreds of keywords use it up, and then the best paths get it."""
RIVAL_MARGIN = 4.0
RIVAL_DEPTH = 3
LONGEST_WAIT = 150
"""A path waits while one at least RIVAL_DEPTH phones in is within RIVAL_MARGIN of it."""
NEAR_END = 2
"""A good path with at most this many phones to go may end within a long stride."""
PROMISING_PER_PHONE = 3.2
"""What makes a path good. Lower gives a faint keyword's alert sooner, for more CPU."""
_REPLAYED_FRAMES = 400


class _Peak(NamedTuple):
    score: float
    end: int


def _key(target: Target) -> tuple[str, bool]:
    return target.keyword.key, target.is_taught


class Detector:
    """Follows one stream for typed keywords."""

    def __init__(
        self,
        model: Model,
        targets: Sequence[Target],
        searches_per_second: float = SEARCHES_PER_SECOND,
    ) -> None:
        self._model, self._targets = model, targets
        self._tree = tree = KeywordTree(model, targets)
        self._lengths = [len(target.phones) for target in targets]
        self._gates = GATE_PER_PHONE * np.array(self._lengths, np.float32)
        self._deep = np.flatnonzero(tree.depths >= RIVAL_DEPTH)
        self._unfinished = self._deep[tree.phones_left[self._deep] > 0]
        self._nearly_said = np.flatnonzero((tree.depths >= 2) & (tree.phones_left <= NEAR_END))
        self._promising = PROMISING_PER_PHONE * tree.depths[self._nearly_said]
        self._search = lru_cache(1024)(lambda index: KeywordSearch(targets[index], model))
        self._allowance = Allowance(searches_per_second, 20 * searches_per_second)
        self._silence = model.phones.index(SILENCE)
        needed = longest_frames(max(self._lengths, default=0)) + LONGEST_WAIT + 8 * BLOCK
        self._history = RecentPosteriors(max(needed, _REPLAYED_FRAMES))
        self._peaks: dict[int, _Peak] = {}
        self._tokens: Array | None = None
        self._last_ends = self._gates

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword may be about to end."""
        if self._tokens is None:
            return False
        if any(p.score > LIKELY_PER_PHONE * self._lengths[n] for n, p in self._peaks.items()):
            return True
        return bool((self._tokens.take(self._nearly_said) > self._promising).any())

    def continue_from(self, earlier: "Detector") -> None:
        """Take over a stream, without losing a keyword that is being said."""
        self._history.steps = earlier._history.steps
        if earlier._tokens is not None:
            for step in self._history.since(self._history.steps[-1].end - _REPLAYED_FRAMES):
                self._advance(step)
        waiting = {_key(earlier._targets[n]): peak for n, peak in earlier._peaks.items()}
        keys = map(_key, self._targets)
        self._peaks = {n: waiting[key] for n, key in enumerate(keys) if key in waiting}

    def push(self, posteriors: Posteriors) -> list[Candidate]:
        """Return the candidates that nothing still being said can beat, best first."""
        self._history.push(posteriors)
        if posteriors.asleep:
            self._tokens = None
            return self._settle(list(self._peaks))
        tokens = self._advance(posteriors)
        if not self._peaks:
            return []
        # Once silence has begun, a last phone can't go on, and no longer word can follow.
        is_silent = posteriors.phones[-1, self._silence] > 0.5
        rivals, context = (self._unfinished, 0) if is_silent else (self._deep, LONG_CONTEXT)
        rival = float(tokens.take(rivals).max(initial=0))
        settled = []
        for index, (score, end) in self._peaks.items():
            is_rivalled = rival > max(score - RIVAL_MARGIN, 0) and score > 0
            if posteriors.end - end >= (LONGEST_WAIT if is_rivalled else context):
                settled.append(index)
        return self._settle(settled)

    def finish(self) -> list[Candidate]:
        candidates = self._settle(list(self._peaks))
        self._tokens = None
        self._history.steps.clear()
        return candidates

    def _advance(self, posteriors: Posteriors) -> Array:
        """Move the tokens over a step, and note each keyword's highest score at its end."""
        if self._tokens is None:
            self._tokens, self._last_ends = self._tree.initial(), self._gates
        by_block = self._tree.advance(self._tokens, rewarded(posteriors.scores, self._model))
        for block, ends in enumerate(by_block, start=1):
            frame = min(posteriors.first + block * BLOCK, posteriors.end)
            for index in (ends > self._last_ends).nonzero()[0].tolist():
                peak = _Peak(float(ends[index]), frame)
                self._peaks[index] = max(peak, self._peaks.get(index, peak))
            self._last_ends = np.maximum(ends, self._gates)
        return self._tokens

    def _settle(self, indices: list[int]) -> list[Candidate]:
        per_phone = {index: self._peaks[index].score / self._lengths[index] for index in indices}
        candidates = []
        for index in sorted(indices, key=per_phone.__getitem__, reverse=True):
            end, score = self._peaks.pop(index).end, per_phone[index]
            urgency = (score - GATE_PER_PHONE) / (LIKELY_PER_PHONE - GATE_PER_PHONE)
            if urgency < 1 and not self._allowance.take(end, urgency):
                continue
            search, earliest = self._search(index), end - 2 * BLOCK
            heard = self._history.between(earliest - search.longest, end + LONG_CONTEXT)
            if candidate := search.find(heard, earliest, end):
                candidates.append(candidate)
        return sorted(candidates, key=lambda candidate: -candidate.path.score)
