"""The speech that runs into a spotted sentence or on from it, and may change what it means."""

from typing import NamedTuple

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.model import Model
from plosive.turns.voice import SURE, loudness, prominence
from plosive.units import SILENCE, Array

GAP_BEFORE_FRAMES, GAP_AFTER_FRAMES = 40, 24
"""Speech that is parted from a sentence by such a pause is another utterance. A longer gap after
it would make every phrase later."""
REACH_FRAMES = 200
"""Talk that goes on for longer is no politeness, so its end need not be waited for."""
SPARE_FRAMES = 6
"""So many frames of speech outside a sentence may be its own first or last sound."""


class Surroundings(NamedTuple):
    """The frames of an utterance that holds a sentence."""

    start: int
    end: int
    has_more: bool
    """Whether there is speech in it beside the sentence."""

    def is_over_by(self, frame: int, sentence_end: int) -> bool:
        return frame >= min(self.end + GAP_AFTER_FRAMES, sentence_end + REACH_FRAMES)


def surroundings(heard: Posteriors, start: int, end: int, model: Model) -> Surroundings:
    """Follow the speech that is about as loud as a sentence outwards, up to a pause each way."""
    inside = heard.between(start, end)
    if not len(inside):
        return Surroundings(start, end, has_more=False)
    is_speech = heard.phones[:, model.phones.index(SILENCE)] < 1 - SURE
    loudest = float(np.percentile(loudness(inside), 95))
    frames = heard.first + np.flatnonzero(is_speech & (prominence(loudness(heard), loudest) >= 0.5))
    before = _unbroken(start - frames[frames < start][::-1], GAP_BEFORE_FRAMES)
    after = _unbroken(frames[frames >= end] - end + 1, GAP_AFTER_FRAMES)
    reach = (int(each.max(initial=0)) for each in (before, after))
    has_more = max(len(before), len(after)) > SPARE_FRAMES
    return Surroundings(start - next(reach), end + next(reach), has_more)


def _unbroken(distances: Array, gap: int) -> Array:
    """Return those of some rising distances that come before the first gap."""
    return np.asarray(distances[np.cumsum(np.diff(distances, prepend=0) > gap) == 0])
