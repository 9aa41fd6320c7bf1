"""Sets the strictness of a grammar's veto, from the near misses of keywords that are commands."""

from dataclasses import replace

from plosive.model.calibration import Calibration, Evidence
from plosive_training.scoring.hearings import COMMAND_WORDS, Hearings
from plosive_training.scoring.regression import letting_through
from plosive_training.scoring.scenes import SAID

NEAR_COMMANDS_AT_HALF = 0.08
"""The share that may pass in quiet. It is over a keyword's, as a grammar holds most rivals."""
PIECES_WEIGHT = 3.0
"""A sentence that is read in two pieces has more chances of one slurred word."""
BEATEN_WEIGHT = -0.3
"""What the verifier's liking for a rival counts for, as it was fitted for keywords."""


def _bias(heard: Hearings, weights: Evidence) -> float:
    """Return the bias at which the allowed share pass, each by its best candidate."""
    commands = {
        number
        for number, (_, trial) in heard.trials.items()
        if trial.kind != SAID
        and trial.said.place == "quiet"
        and len(trial.keyword.split()) >= COMMAND_WORDS
    }
    best: dict[int, Evidence] = {}
    for index in heard.logits(weights).argsort().tolist():
        if (number := heard.rows[index].trial) in commands:
            best[number] = heard.evidence[index]
    allowed = round(NEAR_COMMANDS_AT_HALF * len(commands))
    return letting_through(allowed, list(best.values()), weights | {"bias": 0})["bias"]


def fit_phrase_veto(heard: Hearings, weights: Calibration) -> Calibration:
    if not heard.has_matcher:
        return weights
    both = {"near": 1.0, "pieces": PIECES_WEIGHT, "beaten": BEATEN_WEIGHT}
    alone, checked = _bias(heard, {"near": 1.0}), _bias(heard, both)
    biases = {"bias": alone, "checked": round(checked - alone, 4)}
    return replace(weights, phrase_veto=both | biases)
