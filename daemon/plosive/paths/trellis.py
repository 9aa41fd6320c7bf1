"""The Viterbi search over phone states that spotting, alignment and training share.

A network is nodes joined by arcs. Each arc is one phone: a left-to-right chain of states. The
search is vectorised over arcs, so a frame costs the same few array operations for any network.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plosive.units import Array, Frames

START = 0
"""The node where every path begins."""


class PhoneArc(NamedTuple):
    source: int
    target: int
    phone: int
    cost: float = 0.0
    tag: int = -1
    """The caller's own mark, such as the word that this phone belongs to."""


@dataclass(frozen=True)
class Path:
    """`arcs[i]` was heard from frame `bounds[i]` to `bounds[i + 1]`; `states` has one per frame."""

    arcs: list[PhoneArc]
    bounds: list[int]
    states: Array
    score: float

    def __iter__(self) -> Iterator[tuple[PhoneArc, int, int]]:
        return zip(self.arcs, self.bounds, self.bounds[1:], strict=False)

    def shifted(self, frames: int) -> "Path":
        return Path(self.arcs, [bound + frames for bound in self.bounds], self.states, self.score)

    def part(self, first: int, last: int) -> "Path":
        """Return the arcs from the first up to the last, with no score."""
        start, end = (self.bounds[place] - self.bounds[0] for place in (first, last))
        return Path(self.arcs[first:last], self.bounds[first : last + 1], self.states[start:end], 0)


class Trellis:
    """Tokens are (1 + states) × arcs scores: row 0 waits to enter the arc, the rest are inside."""

    def __init__(self, arcs: Sequence[PhoneArc], states_per_phone: int) -> None:
        nodes = 1 + max(max(arc.source, arc.target) for arc in arcs)
        # A segmented maximum can't have an empty segment, so every node gets an arc into it.
        unreached = set(range(nodes)) - {arc.target for arc in arcs}
        closed = [PhoneArc(node, node, 0, np.inf) for node in unreached]
        self.arcs = sorted([*arcs, *closed], key=lambda arc: arc.target)
        sources, targets, phones, costs, _ = zip(*self.arcs, strict=True)
        self._sources = np.array(sources)
        self._costs = np.array(costs, np.float32)
        self._first_into = np.searchsorted(targets, np.arange(nodes + 1))
        self._segments = self._first_into[:-1]
        self._states = np.array(phones) * states_per_phone + np.arange(states_per_phone)[:, None]

    def initial(self) -> Array:
        tokens = np.full((len(self._states) + 1, len(self.arcs)), -np.inf, np.float32)
        tokens[0] = np.where(self._sources == START, -self._costs, -np.inf)
        return tokens

    def advance(self, tokens: Array, scores: Frames, restart: bool, into: Array) -> Array:
        """Move `tokens` into `into` over one frame of state scores; return each node's score.

        With `restart`, a new path may begin at every frame.
        """
        self.hear(tokens, scores, into)
        nodes = self.exits(into)
        if restart:
            nodes[START] = 0
        self.enter(into, nodes)
        return nodes

    def hear(self, tokens: Array, scores: Array, into: Array) -> None:
        """Let each token stay in its state or move to the next, and add the frame's scores."""
        inside = into[1:]
        np.maximum(tokens[1:], tokens[:-1], out=inside)
        inside += scores.take(self._states)

    def exits(self, tokens: Array) -> Array:
        """Return, for each node, the best token in the last state of an arc into it."""
        nodes: Array = np.maximum.reduceat(tokens[-1], self._segments)
        return nodes

    def enter(self, tokens: Array, nodes: Array) -> None:
        np.subtract(nodes.take(self._sources), self._costs, out=tokens[0])

    def best_path(self, scores: Array, ends: Sequence[int], restart: bool = False) -> Path | None:
        """Return the best path that is at one of the nodes `ends` after the last frame."""
        history = np.empty((len(scores) + 1, len(self._states) + 1, len(self.arcs)), np.float32)
        history[0] = self.initial()
        nodes = np.full(len(self._segments), -np.inf)
        for frame, row in enumerate(scores):
            nodes = self.advance(history[frame], row, restart, history[frame + 1])
        end = max(ends, key=nodes.__getitem__)
        if nodes[end] == -np.inf:
            return None
        return self._trace(history, end, float(nodes[end]), restart)

    def _trace(self, history: Array, node: int, score: float, restart: bool) -> Path:
        frame = len(history) - 1
        arcs, bounds, states = [], [frame], []
        while frame and not (restart and node == START):
            first, last = self._first_into[node : node + 2]
            arc = first + int(history[frame, -1, first:last].argmax())
            row = len(self._states)
            while row:
                states.append(self._states[row - 1, arc])
                frame -= 1
                row -= bool(history[frame, row - 1, arc] > history[frame, row, arc])
            arcs.append(self.arcs[arc])
            bounds.append(frame)
            node = arcs[-1].source
        return Path(arcs[::-1], bounds[::-1], np.array(states[::-1]), score)
