"""Measures of a candidate's path, which speak for it or against it."""

import math
from itertools import groupby

import numpy as np

from plosive.model import Model
from plosive.model.calibration import Evidence
from plosive.paths.trellis import Path
from plosive.paths.word_network import PAUSE
from plosive.spotting.candidate import CONTEXT, LEAD, Candidate
from plosive.units import SILENCE, Frames

FLOOR = -7.0
"""Lower than the search's, which must propose generously: here a wrong phone should tell."""
LONGEST_PAUSE = 60
"""Frames of silence after which words no longer make one phrase."""


def weigh(candidate: Candidate, model: Model) -> Evidence | None:
    """Measure a candidate. Return None if its words were too far apart to be a phrase."""
    for tag, run in groupby(candidate.path, key=lambda timed: timed[0].tag):
        if tag == PAUSE and sum(end - start for _, start, end in run) > LONGEST_PAUSE:
            return None
    return weigh_path(candidate.path, candidate.posteriors.scores, model)


def quiet_around(scores: Frames, start: int, end: int, model: Model) -> Evidence:
    """How sure the network is of silence just before and just after these frames."""
    silence = np.exp(scores[:, model.phones.index(SILENCE) * model.manifest.states_per_phone])
    return {
        "quiet_before": float(silence[max(start - LEAD, 0) : start].max(initial=start == 0)),
        "quiet_after": float(silence[end : end + CONTEXT].max(initial=end == len(silence))),
    }


def weigh_path(path: Path, scores: Frames, model: Model) -> Evidence:
    scores = np.maximum(scores, FLOOR)
    start, end = path.bounds[0], path.bounds[-1]
    lengths = np.diff(path.bounds)
    tags = np.array([arc.tag for arc in path.arcs])
    totals = np.add.reduceat(
        scores[np.arange(start, end), path.states], np.array(path.bounds[:-1]) - start
    )
    spoken = tags != PAUSE
    means = (totals / lengths - [arc.cost for arc in path.arcs])[spoken]
    count, states = len(means), model.manifest.states_per_phone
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
        **quiet_around(scores, start, end, model),
    }
