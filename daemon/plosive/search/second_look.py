"""Hears a hit's audio again, and scores it as `spot` would a keyword."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.files import excerpt
from plosive.errors import InputError
from plosive.model import Model
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.scorer import confidence, log_odds
from plosive.scoring.verifier import (
    FRAMES_AFTER,
    FRAMES_BEFORE,
    Verifier,
    text_features,
    text_prior,
)
from plosive.search.costs import Costs
from plosive.search.finder import Place
from plosive.search.indexer import stamp_of
from plosive.search.store import Store
from plosive.spotting.candidate import LONG_CONTEXT, Candidate
from plosive.spotting.detector import Detector, TypedKeywords
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Target
from plosive.units import HOP, Features, Samples

LEAD_IN_FRAMES = 70
"""The network hears so much first, to know the voice and the room."""
SLACK_FRAMES = 8
"""The term may end so much sooner or later than the index has it."""


@dataclass(frozen=True)
class SecondLook:
    """What was found of a place in its audio."""

    features: Features
    """The place's own, with the matcher's and the verifier's if they heard it."""
    as_keyword: float = 0.0
    """The confidence that `spot` would give this excerpt, without the verifier."""

    @property
    def is_matched(self) -> bool:
        """Whether the phone matcher has read it."""
        return "matcher_detection" in self.features

    @property
    def is_verified(self) -> bool:
        """Whether the verifier has heard it."""
        return "text_logp" in self.features

    def confidence(self, costs: Costs) -> float:
        """Return the probability that the term was said. What `spot` would hear is not doubted."""
        weights = costs.heard_again if costs.heard_again and self.is_matched else costs.indexed
        own = confidence(self.features, weights, self.is_verified and weights.verified is not None)
        return max(own, self.as_keyword) if self.as_keyword >= DEFAULT_THRESHOLD else own


def second_look(
    place: Place, store: Store, costs: Costs, recogniser: Recogniser | None
) -> SecondLook:
    """Hear a place again. If its recording has gone or changed, nothing new is found."""
    model, language = store.model, store.model.manifest.language
    first = max(0, place.start - LEAD_IN_FRAMES)
    first -= first % model.manifest.step_frames  # The network's steps then fall as in `spot`.
    last = place.end + SLACK_FRAMES + LONG_CONTEXT + model.manifest.lookahead_frames
    samples = _audio(store, place.recording, first, last)
    if len(samples) < (place.end - first) * HOP:
        return SecondLook(place.features)

    def cut(start: int, end: int) -> Samples:
        return samples[max(0, start - first) * HOP : (end - first) * HOP]

    features = place.features | {"graph": float(log_odds(place.features, costs.indexed))}
    scorer, as_keyword = KeywordScorer.of(model), 0.0
    candidate = _find_again(place, samples, first, model)
    heard = scorer.features(candidate) if candidate else None
    if heard:
        features = heard | features
        as_keyword = confidence(heard, scorer.calibration.keyword)
    spellings = place.target.spellings
    granted = Verifier(recogniser).grant(language, place.end, as_keyword)
    if granted and spellings:
        clip = cut(place.start - FRAMES_BEFORE, place.end + FRAMES_AFTER)
        features |= text_features(granted, clip, spellings, language)
        features["text_prior"] = text_prior(granted, spellings, language)
    return SecondLook(features, as_keyword)


def _audio(store: Store, recording: int, start: int, end: int) -> Samples:
    path, stamp = store.recording(recording)
    with suppress(OSError, InputError):
        if stamp_of(path, stamp.track) == stamp:
            return excerpt(path, start * HOP, end * HOP, stamp.track)
    return np.zeros(0, np.float32)


def _find_again(place: Place, samples: Samples, first: int, model: Model) -> Candidate | None:
    """Return what `spot` proposes at a place, or else the best path that ends there."""
    estimator = model.estimator(sleep=False, start=first)
    steps = estimator.push(samples)
    if not steps or steps[-1].end < place.end + SLACK_FRAMES:
        steps += estimator.finish()
    keywords = _compiled(place.target, model)
    detector = Detector(keywords)
    proposed = [candidate for step in steps for candidate in detector.push(step)]
    for candidate in proposed + detector.finish():
        if abs(candidate.end - place.end) <= SLACK_FRAMES:
            return candidate
    heard = Posteriors.joined(steps)
    ends = place.end - SLACK_FRAMES, min(place.end + SLACK_FRAMES, heard.end)
    return keywords.fine_search(0).find(heard, *ends)


@lru_cache(4)
def _compiled(target: Target, model: Model) -> TypedKeywords:
    return TypedKeywords([target], model)
