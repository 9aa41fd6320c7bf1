"""Proposes keywords: a coarse search for all of them at once, then a fine one for the likeliest."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plosive.acoustic.posteriors import Posteriors, RecentPosteriors
from plosive.model import Model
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

LOWEST_GATE = -1.0
"""A coarse path is searched finely from this score per phone on. Lower finds more, for more CPU."""
HIGHEST_GATE = 2.5
"""From this score per phone on, it is searched however many keywords there are."""
FEW_KEYWORDS = 64
GATE_PER_DOUBLING = 0.8
"""Past FEW_KEYWORDS, the gate rises so much as they double. In the tuning set, that holds the fine
searches under HIGHEST_GATE to about 1.5 a second."""
OVERTAKING_MARGIN = 4.0
OVERTAKING_DEPTH = 3
LONGEST_WAIT_FRAMES = 150
"""A path waits while another, at least OVERTAKING_DEPTH phones in, is within the margin of it."""
NEAR_END_PHONES = 2
"""A good path with at most this many phones to go may end soon, so audio should not wait."""
PROMISING_PER_PHONE = 3.2
"""What makes a path good. Lower gives a faint keyword's alert sooner, for more CPU."""
_REPLAYED_FRAMES = 400


def gate_for(keywords: int) -> float:
    """Return the coarse score per phone from which one of so many keywords is searched finely."""
    doublings = math.log2(max(keywords / FEW_KEYWORDS, 1))
    return min(LOWEST_GATE + GATE_PER_DOUBLING * doublings, HIGHEST_GATE)


class TypedKeywords:
    """Keywords compiled into one tree of phones. `gate` overrides the one for their number."""

    def __init__(self, targets: Sequence[Target], model: Model, gate: float | None = None) -> None:
        self.targets, self.model = targets, model
        self.tree = tree = KeywordTree(model, targets)
        self.lengths = [len(target.phones) for target in targets]
        gate = gate_for(len(targets)) if gate is None else gate
        self.gates = gate * np.array(self.lengths, np.float32)
        self.deep_nodes = np.flatnonzero(tree.depths >= OVERTAKING_DEPTH)
        self.unfinished_nodes = self.deep_nodes[tree.phones_left[self.deep_nodes] > 0]
        is_near_end = (tree.depths >= 2) & (tree.phones_left <= NEAR_END_PHONES)
        self.nodes_near_end = np.flatnonzero(is_near_end)
        self.promising_scores = PROMISING_PER_PHONE * tree.depths[self.nodes_near_end]
        self.fine_search = lru_cache(1024)(lambda index: KeywordSearch(targets[index], model))
        needed = longest_frames(max(self.lengths)) + LONGEST_WAIT_FRAMES + 8 * BLOCK
        self.history_frames = max(needed, _REPLAYED_FRAMES)

    def identity(self, index: int) -> tuple[str, bool]:
        """Return what a keyword keeps from one compilation to the next."""
        return self.targets[index].keyword.key, self.targets[index].is_taught


class _Peak(NamedTuple):
    """The best coarse score that a keyword has just had, and the frame at which it ended."""

    score: float
    end: int


class Detector:
    """Follows one stream for typed keywords."""

    def __init__(self, keywords: TypedKeywords) -> None:
        self._keywords = keywords
        self._silence = keywords.model.phones.index(SILENCE)
        self._history = RecentPosteriors(keywords.history_frames)
        self._peaks: dict[int, _Peak] = {}
        self._tokens: Array | None = None
        self._last_ends = keywords.gates

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword may be about to end."""
        keywords = self._keywords
        if self._tokens is None:
            return False
        if any(peak.score > HIGHEST_GATE * keywords.lengths[n] for n, peak in self._peaks.items()):
            return True
        return bool((self._tokens.take(keywords.nodes_near_end) > keywords.promising_scores).any())

    @property
    def is_following(self) -> bool:
        """Whether it must hear more before it can propose, or drop, a keyword."""
        return bool(self._peaks) or self.is_under_way

    def switch(self, keywords: TypedKeywords) -> None:
        """Listen for other keywords, without losing one that is being said."""
        earlier, self._keywords = self._keywords, keywords
        waiting = {earlier.identity(index): peak for index, peak in self._peaks.items()}
        self._history.frames = keywords.history_frames
        if self._tokens is not None:
            self._tokens, self._peaks = None, {}
            for step in self._history.since(self._history.steps[-1].end - _REPLAYED_FRAMES):
                self._advance(step)
        identities = map(keywords.identity, range(len(keywords.targets)))
        self._peaks = {n: waiting[each] for n, each in enumerate(identities) if each in waiting}

    def push(self, posteriors: Posteriors) -> list[Candidate]:
        """Return the candidates that no keyword still being said can overtake, best first."""
        self._history.push(posteriors)
        if posteriors.asleep:
            self._tokens = None
            return self._settle(list(self._peaks))
        self._advance(posteriors)
        if not self._peaks:
            return []
        # Once silence has begun, a last phone can't go on, and no longer word can follow.
        is_silent = posteriors.phones[-1, self._silence] > 0.5
        nodes = self._keywords.unfinished_nodes if is_silent else self._keywords.deep_nodes
        leader, context = self._best_token(nodes), 0 if is_silent else LONG_CONTEXT
        settled = []
        for index, (score, end) in self._peaks.items():
            wait = LONGEST_WAIT_FRAMES if _may_overtake(leader, score) else context
            if posteriors.end - end >= wait:
                settled.append(index)
        return self._settle(settled)

    def finish(self) -> list[Candidate]:
        """Return the candidates that were waiting, and forget the audio so far."""
        candidates = self._settle(list(self._peaks))
        self._tokens = None
        self._history.steps.clear()
        return candidates

    def may_overtake(self, start: int, end: int, score: float) -> bool:
        """Return whether a keyword being said may yet score more than this, over these frames."""
        if self._tokens is None or self._history.steps[-1].end - end >= LONGEST_WAIT_FRAMES:
            return False
        waiting = (peak.score for peak in self._peaks.values() if peak.end > start)
        return _may_overtake(
            max([self._best_token(self._keywords.unfinished_nodes), *waiting]), score
        )

    def _best_token(self, nodes: Array) -> float:
        assert self._tokens is not None
        return float(self._tokens.take(nodes).max(initial=0))

    def _advance(self, posteriors: Posteriors) -> None:
        """Move the tokens over a step, and note each keyword's highest score at its end."""
        keywords = self._keywords
        if self._tokens is None:
            self._tokens, self._last_ends = keywords.tree.initial(), keywords.gates
        by_block = keywords.tree.advance(self._tokens, rewarded(posteriors.scores, keywords.model))
        for block, ends in enumerate(by_block, start=1):
            frame = min(posteriors.first + block * BLOCK, posteriors.end)
            for index in (ends > self._last_ends).nonzero()[0].tolist():
                peak = _Peak(float(ends[index]), frame)
                self._peaks[index] = max(peak, self._peaks.get(index, peak))
            self._last_ends = np.maximum(ends, keywords.gates)

    def _settle(self, indices: list[int]) -> list[Candidate]:
        candidates = []
        for index in indices:
            end, search = self._peaks.pop(index).end, self._keywords.fine_search(index)
            earliest = end - 2 * BLOCK
            heard = self._history.between(earliest - search.longest, end + LONG_CONTEXT)
            candidate = search.find(heard, earliest, end)
            if candidate:
                candidates.append(candidate)
        return sorted(candidates, key=lambda candidate: -candidate.path.score)


def _may_overtake(leader: float, score: float) -> bool:
    """A path that scores under 0 fits worse than other speech does, and waits for nothing."""
    return score > 0 and leader > max(score - OVERTAKING_MARGIN, 0)
