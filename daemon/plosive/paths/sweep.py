"""The trellis's Viterbi search, vectorised over frames in place of arcs.

That is many times faster for one short word network and frames that are all at hand. The best
way to be in a state after frame t is the best way to have entered it at any s < t, plus the
state's scores from s to t. With running totals of the scores, that is one running maximum.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from plosive.paths.trellis import START, Path, PhoneArc
from plosive.units import Array, Frames


class _Fan(NamedTuple):
    """Arcs that leave one node, with their states as states × arcs and their costs as a column."""

    arcs: list[PhoneArc]
    states: Array
    costs: Array


class Sweep:
    """Finds where a word network fits best. A path may begin at any frame.

    `arcs` come in the order in which they are spoken, and the only loops are pauses.
    """

    def __init__(self, arcs: Sequence[PhoneArc], end: int, states_per_phone: int) -> None:
        self._end = end
        self._fans: list[_Fan] = []
        self._into: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for _, group in groupby(arcs, lambda arc: (arc.source, arc.source == arc.target)):
            fan = list(group)
            for place, arc in enumerate(fan):
                self._into[arc.target].append((len(self._fans), place))
            first_states = np.array([arc.phone * states_per_phone for arc in fan])
            states = first_states + np.arange(states_per_phone)[:, None]
            self._fans.append(_Fan(fan, states, np.array([[arc.cost] for arc in fan])))

    def best_path(self, scores: Frames, earliest_end: int = 0) -> Path | None:
        """Return the best path that ends at the frame `earliest_end` or later."""
        totals = np.zeros((scores.shape[1], len(scores) + 1))
        np.cumsum(scores.T, axis=1, dtype=float, out=totals[:, 1:])
        nodes = {START: np.zeros(len(scores) + 1)}
        entries: list[list[Array]] = []
        exits: list[Array] = []
        for fan in self._fans:
            tokens = nodes[fan.arcs[0].source] - fan.costs
            entries.append([])
            for total in totals[fan.states]:
                entries[-1].append(entered := tokens - total)
                tokens[:, 0] = -np.inf
                np.maximum.accumulate(entered[:, :-1], axis=1, out=tokens[:, 1:])
                tokens += total
            exits.append(tokens)
            for arc, row in zip(fan.arcs, tokens, strict=True):
                nodes[arc.target] = np.maximum(nodes.get(arc.target, row), row)
        earliest_end = max(0, earliest_end)
        end = earliest_end + int(nodes[self._end][earliest_end:].argmax())
        score = float(nodes[self._end][end])
        return self._trace(entries, exits, end, score) if score > -np.inf else None

    def _trace(
        self, entries: list[list[Array]], exits: list[Array], end: int, score: float
    ) -> Path:
        node, frame, fan = self._end, end, len(self._fans)
        arcs, bounds, states, lengths = [], [end], [], []
        while node != START:
            ways = [way for way in self._into[node] if way[0] < fan]
            fan, place = max(ways, key=lambda way: exits[way[0]][way[1], frame])
            own_states = self._fans[fan].states[:, place].tolist()
            for state, entered in zip(own_states[::-1], entries[fan][::-1], strict=True):
                start = int(entered[place, :frame].argmax())
                states.append(state)
                lengths.append(frame - start)
                frame = start
            arcs.append(self._fans[fan].arcs[place])
            bounds.append(frame)
            node = arcs[-1].source
        return Path(arcs[::-1], bounds[::-1], np.repeat(states[::-1], lengths[::-1]), score)
