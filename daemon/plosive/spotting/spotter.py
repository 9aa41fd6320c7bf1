"""Decides which candidates become alerts: lets them compete, and fires once for an utterance."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.events import Alert, Event, Score, TimedPhone
from plosive.model import Model
from plosive.scoring.assessor import Judge
from plosive.scoring.verifier import Verifier
from plosive.spotting.candidate import Candidate
from plosive.spotting.detector import Detector
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.keyword import (
    DEFAULT_THRESHOLD,
    MOST_KEYWORDS,
    Keyword,
    Target,
    check_threshold,
)
from plosive.units import SILENCE, frame_at, seconds

SHARED = 0.3
"""Two candidates are one utterance if they share this much of the shorter."""
REMEMBERED = 16
NOTABLE = 0.02
"""With `scores`, the last few candidates this sure are remembered, to be taught from."""


@dataclass(frozen=True)
class _Claim:
    """A stretch of sound that a keyword, or a sound-alike to ignore, has already answered for.

    It holds no `Candidate`, whose frames would stay in memory with it.
    """

    start: int
    end: int
    yields_above: float
    """A sound-alike gives way to a path that scores more than its own."""
    confidence: float
    final: bool

    @classmethod
    def of(cls, candidate: Candidate, confidence: float, final: bool) -> Self:
        bar = candidate.path.score if candidate.target.keyword.ignore else math.inf
        return cls(candidate.start, candidate.end, bar, confidence, final)

    def covers(self, other: Candidate) -> bool:
        if other.path.score > self.yields_above:
            return False
        shared = min(self.end, other.end) - max(self.start, other.start)
        return shared > SHARED * min(self.end - self.start, other.end - other.start)


def targets_for(keywords: Iterable[Keyword | str], model: Model) -> list[Target]:
    """Pronounce keywords. Of those that differ only in capitals or spacing, the last counts,
    and keeps what an earlier one was taught."""
    distinct: dict[str, Keyword] = {}
    for given in keywords:
        keyword = Keyword.parse(given) if isinstance(given, str) else given
        earlier = distinct.get(keyword.key)
        if earlier and earlier.voice and earlier.is_typed and not keyword.voice:
            keyword = replace(keyword, voice=earlier.voice)
        distinct[keyword.key] = keyword
    if len(distinct) > MOST_KEYWORDS:
        raise InputError(f"{len(distinct)} keywords are over the limit of {MOST_KEYWORDS}")
    return [Target.of(keyword, model) for keyword in distinct.values()]


class Spotter:
    """Gives an `Alert` for each keyword said, and with `scores`, a `Score` for each near miss."""

    def __init__(
        self,
        model: Model,
        targets: list[Target],
        threshold: float = DEFAULT_THRESHOLD,
        scores: bool = False,
    ) -> None:
        self.targets, self.threshold = targets, check_threshold(threshold)
        self.recent: deque[Candidate] = deque(maxlen=REMEMBERED)
        self._model, self._scores = model, scores
        typed = [target for target in targets if target.keyword.is_typed]
        typed += [taught for target in typed if (taught := target.as_taught(model))]
        by_voice = [t for t in targets if t.keyword.voice and t.keyword.voice.templates]
        self._typed = Detector(model, typed) if typed else None
        by_templates = TemplateDetector(model, by_voice) if by_voice else None
        self._detectors = [each for each in (self._typed, by_templates) if each]
        self._judge = Judge.of(model)
        self._claims: deque[_Claim] = deque(maxlen=64)
        self._cooling_until: dict[str, int] = {}

    @property
    def is_under_way(self) -> bool:
        return any(detector.is_under_way for detector in self._detectors)

    def threshold_of(self, keyword: Keyword) -> float:
        return self.threshold if keyword.threshold is None else keyword.threshold

    def continue_from(self, earlier: "Spotter") -> None:
        """Take over a stream, with its cool-downs and any typed keyword that is being said."""
        self._claims, self.recent = earlier._claims, earlier.recent
        keys = {target.keyword.key for target in self.targets}
        self._cooling_until = {k: end for k, end in earlier._cooling_until.items() if k in keys}
        if self._typed and earlier._typed:
            self._typed.continue_from(earlier._typed)

    def push(self, posteriors: Posteriors, verifier: Verifier) -> list[Event]:
        found = [c for detector in self._detectors for c in detector.push(posteriors)]
        return [event for c in found if (event := self._decide(c, verifier))]

    def finish(self, verifier: Verifier) -> list[Event]:
        found = [c for detector in self._detectors for c in detector.finish()]
        return [event for c in found if (event := self._decide(c, verifier))]

    def _decide(self, candidate: Candidate, verifier: Verifier) -> Event | None:
        keyword = candidate.target.keyword
        claims = [claim for claim in self._claims if claim.covers(candidate)]
        if any(claim.final for claim in claims):
            return None
        if keyword.ignore:
            self._claims.append(_Claim.of(candidate, 1, final=True))
            return None
        sure = self._judge.confidence(candidate, verifier.check)
        if sure is None or any(claim.confidence >= sure for claim in claims):
            return None
        if self._scores and sure >= NOTABLE:
            self.recent.append(candidate.trimmed(self._model.phones.index(SILENCE)))
        threshold = self.threshold_of(keyword)
        heard = keyword.text, seconds(candidate.start), seconds(candidate.end), sure
        if sure < threshold:
            return Score(*heard) if self._scores else None
        # At a threshold of 0, a poor candidate must not hide a better one behind it.
        self._claims.append(_Claim.of(candidate, sure, threshold > 0 or sure >= DEFAULT_THRESHOLD))
        if candidate.end < self._cooling_until.get(keyword.key, 0):
            return None
        self._cooling_until[keyword.key] = candidate.end + frame_at(keyword.cooldown)
        return Alert(*heard, self._timed_phones(candidate))

    def _timed_phones(self, candidate: Candidate) -> tuple[TimedPhone, ...]:
        first, names = candidate.posteriors.first, self._model.phones
        return tuple(
            TimedPhone(names[arc.phone], seconds(first + start), seconds(first + end))
            for arc, start, end in candidate.path
        )
