"""Fits, on the tuning set, the weights of `calibration.json`, and reports what they give."""

import logging
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from plosive.audio.files import read_audio
from plosive.model import Model
from plosive.model.calibration import Calibration, write_calibration
from plosive.model.weights import Weights
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.recogniser import Recogniser
from plosive.spotting.keyword_set import targets_for
from plosive.storage import write_text
from plosive.units import Array, Features, Samples
from plosive_training.scoring.calibrate_enrolled import calibrate_enrolled
from plosive_training.scoring.calibrate_keywords import (
    POLICY,
    UNMATCHED_POLICY,
    fit_impostor_level,
    fit_matched,
    fit_unmatched,
    worth_verifying,
)
from plosive_training.scoring.calibrate_phrase_veto import fit_phrase_veto
from plosive_training.scoring.calibrate_phrases import calibrate_phrases
from plosive_training.scoring.calibrate_readings import with_reading_vetoes
from plosive_training.scoring.memory import RememberingRecogniser
from plosive_training.scoring.report import report
from plosive_training.scoring.table import CandidateTable
from plosive_training.scoring.tuning import ROOM_RUNNING, TuningSet, cutter

log = logging.getLogger(__name__)

SLACK = 0.3
"""Candidates are verified from so much further out, in log odds, as a fit on half may ask."""

_HEARD_FOR: dict[str | None, tuple[str, ...]] = {
    "enrolled": ("running", "repeated", "foreign"),
    "phrases": ("running", ROOM_RUNNING),
}
"""These parts need only some of the tuning set's recordings."""

Fitter = Callable[[CandidateTable, Weights, bool], Weights]
"""Fits a table's unverified weights, or given True, its verified ones."""


def ask_verifier(
    table: CandidateTable,
    wanted: Array,
    audio: Mapping[str, Samples],
    recogniser: Recogniser,
    model: Model,
) -> None:
    """Add the verifier's features to the wanted rows.

    The text's prior costs a pass for each keyword, and English's own matcher has no need of it.
    """
    scorer, with_prior = KeywordScorer(model), bool(model.manifest.trunk or not model.has_matcher)

    def features_of(number: int) -> Features:
        row = table.rows[number]
        assert row.candidate
        cut = cutter(audio[row.recording])
        return scorer.verifier_features(row.candidate, recogniser, cut, with_prior)

    numbers = [number for number in np.flatnonzero(wanted).tolist() if table.rows[number].candidate]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        opinions = tqdm(pool.map(features_of, numbers), "verifying", len(numbers), disable=None)
        table.add(dict(zip(numbers, opinions, strict=True)))
    log.info("%d of %d candidates were verified", len(numbers), len(table.rows))


def fitter_for(model: Model, tuning: TuningSet, table: CandidateTable) -> tuple[Fitter, Weights]:
    """Return how this model's keywords are fitted, and the weights to begin from."""
    if not model.has_matcher:
        return fit_unmatched, UNMATCHED_POLICY
    scorer, targets = KeywordScorer(model), targets_for(tuning.keywords, model)
    level = fit_impostor_level(table, {t.keyword.text: scorer.keyword_features(t) for t in targets})
    return partial(fit_matched, impostor_level=level), POLICY


def cross_validated(tuning: TuningSet, table: CandidateTable, fit: Fitter, start: Weights) -> Array:
    """Return each row's log odds without the verifier and with it, as the other speakers fit."""
    halves, words = np.array([row.said.half for row in table.rows]), tuning.said["running"]
    odds = np.zeros((2, len(halves)))
    for half in 0, 1:
        frames = [word.end - word.start for word in words]
        share = float(np.average([word.half == half for word in words], weights=frames))
        own, weights, others = table.of_half(half, share), start, halves != half
        for verify in False, True:
            weights = fit(own, weights, verify)
            odds[int(verify), others] = table.log_odds(weights, verify)[others]
    return odds


def calibrate_keywords(
    model: Model,
    tuning: TuningSet,
    table: CandidateTable,
    audio: Mapping[str, Samples],
    recogniser: Recogniser,
) -> tuple[dict[str, Weights], str]:
    """Return the keywords' parts of a calibration, and a report of what they give."""
    fit, start = fitter_for(model, tuning, table)
    weights = fit(table, start, False)
    ask_verifier(table, worth_verifying(table, weights, SLACK), audio, recogniser, model)
    parts = {"keyword": fit(table, weights, True)} if model.has_matcher else {}
    unmatched = fit_unmatched(table, UNMATCHED_POLICY, verify=False)
    parts["unmatched_keyword"] = fit_unmatched(table, unmatched, verify=True)
    unverified, verified = cross_validated(tuning, table, fit, start)
    lines = ["With the verifier:\n", *report(table, verified), "\nWithout it:\n"]
    return parts, "\n".join([*lines, *report(table, unverified), ""])


def calibrate(model: Model, folder: Path, only: str | None = None) -> None:
    """Write the model's `calibration.json`, or `only` one part of it.

    What the keywords' weights give is printed, and kept in the tuning folder as `report.md`.
    """
    tuning = TuningSet.read(folder)
    with closing(RememberingRecogniser(folder)) as recogniser:
        names = [name for name in tuning.said if name in _HEARD_FOR.get(only, tuning.said)]
        audio = {name: read_audio(folder / f"{name}.wav") for name in names}
        steps = {name: list(model.posteriors([samples])) for name, samples in audio.items()}
        earlier, parts = Calibration.of(model).phrase, dict[str, Weights]()
        vetoes = earlier.unverified.veto, earlier.verified.veto if earlier.verified else {}
        if only in (None, "keywords"):
            table = CandidateTable.gather(model, tuning, steps)
            parts, text = calibrate_keywords(model, tuning, table, audio, recogniser)
            print(text)
            write_text(folder / "report.md", text)
            vetoes = fit_phrase_veto(table, parts["keyword"]) if model.has_matcher else vetoes
            parts["phrase"] = earlier.with_vetoes(*vetoes)
        if only in (None, "enrolled"):
            parts["enrolled"] = calibrate_enrolled(model, tuning, steps)
        if only in (None, "phrases"):
            running = steps["running"], audio["running"]
            weights = calibrate_phrases(model, tuning, *running, recogniser)
            weights = with_reading_vetoes(weights, model, tuning, steps, audio, recogniser)
            parts["phrase"] = weights.with_vetoes(*vetoes)
    write_calibration(model, parts)
