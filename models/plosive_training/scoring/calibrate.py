"""Learns, on the tuning set, what each piece of evidence is worth, and reports what that gives."""

import logging
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from plosive.audio.files import read_audio
from plosive.errors import PlosiveError
from plosive.model import Model
from plosive.model.calibration import Calibration, Evidence
from plosive.scoring.assessor import Judge
from plosive.scoring.verifier import AFTER, BEFORE, second_opinion
from plosive.scoring.whisper.cache import cached_verifier
from plosive.scoring.whisper.network import Whisper
from plosive.spotting.spotter import targets_for
from plosive.units import HOP, Array, Samples
from plosive_training.scoring.calibrate_enrolled import calibrate_enrolled
from plosive_training.scoring.calibrate_keywords import (
    fit_bar,
    fit_keywords,
    log_odds,
    set_bars,
    worth_asking,
)
from plosive_training.scoring.calibrate_phrase_veto import fit_phrase_veto
from plosive_training.scoring.calibrate_phrases import calibrate_phrases
from plosive_training.scoring.hearings import Hearings
from plosive_training.scoring.scenes import PLACES
from plosive_training.scoring.tuning import TuningSet

log = logging.getLogger(__name__)

THRESHOLDS = 0.1, 0.3, 0.5, 0.7, 0.9
LENGTHS = (3, 4), (5, 6), (7, 99)


def ask_verifier(
    heard: Hearings, wanted: Array, audio: Mapping[str, Samples], whisper: Whisper, language: str
) -> None:
    def opinion_of(number: int) -> Evidence:
        row = heard.rows[number]
        clip = audio[row.recording][max(0, row.start - BEFORE) * HOP : (row.end + AFTER) * HOP]
        return second_opinion(whisper, clip, row.keyword, language, row.rivals) or {}

    numbers = np.flatnonzero(wanted).tolist()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        opinions = tqdm(pool.map(opinion_of, numbers), "verifying", len(numbers), disable=None)
        heard.add(dict(zip(numbers, opinions, strict=True)))
    log.info("%d of %d candidates were checked", len(numbers), len(heard.rows))


def fit_alone(model: Model, tuning: TuningSet, heard: Hearings) -> Calibration:
    """Fit all that needs no verifier."""
    judge = Judge(model)
    weights = judge.calibration

    def describe(text: str) -> Evidence:
        return judge.describe(targets_for([text], model)[0])

    if heard.has_matcher:
        bar = fit_bar(heard, {text: describe(text) for text in tuning.keywords})
        set_bars(heard, bar, describe)
        weights = fit_keywords(heard, replace(weights, bar=bar), verify=False)
    return fit_keywords(replace(heard, has_matcher=False), weights, verify=False)


def cross_validated(tuning: TuningSet, heard: Hearings, weights: Calibration) -> dict[bool, Array]:
    """Return each candidate's log odds, alone and verified, as fitted on the other speakers."""
    halves = np.array([row.said.half for row in heard.rows])
    words = tuning.said["running"]
    odds = {verify: np.zeros(len(halves)) for verify in (False, True)}
    for half in 0, 1:
        share = np.average(
            [w.half == half for w in words], weights=[w.end - w.start for w in words]
        )
        fitted, others = weights, halves != half
        for verify in False, True:
            fitted = fit_keywords(heard.of_half(half, float(share)), fitted, verify)
            odds[verify][others] = log_odds(heard, fitted, verify)[others]
    return odds


def report(heard: Hearings, odds: Array) -> Iterator[str]:
    """Yield Markdown tables: by threshold, and by corpus at the default."""

    def percentages(shares: Iterator[float]) -> str:
        return " / ".join(f"{100 * share:.1f}" for share in shares)

    recordings = "isolated", "running"
    yield (
        f"| Threshold | False alarms per keyword-hour: 3-4 / 5-6 / 7 or more phones | "
        f"Missed alone: {' / '.join(PLACES)} | Missed in a sentence | "
        "Near misses that fire in quiet: alone / in a sentence |"
    )
    yield "|---" * 5 + "|"
    for threshold in THRESHOLDS:
        fires = odds >= np.log(threshold / (1 - threshold))
        cells = [" / ".join(f"{heard.false_alarms(fires, *band):.2f}" for band in LENGTHS)]
        for name in recordings:
            cells.append(percentages(1 - heard.fired(fires, True, place, name) for place in PLACES))
        cells.append(percentages(heard.fired(fires, False, "quiet", name) for name in recordings))
        yield f"| {threshold} | {' | '.join(cells)} |"
    yield "\n| Corpus | Missed in quiet | Near misses that fire |\n|---|---|---|"
    for corpus in sorted({trial.said.corpus for _, trial in heard.trials.values()}):
        said, near = (heard.fired(odds >= 0, each, "quiet", "", [corpus]) for each in (True, False))
        yield f"| {corpus} | {100 * (1 - said):.1f} | {100 * near:.1f} |"


def calibrate(model: Model, folder: Path, only: str | None = None) -> None:
    """Write the model's `calibration.json`, or `only` one part of it."""
    if not (whisper := cached_verifier()):
        raise PlosiveError("calibration needs the verifier; run `plosive download`")
    tuning = TuningSet.read(folder)
    audio = {name: read_audio(folder / f"{name}.wav") for name in tuning.said}
    steps = {name: list(model.posteriors([samples])) for name, samples in audio.items()}
    if only in (None, "keywords"):
        heard = Hearings.gather(model, tuning, steps)
        weights = fit_alone(model, tuning, heard)
        wanted = worth_asking(heard, weights, slack=0.3)
        ask_verifier(heard, wanted, audio, whisper, model.manifest.language)
        weights = fit_keywords(replace(heard, has_matcher=False), weights, verify=True)
        fit_phrase_veto(heard, fit_keywords(heard, weights, verify=True)).write(model)
        for verify, odds in cross_validated(tuning, heard, weights).items():
            print("With the verifier" if verify else "Alone", *report(heard, odds), sep="\n")
    if only in (None, "enrolled"):
        calibrate_enrolled(model, tuning, steps).write(model)
    if only in (None, "phrases"):
        calibrate_phrases(model, tuning, steps["running"], audio["running"], whisper).write(model)
