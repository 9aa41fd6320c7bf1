"""Searches the scout's posteriors for leads: places where a typed keyword may have been said."""

import numpy as np

from plosive.model.scout import WakeThreshold
from plosive.spotting.detector import TypedKeywords
from plosive.spotting.tree import BLOCK
from plosive.units import SILENCE, Array, Frames

LOWEST_ROW_SCORE = -7.0
"""The least that a row can score: the scout often misses a weak phone altogether."""
BONUS = 1.3
"""What a row of speech earns. Without it, a slow word would score worse than a quick one."""
PROMISING_PER_PHONE = 1.0
"""A path this good that is near its end stops audio from being batched. Lower costs more CPU."""


def row_scores(posteriors: Frames, silence: int) -> Frames:
    """Turn rows × phones posteriors into what each row adds to a keyword's path."""
    scores = np.log(posteriors / posteriors.max(axis=1, keepdims=True) + 1e-12)
    scores = np.maximum(scores, LOWEST_ROW_SCORE) + BONUS
    scores[:, silence] -= BONUS
    return np.asarray(scores * BLOCK)


class LeadSearch:
    """Follows one stream, in the same tree of phones as the detector's coarse search."""

    def __init__(self, keywords: TypedKeywords, threshold: WakeThreshold) -> None:
        self.keywords = keywords
        self._silence = keywords.model.phones.index(SILENCE)
        self._thresholds = threshold.for_lengths(np.array(keywords.lengths, np.float32))
        self._promising = PROMISING_PER_PHONE * keywords.tree.depths[keywords.nodes_near_end]
        self._tokens = keywords.tree.initial()

    @property
    def is_under_way(self) -> bool:
        """Whether a keyword may be about to end."""
        return bool((self._tokens.take(self.keywords.nodes_near_end) > self._promising).any())

    def restart(self) -> None:
        """Forget the rows so far."""
        self._tokens = self.keywords.tree.initial()

    def margins(self, posteriors: Frames) -> Array:
        """Take rows, and return rows × keywords: how far over its threshold each ends there."""
        scores = row_scores(posteriors, self._silence)
        return np.asarray(
            self.keywords.tree.advance_blocks(self._tokens, scores) - self._thresholds
        )
