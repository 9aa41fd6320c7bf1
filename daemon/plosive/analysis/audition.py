"""Tries candidate wake words: against common words, and on recordings that never mean them."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from typing import NamedTuple

from plosive.deciding import SeparateDeciders
from plosive.errors import InputError
from plosive.events import Alert, Event, Score
from plosive.lexicon.lexicon import usual_phones
from plosive.listener import Listener
from plosive.model import Model
from plosive.model.forecast import DAY_OF_TALK_H
from plosive.scoring.verifier import Verifier
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Target
from plosive.spotting.keyword_set import KeywordSet
from plosive.step import Step
from plosive.turns.voice import burst_in
from plosive.units import Samples, frame_at, seconds
from plosive.watchlist import Watchlist

LEAST_LIKENESS = 0.7
"""Two words are near if this share of the phones of both are ones that they have in common."""
MOST_NEAR = 5
FAINTEST = 0.1
"""A reading under this confidence is not reported."""
WORST = 3
"""So many of a keyword's surest false alarms keep their audio."""
MARGIN_FRAMES = 40
HIGHEST_THRESHOLD = 0.99


class CommonWords:
    """The words and pairs of words that people say most, with their phones."""

    def __init__(self, model: Model) -> None:
        self._phones = {}
        for text in sorted(model.lexicon.common):
            with suppress(InputError):
                self._phones[text] = usual_phones(model.lexicon.read(text))

    def near(self, target: Target) -> list[str]:
        """Return those that sound most like a keyword, nearest first."""
        matcher, likeness = SequenceMatcher(None, (), target.phones, autojunk=False), {}
        for text, phones in self._phones.items():
            matcher.set_seq1(phones)
            if matcher.quick_ratio() >= LEAST_LIKENESS and matcher.ratio() >= LEAST_LIKENESS:
                likeness[text] = matcher.ratio()
        likeness.pop(target.keyword.key, None)
        return sorted(likeness, key=likeness.__getitem__, reverse=True)[:MOST_NEAR]


class Firing(NamedTuple):
    """A place in a recording where a keyword fires, at any threshold up to `confidence`."""

    confidence: float
    file: str
    start: float
    end: float
    samples: Samples | None


class Audition:
    """Counts each keyword's firings, as if it alone were listened for."""

    def __init__(self, targets: Sequence[Target], model: Model, verifier: Verifier) -> None:
        self.hours, self.has_speech = 0.0, False
        self.firings: dict[str, list[Firing]] = defaultdict(list)
        """For each keyword's text, the surest first."""
        self._watchlist, self._verifier = Watchlist(KeywordSet(targets, model)), verifier

    def stages(self, file: str) -> tuple[Listener, "_Collector"]:
        """Return the stages of a pipeline that is to hear one recording."""
        listener = Listener(self._watchlist, self._verifier, True, SeparateDeciders())
        return listener, _Collector(self, file, self._watchlist.model)

    def count(self, text: str, threshold: float = DEFAULT_THRESHOLD) -> int:
        """Return how often a keyword fired."""
        return sum(firing.confidence >= threshold for firing in self.firings[text])

    def suggested_threshold(self, text: str) -> float | None:
        """Return the lowest from the default on that gives at most one firing in a day of talk."""
        others = self.firings[text][int(self.hours / DAY_OF_TALK_H) :]
        lowest = math.floor(100 * others[0].confidence + 1) / 100 if others else 0
        return max(lowest, DEFAULT_THRESHOLD) if lowest <= HIGHEST_THRESHOLD else None


class _Collector:
    """A stage that adds a listener's readings to an audition."""

    is_under_way = False

    def __init__(self, audition: Audition, file: str, model: Model) -> None:
        self._audition, self._file, self._model = audition, file, model

    def push(self, step: Step) -> list[Event]:
        for event in step.events:
            if isinstance(event, Alert | Score) and event.confidence >= FAINTEST:
                self._add(event, step)
        self._audition.has_speech |= bool(burst_in(step.posteriors, self._model))
        self._audition.hours += seconds(len(step.posteriors)) / 3600
        return []

    finish = push

    def _add(self, heard: Alert | Score, step: Step) -> None:
        start, end = frame_at(heard.start) - MARGIN_FRAMES, frame_at(heard.end) + MARGIN_FRAMES
        samples = step.audio.cut(max(0, start), end)
        firings = self._audition.firings[heard.keyword]
        firing = Firing(heard.confidence, self._file, heard.start, heard.end, samples)
        place = bisect_right(firings, -firing.confidence, key=lambda each: -each.confidence)
        firings.insert(place, firing)
        silenced = max(place, WORST)
        if silenced < len(firings):
            firings[silenced] = firings[silenced]._replace(samples=None)
