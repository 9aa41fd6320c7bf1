"""Scores a keyword's candidate: gathers its features, and asks the verifier if it is in doubt."""

import math
from collections.abc import Callable
from functools import lru_cache

from plosive.model import Model
from plosive.model.calibration import Calibration
from plosive.scoring.features import has_long_pause, path_features, silence_features
from plosive.scoring.matcher import matcher_of
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.rivals import rivals_of
from plosive.scoring.scorer import Scored, confidence, needs_verifier
from plosive.scoring.verifier import (
    FRAMES_AFTER,
    FRAMES_BEFORE,
    Verifier,
    text_features,
    text_prior,
)
from plosive.spotting.candidate import Candidate, KeywordSearch
from plosive.spotting.keyword import Keyword, Target
from plosive.units import Features, Samples

CutAudio = Callable[[int, int], Samples]
"""Returns a stream's or a recording's samples between two frames."""

_END_SLACK_FRAMES = 8


class KeywordScorer:
    """Scores one model's candidates. It holds no state, so streams and threads can share one."""

    def __init__(self, model: Model, calibration: Calibration | None = None) -> None:
        self.calibration = calibration or Calibration.of(model)
        self._model, self._matcher = model, matcher_of(model)

    @staticmethod
    @lru_cache(32)
    def of(model: Model) -> "KeywordScorer":
        """Return the scorer that all of a model's streams share."""
        return KeywordScorer(model)

    def score(self, candidate: Candidate, verifier: Verifier, cut: CutAudio) -> Scored | None:
        """Return None for a candidate that can't be the keyword at all."""
        features = self.features(candidate)
        if features is None or self._is_refused(candidate):
            return None
        if candidate.template_features:
            return Scored(confidence(features, self.calibration.enrolled))
        weights, target = self.calibration.keyword, candidate.target
        unverified = confidence(features, weights, offset=target.leniency)
        if not (target.spellings and needs_verifier(features, weights, target.leniency)):
            return Scored(unverified)
        recogniser = verifier.grant(self._model.manifest.language, candidate.end, unverified)
        if not (recogniser and weights.verified):
            return Scored(unverified, went_unverified=True)
        with_prior = weights.verified.weighs("text_prior")
        features |= self.verifier_features(candidate, recogniser, cut, with_prior)
        return Scored(confidence(features, weights, verified=True, offset=target.leniency))

    def features(self, candidate: Candidate) -> Features | None:
        """Return all that is known without the verifier, or None if its words lie far apart."""
        path, heard = candidate.path, candidate.posteriors
        features = self.keyword_features(candidate.target)
        if candidate.template_features:
            around = silence_features(path, heard.scores, self._model)
            return features | candidate.template_features | around
        if has_long_pause(path):
            return None
        features |= path_features(path, heard.scores, self._model)
        return features | self._matcher.read(path, heard) if self._matcher else features

    def keyword_features(self, target: Target) -> Features:
        """Return what tells, with no audio, how near ordinary speech comes to a keyword."""
        features = {
            "log_words": math.log(target.words),
            "keyword_log_phones": math.log(len(target.phones)),
        }
        if self._matcher:
            surprisal = self._matcher.surprisal([*map(self._model.phones.index, target.phones)])
            features["keyword_log_surprisal"] = math.log1p(surprisal)
            features["keyword_root_surprisal"] = math.sqrt(surprisal)
        return features

    def verifier_features(
        self, candidate: Candidate, recogniser: Recogniser, cut: CutAudio, with_prior: bool
    ) -> Features:
        """Have the recogniser hear a candidate. `text_prior` takes a pass for each new keyword."""
        spellings, language = candidate.target.spellings, self._model.manifest.language
        clip = cut(candidate.start - FRAMES_BEFORE, candidate.end + FRAMES_AFTER)
        features = text_features(recogniser, clip, spellings, language, self.rivals(candidate))
        if with_prior:
            features["text_prior"] = text_prior(recogniser, spellings, language)
        return features

    def rivals(self, candidate: Candidate) -> list[str]:
        """Return the near misses of its keyword that fit a candidate's sound best."""
        readings = [token[0] for token in candidate.target.tokens]
        return rivals_of(readings, candidate.path, candidate.posteriors, self._model)

    def _is_refused(self, candidate: Candidate) -> bool:
        """Whether it fits something that the keyword was taught to refuse better than itself."""
        voice, heard = candidate.target.keyword.voice, candidate.posteriors
        if not (voice and voice.refused):
            return False
        refusal = Target.of(Keyword(voice.name, voice.refused), self._model)
        ends = candidate.end - _END_SLACK_FRAMES, min(candidate.end + _END_SLACK_FRAMES, heard.end)
        wrong = KeywordSearch(refusal, self._model).find(heard, *ends)
        right = KeywordSearch(candidate.target, self._model).find(heard, *ends) or candidate
        return bool(wrong and wrong.path.score > max(right.path.score, candidate.path.score))
