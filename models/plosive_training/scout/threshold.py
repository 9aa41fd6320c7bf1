"""Sets the scout's threshold, so that it wakes the network for nearly all that this can hear."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plosive.acoustic.scout import LOOKAHEAD_FRAMES, ROW_FRAMES, ScoutNetwork
from plosive.audio.files import read_audio
from plosive.model import Model
from plosive.model.scout import SCOUT, SCOUT_THRESHOLD, WakeThreshold
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.verifier import Verifier
from plosive.spotting.detector import TypedKeywords
from plosive.spotting.keyword_set import targets_for
from plosive.spotting.leads import LeadSearch
from plosive.units import HOP, Array, Frames, Samples
from plosive_training.scoring.memory import RememberingRecogniser
from plosive_training.scoring.scenes import MARGIN_FRAMES, SAID
from plosive_training.scoring.table import tried
from plosive_training.scoring.tuning import TuningSet, cutter

log = logging.getLogger(__name__)

HEARD = 0.3
"""The confidence from which a word counts as heard. It is under the default, as users' may be."""
IN_TIME_FRAMES = 8
"""A lead counts if its path ends no later than this after the word."""
_ZERO = WakeThreshold(0, 0)
_SLOPES = np.arange(-2, 3.01, 0.1)
_PIECE_FRAMES = 60_000


class HeardWord(NamedTuple):
    """A keyword of the tuning set that the full network hears, and its frames."""

    recording: str
    keyword: str
    start: int
    end: int


def heard_words(model: Model, folder: Path, audio: Mapping[str, Samples]) -> Iterator[HeardWord]:
    """Yield the tuning set's words that reach HEARD with no scout."""
    tuning, scorer = TuningSet.read(folder), KeywordScorer(model)
    steps = {name: list(model.posteriors([samples])) for name, samples in audio.items()}
    with closing(RememberingRecogniser(folder)) as recogniser:
        for name, trial, candidates in tried(model, tuning, steps):
            for found in candidates[: trial.kind == SAID]:
                scored = scorer.score(found, Verifier(recogniser), cutter(audio[name]))
                if scored and scored.confidence >= HEARD:
                    yield HeardWord(name, trial.keyword, found.start, found.end)


def scout_posteriors(network: ScoutNetwork, model: Model, samples: Samples) -> Frames:
    """Return a whole recording's rows × phones, with the scout's look-ahead undone."""
    front_end, state, pieces = model.manifest.front_end, network.initial, []
    rows = (len(samples) // HOP + LOOKAHEAD_FRAMES) // ROW_FRAMES
    padded = np.pad(samples, (front_end.margin, LOOKAHEAD_FRAMES * HOP + front_end.margin))
    for start in range(0, rows * ROW_FRAMES, _PIECE_FRAMES):
        end = min(start + _PIECE_FRAMES, rows * ROW_FRAMES)
        features = front_end.features(padded[start * HOP : end * HOP + 2 * front_end.margin])
        posteriors, state = network.run(features, state)
        pieces.append(posteriors)
    return np.concatenate(pieces)[LOOKAHEAD_FRAMES // ROW_FRAMES :]


def lead_score(word: HeardWord, posteriors: Frames, model: Model) -> tuple[int, float]:
    """Return a keyword's number of phones, and the scout's best score for it where it was said."""
    keywords = TypedKeywords(targets_for([word.keyword], model), model)
    first, last = max(0, word.start - MARGIN_FRAMES), word.end + IN_TIME_FRAMES
    scores = LeadSearch(keywords, _ZERO).margins(
        posteriors[first // ROW_FRAMES : last // ROW_FRAMES]
    )
    return keywords.lengths[0], float(
        scores[((word.start + word.end) // 2 - first) // ROW_FRAMES :].max()
    )


def fit_threshold(lengths: Array, scores: Array, lost_share: float) -> WakeThreshold:
    """Return the highest line, on average, that leaves only this share of the scores under it."""
    lines = [
        WakeThreshold(round(float(np.quantile(scores - slope * lengths, lost_share)), 2), slope)
        for slope in _SLOPES.round(2).tolist()
    ]
    return max(lines, key=lambda line: float(line.for_lengths(lengths).mean()))


def set_threshold(model: Model, folders: Sequence[tuple[Model, Path]], lost_share: float) -> None:
    """Write the model's `scout.json`. Each tuning set comes with the model of its language."""
    network, measured = ScoutNetwork(model.network_folder / SCOUT, model.manifest), []
    for language, folder in folders:
        trials = TuningSet.read(folder).trials
        audio = {name: read_audio(folder / f"{name}.wav") for name in trials if trials[name]}
        rows = {name: scout_posteriors(network, model, samples) for name, samples in audio.items()}
        words = heard_words(language, folder, audio)
        measured += [lead_score(word, rows[word.recording], language) for word in words]
    lengths, scores = np.array(measured).reshape(-1, 2).T
    is_possible = np.isfinite(scores)
    if not is_possible.any():
        log.warning("the network heard no word of the tuning set, so the scout is left off")
        return
    threshold = fit_threshold(lengths[is_possible], scores[is_possible], lost_share)
    lost = np.mean(scores < threshold.for_lengths(lengths))
    log.info("the scout sleeps through %.2f%% of %d words that were heard", 100 * lost, len(scores))
    threshold.write(model.network_folder / SCOUT_THRESHOLD)
