"""Fits a phrase's reading veto, which refuses a sentence that may have lost or changed a word."""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from plosive.model import Model
from plosive.model.weights import BIAS, Weights
from plosive.phrases.endpointer import Endpointer, Sentence
from plosive.phrases.grammar import Grammar
from plosive.scoring.phrases import PhraseScorer
from plosive.scoring.readings import reading_features
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.scorer import confidence, weighted_sum
from plosive.spotting.keyword import DEFAULT_THRESHOLD
from plosive.units import Features, Samples
from plosive_training.scoring.commands import PAUSE_FRAMES, CommandWriter
from plosive_training.scoring.regression import fit_rows
from plosive_training.scoring.table import Steps, steps_between
from plosive_training.scoring.tuning import ROOM_RUNNING, TuningSet, cutter

log = logging.getLogger(__name__)

GRAMMARS_PER_COMMAND = {"running": 1, ROOM_RUNNING: 3}
"""Most errors are made across a room, where there is less speech, so each is tried more often."""
WRONG_COST = 2.0
"""A wrong action counts for so many that were missed."""
FEWEST_WRONG = 20
"""With fewer wrong readings to learn from, there is no such veto."""
READING = "root_lead root_lead_over_longer log_unexplained mean_phone silence_after".split()
VERIFIED_READING = [*READING, "worst_token_logp"]


def with_reading_vetoes(
    weights: Weights,
    model: Model,
    tuning: TuningSet,
    steps: Steps,
    audio: Mapping[str, Samples],
    recogniser: Recogniser,
) -> Weights:
    """Return `weights`, which have only detections, with a veto fitted on what those let pass."""
    assert weights.verified
    scorer = PhraseScorer(model, weights)
    trials: dict[bool, list[tuple[Features, bool]]] = {False: [], True: []}
    for name, said, sentence in _heard_commands(model, tuning, steps, scorer):
        detection = scorer.detection_features(sentence.alignment)
        ranked, opinion = scorer.verify(sentence, recogniser, cutter(audio[name]))
        for verified, its in (False, sentence), (True, ranked):
            features = detection | opinion | reading_features(its, model)
            if confidence(features, weights, verified) >= DEFAULT_THRESHOLD:
                trials[verified].append((features, its.readings[0].text == said))
    return replace(
        weights,
        unverified=replace(weights.unverified, reading_veto=_fit(trials[False], READING)),
        verified=replace(weights.verified, reading_veto=_fit(trials[True], VERIFIED_READING)),
    )


def _heard_commands(
    model: Model, tuning: TuningSet, steps: Steps, scorer: PhraseScorer
) -> Iterator[tuple[str, str, Sentence]]:
    """Yield a recording's name, a command's words, and each sentence that was heard for them."""
    writer = CommandWriter(tuning.said["running"], model.lexicon, np.random.default_rng(0))
    for name in tuning.running_hours:
        for _ in range(GRAMMARS_PER_COMMAND[name]):
            for grammar, said in writer.commands(tuning.said[name]):
                endpointer = Endpointer(
                    Grammar(grammar, model),
                    lambda alignment: scorer.is_promising(alignment, DEFAULT_THRESHOLD),
                )
                around = said.start - PAUSE_FRAMES, said.end + PAUSE_FRAMES
                found = [s for p in steps_between(steps[name], *around) for s in endpointer.push(p)]
                yield from ((name, said.text, each) for each in found + endpointer.finish())


def _fit(trials: list[tuple[Features, bool]], names: list[str]) -> Features:
    right, wrong = ([each for each, was in trials if was is wanted] for wanted in (True, False))
    if not right or len(wrong) < FEWEST_WRONG:
        return {}
    table = fit_rows(right, wrong, names)
    table[BIAS] = round(table[BIAS] - math.log(WRONG_COST), 4)
    passed = [sum(weighted_sum(each, table) >= 0 for each in some) for some in (right, wrong)]
    counts = passed[0], len(right), passed[1], len(wrong)
    log.info("%d of %d right commands pass the reading veto, and %d of %d wrong ones", *counts)
    return table
