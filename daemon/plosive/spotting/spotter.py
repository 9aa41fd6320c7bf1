"""Decides which candidates become alerts: scores them, lets them compete, and fires once."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from plosive.acoustic.estimator import Posteriors
from plosive.errors import InputError
from plosive.events import Alert, Event, Score, TimedPhone
from plosive.model import Model
from plosive.spotting.detector import Candidate, Detector
from plosive.spotting.enrolled.detector import TemplateDetector
from plosive.spotting.evidence import Calibration, confidence, weigh
from plosive.spotting.keyword import (
    DEFAULT_THRESHOLD,
    MOST_KEYWORDS,
    Keyword,
    Target,
    check_threshold,
)
from plosive.spotting.verifier import Checks
from plosive.units import frame_at, seconds

WORTH_CHECKING = 0.004
"""The network's confidence from which the verifier is asked. Lower misses less, for more CPU."""
SHARED = 0.3
"""Two candidates are one utterance if they share this much of the shorter."""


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
    """Pronounce keywords. Of those that differ only in capitals or spacing, the last counts."""
    parsed = (Keyword.parse(given) if isinstance(given, str) else given for given in keywords)
    distinct = {keyword.key: keyword for keyword in parsed}
    if len(distinct) > MOST_KEYWORDS:
        raise InputError(f"{len(distinct)} keywords are over the limit of {MOST_KEYWORDS}")
    try:
        return [Target.of(keyword, model) for keyword in distinct.values()]
    finally:
        model.lexicon.release()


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
        self._model, self._scores = model, scores
        typed = [target for target in targets if not target.keyword.voice]
        self._proposers: list[Detector | TemplateDetector] = (
            [Detector(model, typed)] if typed else []
        )
        if len(typed) < len(targets):
            self._proposers.append(TemplateDetector(model, targets))
        self._calibration = Calibration.of(model)
        self._claims: deque[_Claim] = deque(maxlen=64)
        self._rested: dict[str, int] = {}

    def threshold_of(self, keyword: Keyword) -> float:
        return self.threshold if keyword.threshold is None else keyword.threshold

    def push(self, posteriors: Posteriors, checks: Checks) -> list[Event]:
        return self._judge([c for each in self._proposers for c in each.push(posteriors)], checks)

    def finish(self, checks: Checks) -> list[Event]:
        return self._judge([c for each in self._proposers for c in each.finish()], checks)

    def _judge(self, candidates: list[Candidate], checks: Checks) -> list[Event]:
        events: list[Event] = []
        for candidate in candidates:
            keyword = candidate.target.keyword
            claims = [claim for claim in self._claims if claim.covers(candidate)]
            if any(claim.final for claim in claims):
                continue
            if keyword.ignore:
                self._claims.append(_Claim.of(candidate, 1, final=True))
                continue
            sure = self._confidence(candidate, checks)
            if sure is None or any(claim.confidence >= sure for claim in claims):
                continue
            threshold = self.threshold_of(keyword)
            heard = keyword.text, seconds(candidate.start), seconds(candidate.end), sure
            if sure >= threshold:
                # At a threshold of 0, a poor candidate must not hide a better one behind it.
                self._claims.append(
                    _Claim.of(candidate, sure, threshold > 0 or sure >= DEFAULT_THRESHOLD)
                )
                if candidate.end >= self._rested.get(keyword.key, 0):
                    self._rested[keyword.key] = candidate.end + frame_at(keyword.cooldown)
                    events.append(Alert(*heard, self._timed_phones(candidate)))
            elif self._scores:
                events.append(Score(*heard))
        return events

    def _confidence(self, candidate: Candidate, checks: Checks) -> float | None:
        if candidate.likeness:
            return confidence(candidate.likeness, self._calibration.enrolled)
        evidence = weigh(candidate, self._model)
        if evidence is None:
            return None
        alone = confidence(evidence, self._calibration.network)
        if alone >= WORTH_CHECKING and (second := checks.check(candidate, alone)):
            return confidence(evidence | second, self._calibration.verified)
        return alone

    def _timed_phones(self, candidate: Candidate) -> tuple[TimedPhone, ...]:
        timed: list[TimedPhone] = []
        for arc, start, end in candidate.path:
            phone, begins = self._model.phones[arc.phone], seconds(candidate.offset + start)
            if arc.source == arc.target and timed[-1].phone == phone:  # One pause, several arcs.
                begins = timed.pop().start
            timed.append(TimedPhone(phone, begins, seconds(candidate.offset + end)))
        return tuple(timed)
