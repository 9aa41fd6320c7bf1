"""The verifier: a recogniser's second opinion of a candidate, as named features."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plosive.scoring.budget import Budget
from plosive.scoring.recogniser import Fit, Recogniser
from plosive.units import Features, Samples

FRAMES_BEFORE, FRAMES_AFTER = 8, 12
"""The audio that it hears around a candidate. More would bring in the neighbouring words."""
LOWEST_LOGP = -30.0
"""A text that fits worse than this is simply wrong, and how wrong tells nothing."""
SAFE_LEAD = 6.0
"""In nats. A rival that is this far behind the candidate's text no longer counts against it."""


@dataclass
class Verifier:
    """A stream's access to a recogniser, which may come later. Without a budget it has no limit."""

    recogniser: Recogniser | None = None
    budget: Budget | None = None

    def grant(self, language: str, frame: int, confidence: float) -> Recogniser | None:
        """Return the recogniser if it may check a candidate that ends at `frame`."""
        if not (self.recogniser and self.recogniser.knows(language)):
            return None
        is_affordable = not self.budget or self.budget.take(frame, confidence)
        return self.recogniser if is_affordable else None


def text_features(
    recogniser: Recogniser,
    clip: Samples,
    spellings: Sequence[str],
    language: str,
    rivals: Sequence[str] = (),
) -> Features:
    """Measure how well a keyword's spellings fit a clip, beside `rivals` that it may say."""
    forms = [form for rival in rivals for form in (rival, rival.capitalize())]
    all_fits = recogniser.score(clip, [*spellings, *forms], language)
    fits, rival_fits = all_fits[: len(spellings)], all_fits[len(spellings) :]
    logp, best = _summed(fits, LOWEST_LOGP), max(fits, key=lambda fit: fit.logp)
    margin = rival_margin(fits, rival_fits)
    return {
        "text_logp": logp,
        "text_logp_squashed": -math.log1p(-min(logp, 0)),
        "text_llr": max(sum(best.token_llrs), LOWEST_LOGP),
        "worst_token_llr": max(min(best.token_llrs), LOWEST_LOGP / 2),
        "word_end_logp": max(best.word_end_logp, -5),
        "rival_margin": margin,
        "rival_lead": max(margin - SAFE_LEAD, 0),
    }


def rival_margin(fits: Sequence[Fit], rival_fits: Sequence[Fit]) -> float:
    """Return best rival - best own + SAFE_LEAD in log probability, held from 0 to 2 × SAFE_LEAD."""
    own, rival = (
        max((fit.logp + fit.word_end_logp for fit in each), default=-math.inf)
        for each in (fits, rival_fits)
    )
    return min(max(rival - own + SAFE_LEAD, 0), 2 * SAFE_LEAD)


@lru_cache(4096)
def text_prior(recogniser: Recogniser, spellings: tuple[str, ...], language: str) -> float:
    """Return the log probability of a text with nothing to hear, which is low for a rare word."""
    return _summed(recogniser.score(np.zeros(0, np.float32), spellings, language), 2 * LOWEST_LOGP)


def _summed(fits: Sequence[Fit], lowest: float) -> float:
    return max(float(np.logaddexp.reduce([fit.logp for fit in fits])), lowest)
