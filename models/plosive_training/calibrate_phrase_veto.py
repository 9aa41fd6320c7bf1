"""Sets the strictness of a grammar's veto, from the near misses of keywords that are commands."""

from dataclasses import replace

import numpy as np

from plosive.spotting.calibration import Calibration
from plosive.units import Array
from plosive_training.hearings import Hearings
from plosive_training.scenes import SAID

NEAR_COMMANDS_AT_HALF = 0.08
"""The share that may pass in quiet. It is over a keyword's, as a grammar holds most rivals."""
COMMAND_WORDS = 3
PIECES_WEIGHT = 3.0
"""A sentence that is read in two pieces has more chances of one slurred word."""
BEATEN_WEIGHT = -0.3
"""What the verifier's liking for a rival counts for, as it was fitted for keywords."""


def _bias(heard: Hearings, logits: Array) -> float:
    """Return what to add to each candidate's logit, so that the allowed share pass."""
    best = {
        number: -np.inf
        for number, (_, trial) in heard.trials.items()
        if trial.kind != SAID
        and trial.said.place == "quiet"
        and len(trial.keyword.split()) >= COMMAND_WORDS
    }
    for row, logit in zip(heard.rows, logits.tolist(), strict=True):
        if row.trial in best:
            best[row.trial] = max(best[row.trial], logit)
    highest = sorted(filter(np.isfinite, best.values()), reverse=True) or [0.0]
    return round(-highest[min(round(NEAR_COMMANDS_AT_HALF * len(best)), len(highest) - 1)], 4)


def fit_phrase_veto(heard: Hearings, weights: Calibration) -> Calibration:
    if not heard.has_matcher:
        return weights
    both = {"near": 1.0, "pieces": PIECES_WEIGHT, "beaten": BEATEN_WEIGHT}
    alone, checked = _bias(heard, heard.column("near")), _bias(heard, heard.logits(both))
    biases = {"bias": alone, "checked": round(checked - alone, 4)}
    return replace(weights, phrase_veto=both | biases)
