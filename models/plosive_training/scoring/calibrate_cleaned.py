"""Fits the keywords' weights for the cleaned signal, on what `cleaned.onnx` makes of it."""

from contextlib import closing
from pathlib import Path

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.files import read_audio
from plosive.model import Model
from plosive.model.calibration import Calibration, write_calibration
from plosive.model.weights import Weights
from plosive.scoring.keywords import KeywordScorer
from plosive.spotting.keyword_set import targets_for
from plosive.units import Samples
from plosive_training.scoring.calibrate import SLACK, ask_verifier
from plosive_training.scoring.calibrate_keywords import (
    fit_detection,
    fit_impostor_level,
    worth_verifying,
)
from plosive_training.scoring.memory import RememberingRecogniser
from plosive_training.scoring.table import CandidateTable
from plosive_training.scoring.tuning import TuningSet


def cleaned_table(model: Model, folder: Path, shared: Weights) -> CandidateTable:
    """Return the candidates of a tuning set that is all cleaned, with the verifier's opinions."""
    tuning = TuningSet.read(folder)
    audio = {name: read_audio(folder / f"{name}.wav") for name in tuning.said}
    steps = {name: _posteriors(samples, model) for name, samples in audio.items()}
    table = CandidateTable.gather(model, tuning, steps)
    with closing(RememberingRecogniser(folder)) as recogniser:
        ask_verifier(table, worth_verifying(table, shared, 3 * SLACK), audio, recogniser, model)
    return table


def _posteriors(samples: Samples, model: Model) -> list[Posteriors]:
    estimator = model.estimator(sleep=False, is_cleaned=True)
    return [*estimator.push(samples), *estimator.finish()]


def fit_cleaned(
    table: CandidateTable, shared: Weights, model: Model, keywords: list[str]
) -> Weights:
    """Only the detections are fitted. The vetoes' limits are set in quiet, which this never is."""
    scorer, targets = KeywordScorer(model), targets_for(keywords, model)
    level = fit_impostor_level(table, {t.keyword.text: scorer.keyword_features(t) for t in targets})
    return fit_detection(table, fit_detection(table, shared, False, level), True, level)


def calibrate_cleaned(model: Model, folder: Path) -> None:
    """Add the part `cleaned_keyword` to the model's `calibration.json`."""
    shared = Calibration.of(model).keyword
    table = cleaned_table(model, folder, shared)
    weights = fit_cleaned(table, shared, model, TuningSet.read(folder).keywords)
    write_calibration(model, {"cleaned_keyword": weights})
