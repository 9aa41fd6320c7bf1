"""Asks the verifier about one stream's candidates, no more often than the CPU can afford."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from plosive.audio.recent import RecentAudio
from plosive.model.calibration import Evidence
from plosive.scoring.budget import Allowance
from plosive.scoring.near_misses import FindRivals
from plosive.scoring.whisper.network import LANGUAGES, Fit, Whisper
from plosive.scoring.whisper.tokeniser import Tokens
from plosive.spotting.candidate import Candidate
from plosive.units import Samples

BEFORE, AFTER = 8, 12
"""Frames of audio around a candidate. More would bring in the neighbouring words."""
CHECKS_PER_SECOND = 3
BURST = 10
LIKELY = 0.3
DOUBTFUL_PER_SECOND = 0.15
"""Candidates under LIKELY have an allowance of their own, which hundreds of keywords use up."""
HOPEFUL = 0.08
"""Half of its burst is kept for those that the network is this sure of."""
_MOST_TOKENS = 48
_HOPELESS = -30.0
_SAFE_LEAD = 6.0


class Verifier:
    """Checks one stream's candidates against its recent audio."""

    def __init__(self, audio: RecentAudio, whisper: Whisper | None, language: str) -> None:
        self.audio, self.whisper, self.language = audio, whisper, language
        self._for_likely = Allowance(CHECKS_PER_SECOND, BURST)
        self._for_doubtful = Allowance(DOUBTFUL_PER_SECOND, BURST)

    def check(
        self, candidate: Candidate, confidence: float, rivals_of: FindRivals, with_prior: bool
    ) -> Evidence | None:
        """Return None if there is no verifier, no spelling to trust, or no allowance."""
        target = candidate.target
        if not (target.is_spelled and (whisper := self.grant(candidate.end, confidence))):
            return None
        clip = self.audio.cut(candidate.start - BEFORE, candidate.end + AFTER)
        rivals = rivals_of(candidate)
        return second_opinion(whisper, clip, target.keyword.text, self.language, rivals, with_prior)

    def grant(self, frame: int, confidence: float) -> Whisper | None:
        """Take one check from the allowance, for something that ends at `frame`."""
        if not self.whisper or self.language not in LANGUAGES:
            return None
        allowance = self._for_likely if confidence >= LIKELY else self._for_doubtful
        return self.whisper if allowance.take(frame, 1 if confidence >= HOPEFUL else 0.5) else None


def second_opinion(
    whisper: Whisper,
    clip: Samples,
    text: str,
    language: str,
    rivals: Sequence[str] = (),
    with_prior: bool = False,
) -> Evidence | None:
    """`rivals` are other texts that the clip may say.

    `with_prior` adds `unprompted`, which tells a rare word from a common one. It takes a pass of
    its own, once for each text, and adds little to a phone matcher's evidence.
    """
    if not (spelled := _tokenised(whisper, text)):
        return None
    forms = (form for rival in rivals for form in (rival, rival.capitalize()))
    all_fits = whisper.fit(clip, [*spelled, *map(whisper.tokenise, forms)], language)
    fits, rival_fits = all_fits[: len(spelled)], all_fits[len(spelled) :]
    heard = _pooled(fits)
    best = max(fits, key=lambda fit: sum(fit.chances))
    regrets = [chance - top for chance, top in zip(best.chances, best.best, strict=True)]
    behind = beaten(fits, rival_fits)
    prior = {"unprompted": _unprompted(whisper, text, language)} if with_prior else {}
    return prior | {
        "spelled": heard,
        "spelled_log": -math.log1p(-min(heard, 0)),
        "regret": max(sum(regrets), _HOPELESS),
        "worst_regret": max(min(regrets), _HOPELESS / 2),
        "word_ends": max(best.word_ends, -5),
        "beaten": behind,
        "overruled": max(behind - _SAFE_LEAD, 0),
    }


def beaten(fits: list[Fit], rival_fits: list[Fit]) -> float:
    """Return how far the best rival comes over a safe distance behind the keyword."""
    own, rival = (
        max((sum(fit.chances) + fit.word_ends for fit in each), default=-math.inf)
        for each in (fits, rival_fits)
    )
    return min(max(rival - own + _SAFE_LEAD, 0), 2 * _SAFE_LEAD)


def spellings(text: str) -> list[str]:
    """The ways Whisper might write a keyword: "hey nabu", "Hey Nabu", "Hey, Nabu"."""
    typed = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text).strip(" .,!?;:\"'()").split()
    words = [word.strip(",!?;:") for word in typed]
    lower, title = " ".join(words).lower(), " ".join(word.capitalize() for word in words)
    found = [lower, lower.capitalize(), title]
    if not text.isupper() or len(text) <= 5:
        found.append(" ".join(words))
    if len(words) > 1:
        found += [title.replace(" ", ", ", 1), lower.capitalize().replace(" ", ", ", 1)]
    if len(words) == 2:
        found.append("".join(words).capitalize())
    return list(dict.fromkeys(found))


@lru_cache(4096)
def _tokenised(whisper: Whisper, text: str) -> list[Tokens]:
    spelled = map(whisper.tokenise, spellings(text))
    return [tokens for tokens in spelled if 0 < len(tokens) <= _MOST_TOKENS]


@lru_cache(4096)
def _unprompted(whisper: Whisper, text: str, language: str) -> float:
    """Return how likely Whisper finds the text with nothing to hear."""
    fits = whisper.fit(np.zeros(0, np.float32), _tokenised(whisper, text), language)
    return _pooled(fits, 2 * _HOPELESS)


def _pooled(fits: list[Fit], floor: float = _HOPELESS) -> float:
    return max(float(np.logaddexp.reduce([sum(fit.chances) for fit in fits])), floor)
