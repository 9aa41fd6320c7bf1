"""Dynamic time warping of posteriors against templates, and how templates are learned.

A template has a row for about every 20 ms. Each row lasts from 1 to SLOWEST frames, which limits
the duration of every part of it.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from plosive.units import Array, Frames

ROW_FRAMES = 2
SLOWEST = 5
SOFTENING = 0.5
"""Posteriors are raised to this power. Lower forgives another voice more, and a wrong word too."""
_LEAST_LIKENESS = np.float32(1e-3)


def directions(scores: Frames) -> Frames:
    """Turn log posteriors into unit vectors, whose dot product says how alike two sounds are."""
    return _unit(np.exp(SOFTENING * scores))


def _unit(rows: Frames) -> Frames:
    return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True), np.float32)


class Warp:
    """Follows many templates at once, a frame at a time.

    A row scores the sum of its frames' log likenesses, or with `weights`, their weighted mean.
    """

    def __init__(self, templates: Sequence[Frames], weights: Sequence[Array] | None = None) -> None:
        self.rows = np.concatenate(templates)
        self._last = np.cumsum([len(template) for template in templates]) - 1
        self._first = np.append(0, self._last[:-1] + 1)
        lengths = np.arange(1, SLOWEST + 1, dtype=np.float32)[:, None]
        self._scale = np.concatenate(weights).astype(np.float32) / lengths if weights else 1
        self.reset()

    def reset(self) -> None:
        self._done = np.full(len(self.rows), -np.inf, np.float32)
        # Line n is for the paths that came into each row n frames ago.
        self._entered = np.full((SLOWEST, len(self.rows)), -np.inf, np.float32)
        self._gained = np.zeros_like(self._entered)

    def likeness(self, frames: Frames) -> Frames:
        return np.asarray(np.log(frames @ self.rows.T + _LEAST_LIKENESS))

    def advance(self, likeness: Frames, entry: Array | float) -> tuple[Array, Array]:
        """Let paths with the score `entry` begin, and hear a frame.

        Return each template's score if it ends here, and the steps that `trace` needs.
        """
        entered, gained = self._entered, self._gained
        entered[1:], entered[0, 1:] = entered[:-1], self._done[:-1]
        entered[0, self._first] = entry
        gained[1:], gained[0] = gained[:-1] + likeness, likeness
        totals = entered + gained * self._scale
        self._done = totals.max(axis=0)
        return self._done.take(self._last), totals.argmax(axis=0).astype(np.uint8)

    def trace(self, steps: Sequence[Array], template: int, end: int) -> list[int]:
        """Return where each row begins, and `end`. `steps[n]` is what frame n gave."""
        bounds = [end]
        for row in range(self._last[template], self._first[template] - 1, -1):
            bounds.append(bounds[-1] - 1 - int(steps[bounds[-1] - 1][row]))
        return bounds[::-1]


def template_of(example: Frames, bounds: Sequence[int] | None = None) -> Frames:
    """Average an example's frames between `bounds`, or evenly."""
    if bounds is None:
        rows = max(1, len(example) // ROW_FRAMES)
        bounds = np.linspace(0, len(example), rows + 1).astype(int).tolist()
    return _unit(np.array([example[start:end].mean(axis=0) for start, end in pairwise(bounds)]))


def compare(
    templates: Sequence[Frames], examples: Sequence[Frames]
) -> tuple[Array, list[list[int]]]:
    """Return examples × templates mean log likenesses, and each example's bounds in its best.

    Outside the duration limits the likeness is -inf, and there are no bounds.
    """
    warp, scores, bounds = Warp(templates), [], []
    for example in examples:
        warp.reset()
        heard = [
            warp.advance(row, -np.inf if n else 0) for n, row in enumerate(warp.likeness(example))
        ]
        ends, steps = heard[-1][0], [step for _, step in heard]
        scores.append(ends / len(example))
        fits = np.isfinite(ends.max())
        bounds.append(warp.trace(steps, int(ends.argmax()), len(example)) if fits else [])
    return np.array(scores), bounds


def cluster(examples: Sequence[Frames], count: int, rounds: int = 3) -> list[Frames]:
    """Return up to `count` prototypes, by k-means: warp examples to their nearest, and average."""
    candidates = [template_of(example) for example in examples[:: -(-len(examples) // (count + 8))]]
    scores = compare(candidates, examples)[0].clip(np.log(_LEAST_LIKENESS))
    chosen: list[int] = []
    for _ in range(min(count, len(candidates))):  # Each seed is the one that helps the most.
        reached = scores[:, chosen].max(axis=1, initial=-np.inf, keepdims=True)
        gains = np.maximum(scores, reached).sum(axis=0)
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
    prototypes = [candidates[index] for index in chosen]
    for _ in range(rounds):
        scores, bounds = compare(prototypes, examples)
        members: list[list[Frames]] = [[] for _ in prototypes]
        for example, row, places in zip(examples, scores, bounds, strict=True):
            if places:
                members[row.argmax()].append(template_of(example, places))
        prototypes = [_unit(np.mean(warped, axis=0)) for warped in members if warped]
    return prototypes
