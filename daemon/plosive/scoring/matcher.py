"""The phone matcher: a small network that reads a candidate's path, one row for each phone.

It gives three log odds for the keyword. `matcher_detection` is against other speech in general,
`matcher_veto` against words that differ by a sound, a small word, a prefix or an ending, and
`matcher_word_veto` against a longer word that has the keyword inside it.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

import numpy as np

from plosive.acoustic.posteriors import WORD_END, WORD_START, Posteriors
from plosive.acoustic.weights import read_weights
from plosive.model.folder import MATCHER, Model
from plosive.paths.trellis import Path
from plosive.paths.word_network import PAUSE
from plosive.scoring.neighbours import MEASURES, Neighbours
from plosive.spotting.candidate import LEAD, LONG_CONTEXT
from plosive.units import Array, Features

LAYERS = 3
LOWEST_FRAME_SCORE = -8.0
LEVEL_SCALE_DB = 20.0
"""Much larger differences in level all mean the same: that the weaker sound hides nothing."""
CONTEXT_ROWS = 2
"""On each side of the path, so that a word can be told from a part of a longer one."""
OUTPUTS = "matcher_detection", "matcher_veto", "matcher_word_veto"
"""The matcher of a released model may have only the first two."""
_STARTS_WORD, _ENDS_WORD = -3, -2
"""Columns of the measures."""


def rows_of(path: Path, posteriors: Posteriors) -> tuple[Array, Array]:
    """Return each row's kind, which is its phone or its place in the context, and its measures."""
    bounds, phones = _row_bounds(path, posteriors), posteriors.phones.shape[1]
    window, lengths = slice(bounds[0], bounds[-1]), np.diff(bounds)
    heard = posteriors.phones[window]
    cues = posteriors.cues[window, [WORD_START, WORD_END]]
    means = _row_means(np.column_stack([heard, cues, heard.max(axis=1)]), bounds)
    fits = _fits(path, posteriors)
    columns = np.zeros((len(lengths), fits.shape[1] + 1), np.float32)
    columns[CONTEXT_ROWS:-CONTEXT_ROWS, :-1] = fits
    columns[:, -1] = np.log1p(lengths) / 2
    before, after = np.arange(phones, phones + 2 * CONTEXT_ROWS).reshape(2, -1)
    kinds = np.array([*before, *(arc.phone for arc in path.arcs), *after])
    return kinds, np.column_stack([np.sqrt(np.abs(means)), columns]).astype(np.float32)


def masking_of(path: Path, posteriors: Posteriors) -> Array:
    """Return how masked each row is, by its level in each band and in the loudest one.

    A level is given against the path's peak, which shows a neighbour to be another, fainter voice,
    and against the quietest row, which shows a phone to be buried. Neither depends on the gain.
    """
    bounds = _row_bounds(path, posteriors)
    bands = posteriors.levels[bounds[0] : bounds[-1]]
    levels = _row_means(np.column_stack([bands, bands.max(axis=1)]), bounds)
    is_heard = np.diff(bounds) > 0
    peak, floor = levels[CONTEXT_ROWS:-CONTEXT_ROWS].max(axis=0), levels[is_heard].min(axis=0)
    differences = np.column_stack([levels - peak, levels - floor]) * is_heard[:, None]
    return np.asarray(np.tanh(differences / LEVEL_SCALE_DB), np.float32)


def _row_bounds(path: Path, posteriors: Posteriors) -> Array:
    """Return the frames between which the rows lie. A row beyond the posteriors has none."""
    start, end = path.bounds[0], path.bounds[-1]
    edges = [start - LEAD, start - LEAD // 3, *path.bounds, end + 4, end + LONG_CONTEXT]
    return np.array(edges).clip(0, len(posteriors))


def _row_means(columns: Array, bounds: Array) -> Array:
    """Return each row's mean of some columns, whose frames begin at the first bound."""
    totals = np.zeros((len(columns) + 1, columns.shape[1]), np.float32)
    np.cumsum(columns, axis=0, out=totals[1:])
    lengths = np.maximum(np.diff(bounds), 1)
    return np.asarray(np.diff(totals[bounds - bounds[0]], axis=0) / lengths[:, None])


def _fits(path: Path, posteriors: Posteriors) -> Array:
    """Return, for each arc, how well its own phone was heard, and whether it bounds a word."""
    frames = np.arange(path.bounds[0], path.bounds[-1])
    starts, lengths = np.array(path.bounds[:-1]) - path.bounds[0], np.diff(path.bounds)
    own = np.repeat([arc.phone for arc in path.arcs], lengths)
    tracks = np.column_stack(
        [posteriors.scores[frames, path.states], np.log(posteriors.phones[frames, own])]
    )
    tracks = np.maximum(tracks, LOWEST_FRAME_SCORE) / 3
    tags = [PAUSE, *(arc.tag for arc in path.arcs), PAUSE]
    changes = [earlier != later for earlier, later in pairwise(tags)]
    return np.column_stack(
        [
            np.add.reduceat(tracks, starts) / lengths[:, None],
            np.maximum.reduceat(tracks, starts),
            np.minimum.reduceat(tracks, starts),
            [arc.cost for arc in path.arcs],
            changes[:-1],
            changes[1:],
        ]
    )


def with_neighbours(kinds: Array, measures: Array, neighbours: Neighbours, phones: int) -> Array:
    """Add to each row's measures how much speaks for a word that is like the one it is in."""
    rivalry = np.zeros((len(kinds), MEASURES), np.float32)
    starts, lasts = (measures[:, column].nonzero()[0] for column in (_STARTS_WORD, _ENDS_WORD))
    for start, last in zip(starts.tolist(), lasts.tolist(), strict=True):
        word, rows = tuple(kinds[start : last + 1].tolist()), slice(start - 1, last + 2)
        rivalry[rows] = np.maximum(rivalry[rows], neighbours.measure(word, measures[rows, :phones]))
    return np.column_stack([measures, rivalry])


class PhoneMatcher:
    """The network, in NumPy.

    Each layer sees a row, the rows beside it, and the mean row, which tells how noisy it all is.
    """

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self._weights = dict(weights)
        self._phones = len(weights["kinds.weight"]) - 2 * CONTEXT_ROWS
        self.neighbours = None
        if (words := self._weights.pop("words", None)) is not None:
            spellings = self._weights.pop("spellings").astype(np.uint8).tobytes()
            self.neighbours = Neighbours(words, weights["familiarity"], self._phones, spellings)

    def read(self, path: Path, posteriors: Posteriors) -> Features:
        """Return the matcher's features for a path."""
        kinds, measures = rows_of(path, posteriors)
        if self.neighbours:
            measures = with_neighbours(kinds, measures, self.neighbours, self._phones)
        width = self._weights["measures.weight"].shape[1]  # A released matcher reads no masking.
        measures = np.column_stack([measures, masking_of(path, posteriors)])[:, :width]
        return dict(zip(OUTPUTS, self.logits(kinds, measures), strict=False))

    def logits(self, kinds: Array, measures: Array) -> list[float]:
        """Run the network on one candidate's rows."""
        hidden = np.maximum(
            self._linear("measures", measures) + self._weights["kinds.weight"][kinds], 0
        )
        padded = np.zeros((len(hidden) + 2, hidden.shape[1]), np.float32)
        for layer in range(LAYERS):
            padded[1:-1] = hidden
            neighbours = np.concatenate([padded[:-2], hidden, padded[2:]], axis=1)
            overall = self._linear(f"overall.{layer}", hidden.sum(axis=0) / len(hidden))
            hidden = hidden + np.maximum(self._linear(f"local.{layer}", neighbours) + overall, 0)
        total = hidden.sum(axis=0)
        pooled = np.concatenate([total / len(hidden), total / 10, hidden.max(axis=0)])
        logits: list[float] = self._linear(
            "last", np.maximum(self._linear("pooled", pooled), 0)
        ).tolist()
        return logits

    def _linear(self, name: str, inputs: Array) -> Array:
        outputs: Array = inputs @ self._weights[f"{name}.weight"].T + self._weights[f"{name}.bias"]
        return outputs

    def surprisal(self, phones: list[int]) -> float:
        """Return minus the log probability of these phones in ordinary speech, by a trigram."""
        trigram = self._weights["surprise"]
        unknown = len(trigram) - 1
        padded = [unknown, unknown, *phones]
        return float(trigram[padded[:-2], padded[1:-1], padded[2:]].sum())


@lru_cache(32)
def matcher_of(model: Model) -> PhoneMatcher | None:
    """Return a model's matcher, if it has one. Streams and threads share it."""
    path = model.file(MATCHER)
    return PhoneMatcher(read_weights(path)) if path else None
