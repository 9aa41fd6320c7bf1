"""Frame labels for every transcribed utterance, from the best network so far."""

import logging
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from plosive.acoustic.features import FrontEnd
from plosive.acoustic.trellis import Trellis
from plosive.errors import InputError
from plosive.lexicon.lexicon import Lexicon
from plosive.spotting.wordnet import PAUSE, WordNetwork
from plosive.units import Array, Frames, Samples
from plosive_training.english import PHONES, STATES_PER_PHONE
from plosive_training.network import Network
from plosive_training.store import LABELS, UNLABELLED, Corpus, corpora_in
from plosive_training.train import fast_precision, load_network

log = logging.getLogger(__name__)

DROPPED_SHARE = 0.03
"""The worst-fitting words of each corpus, mostly wrong transcripts, are left unlabelled."""


@torch.no_grad()
def state_scores(network: Network, samples: Samples) -> Frames:
    """Return log posteriors relative to each frame's best."""
    front_end = FrontEnd()
    features = front_end.features(np.pad(samples * np.float32(0.4), front_end.margin))
    # Few distinct lengths, because the matrix kernels are compiled anew for each.
    padded = np.pad(features, ((0, -len(features) % 64), (0, 0)), "edge")
    with fast_precision():
        scores: Frames = network(torch.from_numpy(padded)[None])[0, : len(features)].numpy()
    scores[:, :STATES_PER_PHONE] = scores[:, :1]
    return np.asarray(scores - scores.max(axis=1, keepdims=True))


def align(scores: Frames, text: str, lexicon: Lexicon) -> tuple[Array, Array] | None:
    """Return frame labels and, per frame, how well its word or pause fits."""
    try:
        tokens = lexicon.read(text)
    except InputError:
        return None
    words = WordNetwork(PHONES)
    end = words.add_utterance(tokens)
    path = Trellis(words.arcs, STATES_PER_PHONE).best_path(scores, [end])
    if path is None:
        return None
    labels = np.empty(len(scores), LABELS)
    labels["word"] = np.repeat([arc.tag for arc in path.arcs], np.diff(path.bounds))
    labels["state"] = np.where(labels["word"] == PAUSE, 0, path.states)
    runs = np.cumsum(np.diff(labels["word"], prepend=labels["word"][0]) != 0)
    fits = np.bincount(runs, scores[np.arange(len(scores)), path.states]) / np.bincount(runs)
    return labels, fits[runs]


def _realign(corpus: Corpus, network: Network, lexicon: Lexicon, dropped: float) -> None:
    labels = corpus.blank_labels()
    fits = np.zeros(len(labels), np.float32)
    for utterance in tqdm([u for u in corpus.utterances if u.text], corpus.name, disable=None):
        scores = state_scores(network, corpus.samples(utterance.start, utterance.end))
        if aligned := align(scores, utterance.text, lexicon):
            labels[utterance.frames], fits[utterance.frames] = aligned
    if not (spoken := fits[labels["word"] >= 0]).size:
        return
    labels["state"][fits < np.quantile(spoken, dropped)] = UNLABELLED
    corpus.labels = labels
    corpus.save_labels()
    log.info(
        "%s: %.1f h of words, mean fit %.2f", corpus.name, len(spoken) / 360_000, spoken.mean()
    )


def realign(
    work: Path, names: list[str], checkpoint: Path, lexicon: Lexicon, dropped: float = DROPPED_SHARE
) -> None:
    """Label the named corpora afresh, or all of them."""
    network = load_network(checkpoint)
    if torch.cpu._is_avx512_bf16_supported():
        for module in network.modules():
            if isinstance(module, torch.nn.Linear):
                module.bfloat16()
    for corpus in corpora_in(work):
        if not names or corpus.name in names:
            _realign(corpus, network, lexicon, dropped)
