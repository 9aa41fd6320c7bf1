"""Word and phone times from PocketSphinx's forced alignment. They are model-labelled."""

import numpy as np

from plosive import read_audio
from plosive.analysis.corpora import Recording

Labelled = list[tuple[Recording, np.ndarray, np.ndarray]]
"""Recordings, each with its samples and the labels of its frames."""


def labelled(recordings: list[Recording]) -> Labelled:
    """Keep the recordings that PocketSphinx can align: it knows every word, and finds a path."""
    from plosive_training.corpora.bootstrap import SphinxAligner

    aligner, kept = SphinxAligner(), []
    for recording in recordings:
        samples = read_audio(recording.path)
        labels = aligner.align(samples, recording.text.split())
        if labels is not None:
            kept.append((recording, samples, labels))
    return kept


def phone_boundaries(labels: np.ndarray) -> np.ndarray:
    states = labels["state"][labels["state"] != 255].astype(int)
    return (np.flatnonzero((np.diff(states // 3) != 0) | (np.diff(states) < 0)) + 1) / 100
