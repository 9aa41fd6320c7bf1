"""Scores a grammar's sentence, and lets the verifier choose among its readings."""

import math
from dataclasses import replace

import numpy as np

from plosive.model import Model
from plosive.model.weights import Weights
from plosive.phrases.endpointer import Sentence
from plosive.phrases.ranking import Alignment, Reading
from plosive.scoring.features import path_features
from plosive.scoring.keywords import CutAudio
from plosive.scoring.matcher import matcher_of
from plosive.scoring.readings import reading_features
from plosive.scoring.recogniser import Fit, Recogniser
from plosive.scoring.rivals import rivals_of
from plosive.scoring.scorer import Scored, confidence, needs_verifier
from plosive.scoring.verifier import FRAMES_AFTER, FRAMES_BEFORE, Verifier, rival_margin
from plosive.units import Features, Samples

PIECE_WORDS = 5
"""The matcher learned from keywords, so it reads a sentence in pieces of up to so many words."""
MOST_MATCHED_WORDS = 10
"""A longer sentence nearly always has a slurred word, and is seldom another by that word."""
RECOGNISER_SCALE = 4.0
"""Turns its log probabilities into the search's units, which count each frame's evidence again."""
LOWEST_TOKEN_LOGP = -12.0
"""A token's log probability is floored, because Whisper is sure that "twelve" is written 12."""


class PhraseScorer:
    """Scores one model's sentences. It holds no state, so streams and threads can share one."""

    def __init__(self, model: Model, weights: Weights) -> None:
        self._model, self._matcher = model, matcher_of(model)
        self._weights, self._without_veto = weights, weights.without_veto()

    def is_promising(self, alignment: Alignment, threshold: float) -> bool:
        """Return whether a sentence could reach the threshold, if need be by being verified."""
        least = min(self._weights.verify_from, threshold)
        return confidence(self.detection_features(alignment), self._without_veto) >= least

    def score(
        self, sentence: Sentence, verifier: Verifier, cut: CutAudio
    ) -> tuple[Sentence, Scored]:
        """Return the sentence, whose readings the verifier may have ranked anew, and its score."""
        features = self.detection_features(sentence.alignment)
        recogniser = None
        # The verifier may choose another reading, so a veto of the first rules nothing out.
        is_in_doubt = bool(needs_verifier(features, self._without_veto))
        if is_in_doubt:
            unverified = confidence(features, self._without_veto)
            end = sentence.readings[0].frames[1]
            recogniser = verifier.grant(self._model.manifest.language, end, unverified)
        if recogniser:
            sentence, opinion = self.verify(sentence, recogniser, cut)
            features |= opinion
        features |= self.veto_features(sentence.alignment) | reading_features(sentence, self._model)
        sure = confidence(features, self._weights, verified=recogniser is not None)
        return sentence, Scored(sure, went_unverified=is_in_doubt and not recogniser)

    def detection_features(self, alignment: Alignment) -> Features:
        """Measure a sentence as a keyword is measured, with how many the grammar had to offer."""
        features = path_features(alignment.path, alignment.heard.scores, self._model)
        return features | {"choices": math.sqrt(alignment.hypothesis.choices)}

    def veto_features(self, alignment: Alignment) -> Features:
        """Return the matcher's lowest log odds that a piece has these words, and not near ones."""
        path, count = alignment.path, len(alignment.hypothesis.words)
        if not self._matcher:
            return {}
        if count > MOST_MATCHED_WORDS:
            return {"matcher_veto": 0.0, "log_pieces": 0.0, "is_long": 1.0}
        vetoes = []
        for words in np.array_split(np.arange(count), math.ceil(count / PIECE_WORDS)):
            places = [n for n, arc in enumerate(path.arcs) if words[0] <= arc.tag <= words[-1]]
            piece = path.part(places[0], places[-1] + 1)
            vetoes.append(self._matcher.read(piece, alignment.heard)["matcher_veto"])
        return {"matcher_veto": min(vetoes), "log_pieces": math.log(len(vetoes)), "is_long": 0.0}

    def verify(
        self, sentence: Sentence, recogniser: Recogniser, cut: CutAudio
    ) -> tuple[Sentence, Features]:
        """Return the sentence as the recogniser ranks it, and its features for the new best."""
        starts, ends = zip(*(reading.frames for reading in sentence.readings), strict=True)
        clip = cut(min(starts) - FRAMES_BEFORE, max(ends) + FRAMES_AFTER)
        alignment = sentence.alignment
        ranked, features = self._rank(sentence.readings, self._rivals(alignment), recogniser, clip)
        best = ranked[0].hypothesis
        if best != alignment.hypothesis:
            alignment = Alignment.of(best, sentence.posteriors, self._model) or alignment
            rivals = self._rivals(alignment)
            if rivals:
                _, features = self._rank(ranked[:1], rivals, recogniser, clip)
        return replace(sentence, readings=ranked, alignment=alignment), features

    def _rivals(self, alignment: Alignment) -> list[str]:
        """Return the sentence's likeliest near misses, which the grammar may lack."""
        words = [[timed.word] for timed in alignment.hypothesis.words]
        if len(words) > MOST_MATCHED_WORDS:
            return []
        return rivals_of(words, alignment.path, alignment.heard, self._model)

    def _rank(
        self, readings: list[Reading], rivals: list[str], recogniser: Recogniser, clip: Samples
    ) -> tuple[list[Reading], Features]:
        """`rivals` are near misses of the first reading, and count only if it stays the best."""
        texts = [text.capitalize() for text in [*(each.text for each in readings), *rivals]]
        all_fits = recogniser.score(clip, texts, self._model.manifest.language)
        fits, rival_fits = all_fits[: len(readings)], all_fits[len(readings) :]
        rescored = [
            (replace(reading, score=reading.score + self._rescoring(fit)), fit)
            for reading, fit in zip(readings, fits, strict=True)
        ]
        rescored.sort(key=lambda pair: -pair[0].score)
        best = rescored[0][1]
        has_rivals = bool(rivals) and best is fits[0]
        features = {
            "token_logp": floored_sum(best.token_logps) / len(best.token_logps),
            "token_llr": floored_sum(best.token_llrs) / len(best.token_logps),
            "worst_token_logp": worst_token_logp(best),
            "has_rivals": float(has_rivals),
            "rival_margin": rival_margin([best], rival_fits) if has_rivals else 0.0,
        }
        return [reading for reading, _ in rescored], features

    def _rescoring(self, fit: Fit) -> float:
        """Unless a sentence pays for ending, its own beginning always fits at least as well."""
        logp = floored_sum([*fit.token_logps, fit.sentence_end_logp])
        return RECOGNISER_SCALE * (logp + self._weights.token_bonus * len(fit.token_logps))


def worst_token_logp(fit: Fit) -> float:
    """Return the log probability of a text's least likely token, with the same floor as a sum's."""
    return max(min(fit.token_logps), LOWEST_TOKEN_LOGP)


def floored_sum(logps: list[float]) -> float:
    """Return the sum of tokens' log probabilities, none of which can sink a sentence alone."""
    return sum(max(logp, LOWEST_TOKEN_LOGP) for logp in logps)
