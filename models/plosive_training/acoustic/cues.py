"""Frame labels beside the phone states: the edges of words, and the closures of plosives."""

from collections.abc import Collection

import numpy as np

from plosive.acoustic.posteriors import CLOSURE, CUES, WORD_END, WORD_START
from plosive.units import HOP, Array, Samples
from plosive_training.corpora.store import UNLABELLED
from plosive_training.english import STATES_PER_PHONE

LEAST_BURST_DB = 3
"""A plosive with no sharper rise than this was never released, so all of it is closure."""


def phone_starts(labels: Array) -> Array:
    """Return the frames at which a phone or a pause begins."""
    states, words = labels["state"].astype(int), labels["word"]
    changed = (np.diff(states // STATES_PER_PHONE) != 0) | (np.diff(words) != 0)
    repeated = np.diff(states) < 0
    return np.concatenate([[0], 1 + np.flatnonzero(changed | repeated)])


def label_cues(samples: Samples, labels: Array, plosives: Collection[int]) -> Array:
    """Return frames × cues of 0 or 1 for clean speech and its labels.

    A word's first and last phones are marked whole. A closure lasts from a plosive's start to
    its burst, which is the sharpest rise in the level of the differenced samples.
    """
    differenced = np.diff(samples, prepend=samples[:1]).reshape(-1, HOP)
    level_db = 10 * np.log10(np.einsum("ij,ij->i", differenced, differenced) + 1e-7)
    rise_db = np.diff(level_db, prepend=level_db[0])
    words = np.pad(labels["word"], 1, constant_values=-1).tolist()
    starts = phone_starts(labels).tolist()
    cues = np.zeros((len(labels), len(CUES)), np.uint8)
    for start, end in zip(starts, [*starts[1:], len(labels)], strict=True):
        before, word, after = words[start], words[start + 1], words[end + 1]
        if word < 0:
            continue
        cues[start:end, WORD_START] = before != word
        cues[start:end, WORD_END] = after != word
        if int(labels["state"][start]) // STATES_PER_PHONE in plosives:
            burst = start + int(rise_db[start : end + 1].argmax())
            released = rise_db[burst] >= LEAST_BURST_DB
            cues[start : burst if released else end, CLOSURE] = 1
    cues[labels["state"] == UNLABELLED] = UNLABELLED
    return cues
