"""Turns a candidate into one confidence: the lower of its answers to two questions.

Is it more like the keyword than talk in general is? Each keyword has a bar of its own for that,
because ordinary speech comes near some all the time, and never near others. Is it more like the
keyword than something very close to it is? That answer can only lower the confidence: a veto.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from plosive.acoustic.posteriors import Posteriors
from plosive.acoustic.weights import read_weights
from plosive.lexicon.lexicon import Word
from plosive.model import Model
from plosive.model.calibration import Calibration, Evidence, logit, odds_of, probability
from plosive.paths.trellis import Path
from plosive.scoring import matcher
from plosive.scoring.features import weigh
from plosive.scoring.near_misses import FindRivals, rivals_of
from plosive.spotting.candidate import Candidate, KeywordSearch
from plosive.spotting.keyword import Keyword, Target
from plosive.units import Array

WORTH_CHECKING = 0.05
"""The confidence from which the verifier is asked. Under it, it would seldom rescue a keyword."""
WORTH_CHECKING_UNMATCHED = 0.01
"""The same for a model with no phone matcher, whose own confidence says less."""
BEYOND_DOUBT = 0.97
"""The one from which it is not: it would seldom disagree, and its answer delays the alert."""
VETO_PASSED = 0.85
"""The same for the veto, which is seldom so sure."""
VETO_FADE = 2.0
"""A veto that was passed counts for less, so that a high threshold does not lose true keywords."""

AskVerifier = Callable[[Candidate, float, FindRivals, bool], Evidence | None]
"""Returns the verifier's evidence, if any. Its arguments are those of `Verifier.check`."""


def combined(talk: ArrayLike, veto: ArrayLike) -> Array:
    """Return the log odds of a keyword, from those against other talk and against a near miss."""
    return np.asarray(np.minimum(talk, np.maximum(veto, np.multiply(VETO_FADE, veto))))


def is_in_doubt(talk: ArrayLike, veto: ArrayLike, has_matcher: bool) -> Array:
    """Whether these two log odds leave something for the verifier to decide."""
    least = WORTH_CHECKING if has_matcher else WORTH_CHECKING_UNMATCHED
    is_unclear = np.less(talk, odds_of(BEYOND_DOUBT)) | np.less(veto, odds_of(VETO_PASSED))
    return np.asarray(is_unclear & (np.minimum(talk, veto) >= odds_of(least)))


class Judge:
    """Weighs one model's candidates. It holds no state, so streams and threads can share one."""

    def __init__(self, model: Model, calibration: Calibration | None = None) -> None:
        self._model = model
        self.calibration = calibration or Calibration.of(model)
        path = model.file(matcher.NAME)
        self.matcher = matcher.PhoneMatcher(read_weights(path)) if path else None
        verified = self.calibration.verified_talk if path else self.calibration.verified
        self._weighs_prior = "unprompted" in verified

    @staticmethod
    @lru_cache(8)
    def of(model: Model) -> "Judge":
        return Judge(model)

    def confidence(self, candidate: Candidate, ask: AskVerifier) -> float | None:
        """Return None for a candidate that can't be the keyword at all."""
        evidence = self.evidence(candidate)
        if evidence is None or self._is_refused(candidate):
            return None
        if candidate.likeness:
            return probability(logit(evidence, self.calibration.enrolled))
        talk, veto = self._answers(evidence, verified=False)
        leniency = candidate.target.leniency
        if is_in_doubt(talk + leniency, veto + leniency, bool(self.matcher)):
            weaker = probability(min(talk, veto) + leniency)
            if opinion := ask(candidate, weaker, self.rivals, self._weighs_prior):
                talk, veto = self._answers(evidence | opinion, verified=True)
        return probability(float(combined(talk, veto)) + leniency)

    def evidence(self, candidate: Candidate) -> Evidence | None:
        """Return all that is known without the verifier."""
        evidence = candidate.likeness or weigh(candidate, self._model)
        if evidence is None or not self.matcher:
            return evidence
        evidence = evidence | {"bar": logit(self.describe(candidate.target), self.calibration.bar)}
        if candidate.likeness:
            return evidence
        evidence["words"] = math.log(candidate.target.words)
        evidence["stands_alone"] = evidence["quiet_before"] * evidence["quiet_after"]
        return evidence | self.matcher.read(candidate.path, candidate.posteriors)

    def rivals(self, candidate: Candidate) -> list[str]:
        readings = [token[0] for token in candidate.target.tokens]
        return self.rivals_of(readings, candidate.path, candidate.posteriors)

    def rivals_of(
        self, readings: Sequence[Sequence[Word]], path: Path, heard: Posteriors
    ) -> list[str]:
        if not (self.matcher and self.matcher.neighbours):
            return []
        dictionary = self._model.lexicon.dictionary
        return rivals_of(readings, path, heard, self.matcher.neighbours, dictionary)

    def describe(self, target: Target) -> Evidence:
        """Return what a keyword's bar is predicted from."""
        assert self.matcher
        numbers = [self._model.phones.index(phone) for phone in target.phones]
        return self.matcher.describe(numbers, target.words)

    def _answers(self, evidence: Evidence, verified: bool) -> tuple[float, float]:
        """Return the log odds against other talk, and against a near miss."""
        weights = self.calibration
        if not self.matcher:
            return logit(evidence, weights.verified if verified else weights.network), math.inf
        talk = logit(evidence, weights.verified_talk if verified else weights.talk)
        return talk, logit(evidence, weights.verified_veto if verified else weights.veto)

    def _is_refused(self, candidate: Candidate) -> bool:
        """Whether it fits something that the keyword was taught to refuse better than itself."""
        voice = candidate.target.keyword.voice
        if not (voice and voice.refused):
            return False
        rival = Target.of(Keyword(voice.name, voice.refused), self._model)
        around = candidate.end - 8, min(candidate.end + 8, candidate.posteriors.end)
        wrong = KeywordSearch(rival, self._model).find(candidate.posteriors, *around)
        right = KeywordSearch(candidate.target, self._model).find(candidate.posteriors, *around)
        return bool(wrong and (not right or wrong.path.score > right.path.score))
