"""Fits the weights by which a sentence is judged to be all that was said in a turn."""

import json
import logging
import math
from collections.abc import Collection, Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from plosive.audio.files import read_audio
from plosive.errors import PlosiveError
from plosive.model import Model
from plosive.model.calibration import write_calibration
from plosive.model.weights import BIAS, Tables, Weights
from plosive.phrases.grammar import Grammar
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.scorer import weighted_sum
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.releases import Roles
from plosive.spotting.keyword import DEFAULT_THRESHOLD
from plosive.storage import write_text
from plosive.turns.contest import NO_RIVAL
from plosive.turns.judge import Judge, turn_confidence
from plosive.turns.manners import manners_of
from plosive.turns.question import Question
from plosive.turns.utterance import Utterance
from plosive.turns.witness import Witness
from plosive.units import Features
from plosive_training.scoring.regression import fit_rows
from plosive_training.scoring.tuning import TuningSet
from plosive_training.scoring.turn_trials import UTTERANCES, Kind, SpokenTurn, TurnWriter

log = logging.getLogger(__name__)

DETECTION = "worst_word log_phones log_duration matcher_veto root_misfit root_misfit_rate".split()
AGAINST_TEXT = ["agrees", "root_phone_lead", "root_phone_gain"]
VERIFIED_DETECTION = [*DETECTION, *AGAINST_TEXT, "text_lead", "token_logp", "worst_token_logp"]
WHOLE = """log_phones log_duration mean_phone edges root_outer_misfit root_end_misfit
    root_misfit_rate log_unexplained silence_before silence_after""".split()
VERIFIED_WHOLE = [*WHOLE, *AGAINST_TEXT, "has_outer_words", "extra_is_confirmed", "token_logp"]
PAST = ["past_phone_lead"]
VERIFIED_PAST = [*PAST, "past_text_lead"]
READING = ["root_lead", "log_unexplained", "root_misfit_rate"]
VERIFIED_READING = [*READING, "agrees", "token_logp"]
HOPEFUL_ODDS = -1.0
"""The vetoes learn from the trials whose detection has at least these log odds."""
WRONG_COST = 8.0
"""Another of the grammar's sentences counts for so many that were refused."""
NEAR_SHARE = 0.5
"""A changed or a further word is taken to be only so common, beside its share of the trials, since
most of what is said in a turn is what it asked for."""
FEWEST_WRONG = 20
"""With fewer wrong trials of its kind to learn from, there is no such veto."""
TURNS_PER_FILE = 100


class Trial(NamedTuple):
    """The winner of one contest. It `is_right` if it is what was said."""

    kind: Kind
    is_right: bool
    is_verified: bool
    features: Features


def calibrate_turns(
    model: Model, folder: Path, work: Path, without: Collection[str], share: float
) -> None:
    """Write the turn's part of `calibration.json`, from a `share` of the usual trials.

    `folder` has the tuning set. The trials are kept in `work`, so that it can resume.
    """
    recogniser = cached_verifier(Roles.of(None, model.manifest.language).transcriber)
    if not recogniser:
        raise PlosiveError("calibration needs the transcriber; run `plosive download`")
    tuning = TuningSet.read(folder)
    audio = {name: read_audio(folder / f"{name}.wav") for name in tuning.said.keys() & UTTERANCES}
    writer = TurnWriter(tuning, model.lexicon, manners_of(model), without, share)
    turns, trials = writer.turns(audio), []
    for number in count():
        if not (batch := list(islice(turns, TURNS_PER_FILE))):
            break
        path = work / f"trials-{number}.json"
        if not path.exists():
            judged = _trials(model, batch, recogniser)
            write_text(path, json.dumps([(kind.name, *rest) for kind, *rest in judged]))
        trials += [Trial(Kind[kind], *rest) for kind, *rest in json.loads(path.read_text())]
    write_calibration(model, {"turn": fit(trials)})


def fit(trials: Sequence[Trial]) -> Weights:
    """Fit a detection against a changed word, and a veto for each other way to be wrong."""
    unverified, verified = ([t for t in trials if t.is_verified is was] for was in (False, True))
    weights = Weights(
        _tables(unverified, DETECTION, WHOLE, PAST, READING),
        _tables(verified, VERIFIED_DETECTION, VERIFIED_WHOLE, VERIFIED_PAST, VERIFIED_READING),
    )
    for kind, is_right in [(Kind.SAID, True), *((kind, False) for kind in Kind)]:
        some = [trial for trial in verified if (trial.kind, trial.is_right) == (kind, is_right)]
        passed = sum(turn_confidence(t.features, weights, True) >= DEFAULT_THRESHOLD for t in some)
        counts = passed, len(some), "right" if is_right else "wrong"
        log.info("%d of %d %s sentences pass, where the grammar has %s", *counts, kind.value)
    return weights


def _trials(model: Model, turns: Sequence[SpokenTurn], recogniser: Recogniser) -> Iterator[Trial]:
    """Judge every turn against each of its grammars, with the recogniser and without."""
    judge, manners = Judge(model), manners_of(model)
    for samples, said, grammars in turns:
        utterance = Utterance(samples, model, manners)
        if not utterance.has_speech:
            continue
        witnesses = None, Witness(utterance, recogniser, model)
        for kind, text in grammars.items():
            question = Question(Grammar(text, model))
            for witness in witnesses:
                contest, features = judge.measure(utterance, question, witness)
                if contest and features:
                    is_right = contest.entries[0].proposal.text == said.text
                    yield Trial(kind, is_right, witness is not None, features)


def _tables(
    trials: Sequence[Trial],
    of_detection: list[str],
    of_whole: list[str],
    of_past: list[str],
    of_reading: list[str],
) -> Tables:
    right = [trial.features for trial in trials if trial.is_right]
    wrong = {k: [t.features for t in trials if t.kind is k and not t.is_right] for k in Kind}
    detection = fit_rows(right, wrong[Kind.OTHER], of_detection)

    def veto(kind: Kind, names: list[str], cost: float = 1) -> Features:
        ours, theirs = (
            [each for each in some if _teaches(each, kind, detection)]
            for some in (right, wrong[kind])
        )
        if not ours or len(theirs) < FEWEST_WRONG:
            return {}
        return _weighed(fit_rows(ours, theirs, names), cost)

    return Tables(
        _weighed(detection, NEAR_SHARE),
        veto=veto(Kind.PAST, of_past),
        word_veto=veto(Kind.CONTAINED, of_whole, NEAR_SHARE),
        reading_veto=veto(Kind.SAID, of_reading, WRONG_COST),
    )


def _weighed(table: Features, cost: float) -> Features:
    """Return a table as it would be if each wrong trial counted `cost` times."""
    return table | {BIAS: round(table[BIAS] - math.log(cost), 4)}


def _teaches(features: Features, kind: Kind, detection: Features) -> bool:
    if kind is Kind.PAST:
        return features["past_phone_lead"] > NO_RIVAL
    return bool(weighted_sum(features, detection) >= HOPEFUL_ODDS)
