"""Frame labels for every transcribed utterance, from the best model so far."""

import logging
from pathlib import Path

import numpy as np
from tqdm import tqdm

from plosive.errors import InputError
from plosive.model import Model
from plosive.paths.trellis import Trellis
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.units import Array, Frames, Samples
from plosive_training.corpora.store import LABELS, UNLABELLED, Corpus, corpora_in
from plosive_training.language.spoken_in import model_speaking

log = logging.getLogger(__name__)

DROPPED_SHARE = 0.03
"""The worst-fitting words of each corpus, mostly wrong transcripts, are left unlabelled."""


def state_scores(model: Model, samples: Samples) -> Frames:
    """Return a prepared utterance's log posteriors, relative to each frame's best."""
    estimator = model.estimator(sleep=False)
    steps = estimator.push(samples * np.float32(0.4)) + estimator.finish()
    return np.concatenate([step.scores for step in steps])


def align(scores: Frames, text: str, model: Model) -> tuple[Array, Array] | None:
    """Return frame labels and, per frame, how well its word or pause fits."""
    try:
        tokens = model.lexicon.read(text)
    except InputError:
        return None
    words = WordNetwork(model.phones, model.lexicon.language.for_labelling())
    end = words.add_utterance(tokens)
    path = Trellis(words.arcs, model.manifest.states_per_phone).best_path(scores, [end])
    if path is None:
        return None
    labels = np.empty(len(scores), LABELS)
    labels["word"] = np.repeat([arc.tag for arc in path.arcs], np.diff(path.bounds))
    labels["state"] = np.where(labels["word"] == PAUSE, 0, path.states)
    runs = np.cumsum(np.diff(labels["word"], prepend=labels["word"][0]) != 0)
    fits = np.bincount(runs, scores[np.arange(len(scores)), path.states]) / np.bincount(runs)
    return labels, fits[runs]


def _realign(corpus: Corpus, model: Model, dropped: float) -> None:
    labels = corpus.blank_labels()
    fits = np.zeros(len(labels), np.float32)
    for utterance in tqdm([u for u in corpus.utterances if u.text], corpus.name, disable=None):
        scores = state_scores(model, corpus.samples(utterance.start, utterance.end))
        if aligned := align(scores, utterance.text, model):
            labels[utterance.frames], fits[utterance.frames] = aligned
    if not (spoken := fits[labels["word"] >= 0]).size:
        return
    labels["state"][fits < np.quantile(spoken, dropped)] = UNLABELLED
    corpus.labels = labels
    corpus.save_labels()
    log.info(
        "%s: %.1f h of words, mean fit %.2f", corpus.name, len(spoken) / 360_000, spoken.mean()
    )


def realign(work: Path, names: list[str], model: Model, dropped: float = DROPPED_SHARE) -> None:
    """Label the named corpora afresh, or all of them."""
    for corpus in corpora_in(work):
        if not names or corpus.name in names:
            _realign(corpus, model_speaking(corpus.language, model), dropped)
