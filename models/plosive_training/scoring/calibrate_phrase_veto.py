"""Fits the veto of a grammar's sentence, on the trials of keywords that are commands."""

import numpy as np

from plosive.model.weights import BIAS, Weights
from plosive.units import Array, Features
from plosive_training.scoring.near_misses import KINDS
from plosive_training.scoring.regression import fit_columns, with_highest_bias
from plosive_training.scoring.scenes import SAID
from plosive_training.scoring.table import COMMAND_WORDS, CandidateTable

NEAR_COMMANDS_AT_HALF = 0.06
"""The share that may pass in quiet, once the verifier has compared a sentence with its rivals.
Without that check, no more may pass than fire a keyword that has the same words."""
LENGTH_ALLOWANCES = {"log_pieces": 3.0, "is_long": 100.0}
"""These two are chosen, since no trial is so long. A sentence that is read in two pieces has more
chances of one slurred word, and one that the matcher does not read has no veto."""


def fit_phrase_veto(table: CandidateTable, keyword: Weights) -> tuple[Features, Features]:
    """Return the veto without the verifier, and with it. `matcher_veto` sets their scale."""
    is_command = np.array([len(text.split()) >= COMMAND_WORDS for text in table.keywords])
    is_used = is_command & (table.trial_numbers >= 0) & table.is_verified
    names = "matcher_veto", "rival_margin"
    fitted = fit_columns(table.columns, names, table.kinds == SAID, is_used.astype(float))
    margin_weight = round(fitted["rival_margin"] / fitted["matcher_veto"], 4)
    vetoes, margins = table.columns["matcher_veto"], np.nan_to_num(table.columns["rival_margin"])
    near = _near_commands(table)
    as_keywords = _share_passed(table, near, table.log_odds(keyword, verify=False))
    bias = _bias(table, near, vetoes, as_keywords)
    with_rivals = _bias(table, near, vetoes + margin_weight * margins, NEAR_COMMANDS_AT_HALF)
    unverified = {BIAS: bias, "matcher_veto": 1.0, **LENGTH_ALLOWANCES}
    opinion = {"has_rivals": round(with_rivals - bias, 4), "rival_margin": margin_weight}
    return unverified, unverified | opinion


def _near_commands(table: CandidateTable) -> list[int]:
    """Return the numbers of the trials in which a command was nearly said, in quiet."""
    return [
        number
        for number, (_, trial) in table.trials.items()
        if trial.kind in KINDS
        and trial.said.place == "quiet"
        and len(trial.keyword.split()) >= COMMAND_WORDS
    ]


def _share_passed(table: CandidateTable, trials: list[int], odds: Array) -> float:
    return float(np.isin(trials, table.trial_numbers[odds >= 0]).sum() / max(1, len(trials)))


def _bias(table: CandidateTable, trials: list[int], odds: Array, allowed: float) -> float:
    """Return the bias at which the allowed share of these trials pass."""

    def passes_too_many(tried: Features) -> bool:
        return _share_passed(table, trials, odds + tried[BIAS]) > allowed

    return with_highest_bias({BIAS: 0}, passes_too_many)[BIAS]
