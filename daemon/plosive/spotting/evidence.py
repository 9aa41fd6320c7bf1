"""What speaks for and against a candidate, and the confidence that it adds up to."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.detector import LEAD, Candidate
from plosive.spotting.wordnet import PAUSE
from plosive.units import SILENCE

FORMAT = 1
NAME = "calibration.json"
FLOOR = -7.0
"""Lower than the search's, which must propose generously: here a wrong phone should tell."""
LONGEST_PAUSE = 60
"""Frames of silence after which words no longer make one phrase."""

Evidence = dict[str, float]


def weigh(candidate: Candidate, model: Model) -> Evidence | None:
    """Measure a candidate. Return None if its words were too far apart to be a phrase."""
    path, scores = candidate.path, np.maximum(candidate.scores, FLOOR)
    start, end = path.bounds[0], path.bounds[-1]
    lengths = np.diff(path.bounds)
    tags = np.array([arc.tag for arc in path.arcs])
    for tag, run in groupby(zip(tags, lengths, strict=True), key=lambda item: item[0]):
        if tag == PAUSE and sum(length for _, length in run) > LONGEST_PAUSE:
            return None
    totals = np.add.reduceat(
        scores[np.arange(start, end), path.states], np.array(path.bounds[:-1]) - start
    )
    spoken = tags != PAUSE
    means = (totals / lengths - [arc.cost for arc in path.arcs])[spoken]
    count, states = len(means), model.manifest.states_per_phone
    silence = np.exp(scores[:, model.phones.index(SILENCE) * states])
    pair = np.convolve(means, [0.5, 0.5], "valid") if count > 1 else means
    return {
        "bias": 1.0,
        "mean_phone": float(means.mean()),
        "all_phones": float(means.sum()) / math.sqrt(count),
        "worst_pair": float(pair.min()),
        "worst_word": min(float(means[tags[spoken] == tag].mean()) for tag in set(tags[spoken])),
        "edges": float(means[0] + means[-1]) / 2,
        "phones_heard": math.log1p(np.exp(means).sum()),
        "length": math.log(count),
        "squeezed": float((lengths[spoken] == states).mean()),
        "duration": math.log(np.minimum(lengths[spoken], 15).mean()),
        "paused": min(int(lengths[~spoken].sum()), LONGEST_PAUSE) / LONGEST_PAUSE,
        "quiet_before": float(silence[max(start - LEAD, 0) : start].max(initial=start == 0)),
        "quiet_after": float(silence[end:].max(initial=end == len(silence))),
    }


@dataclass(frozen=True)
class Calibration:
    """Logistic weights for the network's evidence alone, and for it with the verifier's."""

    network: Evidence
    verified: Evidence

    @classmethod
    def of(cls, model: Model) -> Self:
        """A folder without a calibration of its own borrows the English model's."""
        path = model.file(NAME) or Model().folder / NAME
        stored = read_versioned(path, FORMAT)
        try:
            return cls(
                *(
                    {k: float(v) for k, v in stored[part].items()}
                    for part in ("network", "verified")
                )
            )
        except (KeyError, AttributeError, TypeError, ValueError):
            raise InputError(
                f'{path}: "network" and "verified" must map names to numbers'
            ) from None


def confidence(evidence: Evidence, weights: Evidence) -> float:
    logit = sum(weight * evidence.get(name, 0) for name, weight in weights.items())
    return round((1 + math.tanh(logit / 2)) / 2, 6)
