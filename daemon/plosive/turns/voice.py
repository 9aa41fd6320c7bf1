"""Voice activity: which frames hold the speech of whoever is nearest."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.events import Event, Voice
from plosive.model import Model
from plosive.step import Step
from plosive.units import SILENCE, Array, seconds

SURE = 0.7
"""A frame is speech if the probability of silence is under 1 minus this."""
LEAST_FRAMES = 3
"""A step with fewer frames of speech than this has none."""
VOICE_LAG_FRAMES = 8
"""The array notices a voice about this long after it begins."""
AS_LOUD_DB, FAINT_DB = 8.0, 20.0
"""Speech that is no more than the first under the loudest counts fully, and from the second on
not at all. A word's vowel is seldom fainter than that, and a television behind it often is."""
LEAST_TALK_FRAMES = 80
"""Less speech than this tells too little of how loud a background is."""
NEARER_DB = 2.0
"""A keyword whose peak is this far over those of the talk before it is in another voice."""
BEGUN_FRAMES = 10
"""Somebody has begun to speak after this many, which is less than a word. A knock has fewer."""
HANGOVER_FRAMES = 48
"""A `Voice` event says that speech has stopped once there has been none for so long."""


class Burst(NamedTuple):
    """The speech in one step: its frames, how many of them are speech, and its peak in dB."""

    start: int
    end: int
    frames: int
    level: float


def loudness(posteriors: Posteriors) -> Array:
    """Return each frame's level in dB: that of its strongest band."""
    return np.asarray(posteriors.levels.max(axis=1))


def prominence(levels: Array, loudest: float) -> Array:
    """Return how far speech at these levels counts beside the loudest, from 0 to 1."""
    return np.clip((levels - loudest + FAINT_DB) / (FAINT_DB - AS_LOUD_DB), 0, 1)


def background_level(earlier: Sequence[Burst], keyword: Sequence[Burst]) -> float:
    """Return the peak of the talk before a keyword, if that was a fainter voice's."""
    if not keyword or sum(burst.frames for burst in earlier) < LEAST_TALK_FRAMES:
        return -np.inf
    theirs, ours = (max(burst.level for burst in some) for some in (earlier, keyword))
    return theirs if ours >= theirs + NEARER_DB else -np.inf


def burst_in(posteriors: Posteriors, model: Model) -> Burst | None:
    """Return the speech in one step's frames, if there is enough to count."""
    if posteriors.asleep or not len(posteriors):
        return None
    frames = np.flatnonzero(posteriors.phones[:, model.phones.index(SILENCE)] < 1 - SURE)
    if len(frames) < LEAST_FRAMES:
        return None
    start, end = posteriors.first + int(frames[0]), posteriors.first + int(frames[-1]) + 1
    return Burst(start, end, len(frames), float(posteriors.levels[frames].max()))


def bursts_in(step: Step, model: Model, is_cleaned: bool) -> Iterator[Burst]:
    """Yield a step's speech. In an array's cleaned signal, only what is not the background's."""
    steps = [step.posteriors]
    if is_cleaned and (cleaned := step.cleaned):
        steps = [p for p in cleaned.steps if cleaned.has_voice(p.first, p.end + VOICE_LAG_FRAMES)]
    yield from filter(None, (burst_in(posteriors, model) for posteriors in steps))


class VoiceActivity:
    """A stage that gives a `Voice` event when speech starts, and another when it has stopped."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._is_speaking = False
        self._start = self._end = self._spoken = 0

    @property
    def is_under_way(self) -> bool:
        """Whether there is speech, whose start or end is to be told promptly."""
        return self._spoken > 0

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return any change."""
        if step.was_held_back:
            return []
        for burst in bursts_in(step, self._model, is_cleaned=False):
            self._start = self._start if self._spoken else burst.start
            self._end, self._spoken = burst.end, self._spoken + burst.frames
        if self._spoken >= BEGUN_FRAMES and not self._is_speaking:
            self._is_speaking = True
            return [Voice(True, seconds(self._start))]
        return self.finish(step) if step.posteriors.end >= self._end + HANGOVER_FRAMES else []

    def finish(self, step: Step) -> list[Event]:
        """Return the end of any speech that was going on."""
        was_speaking, self._is_speaking, self._spoken = self._is_speaking, False, 0
        return [Voice(False, seconds(self._end))] if was_speaking else []
