"""Fits the forecast of how often talk fires a keyword, and of how well it is heard."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.audio.files import read_audio
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.forecast import FEATURES, FORECAST, Forecast, PackedNGram
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.scorer import confidence
from plosive.spotting.candidate import Candidate
from plosive.spotting.detector import HIGHEST_GATE, Detector, TypedKeywords
from plosive.spotting.keyword import DEFAULT_THRESHOLD, Keyword, Target
from plosive.spotting.keyword_set import targets_for
from plosive.units import Array
from plosive_training.corpora.store import corpora_in
from plosive_training.scoring.proposals import on_trial, proposed
from plosive_training.scoring.regression import fit_columns
from plosive_training.scoring.scenes import MARGIN_FRAMES, SAID
from plosive_training.scoring.table import steps_between
from plosive_training.scoring.tuning import TuningSet

log = logging.getLogger(__name__)

DRAWS = {1: 500, 2: 400, 3: 200}
"""The runs of so many words that are drawn from the training transcripts, each by its frequency."""
DICTIONARY_WORDS = 300
FEWEST_PHONES = 3


def fit_forecast(work: Path, folder: Path, model: Model) -> None:
    """Write the model's forecast, from the tuning set in `folder`.

    The verifier is left out. It would take an hour, and both are set for the same false alarms.
    """
    if not model.phonotactics.ngram:
        raise InputError("a forecast needs the phone n-gram; run the `counts` step first")
    tuning, blank = TuningSet.read(folder), np.zeros(1 + len(FEATURES))
    forecast = Forecast(PackedNGram.of(model.phonotactics.ngram, model.phones), blank, blank)

    def steps_of(name: str) -> list[Posteriors]:
        return list(model.posteriors([read_audio(folder / f"{name}.wav")]))

    def fit(targets: Sequence[Target], hits: Array, misses: Array) -> Array:
        rows = [forecast.features([*map(model.phones.index, t.phones)], t.words) for t in targets]
        columns = dict(zip(FEATURES, np.array(rows * 2).T, strict=True))
        is_hit = np.arange(2 * len(rows)) < len(rows)
        return np.array([*fit_columns(columns, FEATURES, is_hit, np.append(hits, misses)).values()])

    targets = _draw_targets(work, model)
    firings = _firings(targets, steps_of("running"), model)
    # Each second is a trial, in which the log odds of a firing are all but its log rate.
    log_rate = fit(targets, firings, np.full(len(targets), 3600 * tuning.hours))
    log_rate[0] += np.log(3600)
    said, heard = _hearings(tuning, steps_of("isolated"), model)
    log.info("%d keywords fired %d times; %d were said", len(targets), firings.sum(), len(said))
    fitted = replace(forecast, log_rate=log_rate, log_odds_heard=fit(said, heard, 1 - heard))
    fitted.write(model.folder / FORECAST)


def _draw_targets(work: Path, model: Model) -> list[Target]:
    """They come from other speakers than the tuning set's, so that a rare one is seldom said."""
    random = np.random.default_rng(0)
    texts = {each.text.lower() for c in corpora_in(work) for each in c.labelled(held_out=False)}
    sentences = [re.findall(r"[^\W\d_]+(?:'[^\W\d_]+)?", text) for text in sorted(texts)]
    words = sorted({word for word, _ in model.lexicon.dictionary if word.isalpha()})
    drawn = [words[number] for number in random.permutation(len(words))[:DICTIONARY_WORDS]]
    for length, count in DRAWS.items():
        runs = [" ".join(s[n : n + length]) for s in sentences for n in range(len(s) - length + 1)]
        drawn += [runs[number] for number in random.permutation(len(runs))[:count]]
    return [each for each in targets_for(drawn, model) if len(each.phones) >= FEWEST_PHONES]


def _firing(candidates: Iterable[Candidate], model: Model) -> Iterable[Candidate]:
    scorer = KeywordScorer.of(model)
    for candidate in candidates:
        features = scorer.features(candidate)
        if features and confidence(features, scorer.calibration.keyword) >= DEFAULT_THRESHOLD:
            yield candidate


def _firings(targets: Sequence[Target], steps: Sequence[Posteriors], model: Model) -> Array:
    """Count each keyword's firings in running speech, whether it was said or not."""
    detector = Detector(TypedKeywords(targets, model, HIGHEST_GATE))
    counts = Counter(each.target.keyword.text for each in _firing(proposed(detector, steps), model))
    return np.array([counts[target.keyword.text] for target in targets], float)


def _hearings(
    tuning: TuningSet, steps: Sequence[Posteriors], model: Model
) -> tuple[list[Target], Array]:
    """Return each keyword that was said alone, and whether it fired."""
    targets, heard = [], []
    for trial in (t for scene in tuning.trials["isolated"] for t in scene if t.kind == SAID):
        around = trial.said.start - MARGIN_FRAMES, trial.said.end + MARGIN_FRAMES - 8
        found = on_trial(model, [trial], steps_between(steps, *around))[trial]
        targets.append(Target.of(Keyword.parse(trial.keyword), model))
        heard.append(any(_firing(found, model)))
    return targets, np.array(heard, float)
