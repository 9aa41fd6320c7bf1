"""A place where a keyword may have been said, and the search that finds its phones there."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.paths.sweep import Sweep
from plosive.paths.trellis import START, Path
from plosive.paths.word_network import WordNetwork
from plosive.spotting.keyword import Target
from plosive.units import SILENCE, Array, Features, Frames

LOWEST_FRAME_SCORE = -5.0
"""The least that a frame can score: one burst of noise must not sink a whole keyword."""
BONUS = 0.8
"""What a frame of speech earns. Without it, a slow word would score worse than a quick one."""
PAUSE_COST = 0.1
"""What a frame of silence between words costs, on top of not earning the bonus."""
LEAD, CONTEXT = 12, 6
"""The frames before and after a path that tell whether it stands alone."""
LONG_CONTEXT = 12
"""The frames after it that tell, where speech goes on, whether its last word does."""
STRAY_FRAMES = 25
"""The speech between a path and a pause that is still a part of its word."""


@dataclass(frozen=True)
class Candidate:
    """A place where a keyword may have been said.

    `path` counts frames from the first of `posteriors`, which reach a little past both its ends.
    """

    target: Target
    path: Path
    posteriors: Posteriors
    template_features: Features | None = None
    """For a keyword that was found by a template, how well that matched."""

    @property
    def start(self) -> int:
        """Its first frame in the stream."""
        return self.posteriors.first + self.path.bounds[0]

    @property
    def end(self) -> int:
        """The frame after its last."""
        return self.posteriors.first + self.path.bounds[-1]

    def trimmed(self, silence: int) -> "Candidate":
        """Return a copy with no frames but the word's, which takes a third of the memory.

        The path may have left out a sound that was said otherwise, so the word reaches to the
        phone `silence` on either side, if that is near.
        """
        heard = self.posteriors
        pauses = heard.first + np.flatnonzero(heard.phones[:, silence] > 0.5)
        before = pauses[(self.start - STRAY_FRAMES <= pauses) & (pauses < self.start)]
        after = pauses[(self.end <= pauses) & (pauses < self.end + STRAY_FRAMES)]
        start, end = max(before + 1, default=self.start), min(after, default=self.end)
        return self.between(int(start), int(end))

    def between(self, start: int, end: int) -> "Candidate":
        """Return a copy that keeps only these frames of the stream, which must hold its path."""
        heard = self.posteriors
        kept = Posteriors.joined([heard.between(start, end)])
        return replace(self, path=self.path.shifted(heard.first - kept.first), posteriors=kept)


@cache
def _bonuses(phones: int, silence: int, states: int) -> Array:
    is_speech = np.repeat(np.arange(phones) != silence, states)
    return np.where(is_speech, BONUS, -PAUSE_COST).astype(np.float32)


def rewarded(scores: Frames, model: Model) -> Frames:
    """Turn state scores into what each frame adds to a keyword's path."""
    phones = model.phones
    bonuses = _bonuses(len(phones), phones.index(SILENCE), model.manifest.states_per_phone)
    return np.maximum(scores, LOWEST_FRAME_SCORE) + bonuses


def keyword_score(path: Path, scores: Frames, model: Model) -> float:
    """Return what any path through these state scores would score as a keyword's."""
    frames = rewarded(scores[path.bounds[0] : path.bounds[-1]], model)
    total = frames[np.arange(len(frames)), path.states].sum()
    return float(total) - sum(arc.cost for arc in path.arcs)


def longest_frames(phones: int) -> int:
    """The frames that a keyword of so many phones may take."""
    return 50 + 16 * phones


class KeywordSearch:
    """Aligns one keyword, in every way that it may be said, with a stretch of posteriors."""

    def __init__(self, target: Target, model: Model) -> None:
        self._target, self._model = target, model
        words = WordNetwork(model.phones, model.lexicon.language)
        end = words.add_tokens(START, target.tokens)
        self._sweep = Sweep(words.arcs, end, model.manifest.states_per_phone)
        self.longest = longest_frames(len(target.phones))

    def find(self, posteriors: Posteriors, earliest_end: int, latest_end: int) -> Candidate | None:
        """Return the best path that ends between these two frames of the stream."""
        posteriors = posteriors.between(earliest_end - self.longest, latest_end + LONG_CONTEXT)
        scores = rewarded(posteriors.scores[: latest_end - posteriors.first], self._model)
        path = self._sweep.best_path(scores, min(earliest_end - posteriors.first, len(scores)))
        return Candidate(self._target, path, posteriors) if path else None
