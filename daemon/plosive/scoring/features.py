"""Features of a candidate's path: how well its phones were heard, and what lies around it."""

import math
from itertools import groupby

import numpy as np

from plosive.model import Model
from plosive.paths.trellis import Path
from plosive.paths.word_network import PAUSE
from plosive.spotting.candidate import CONTEXT, LEAD
from plosive.units import SILENCE, Features, Frames

LOWEST_FRAME_SCORE = -7.0
"""Lower than in the search, which must propose generously: here a wrong phone should tell."""
LONGEST_PAUSE_FRAMES = 60
"""After a longer silence, words no longer make one keyword."""
LONGEST_PHONE_FRAMES = 15


def has_long_pause(path: Path) -> bool:
    """Return whether a keyword's words were too far apart to belong together."""
    runs = groupby(path, key=lambda timed: timed[0].tag)
    pauses = (sum(end - start for _, start, end in run) for tag, run in runs if tag == PAUSE)
    return any(frames > LONGEST_PAUSE_FRAMES for frames in pauses)


def silence_features(path: Path, scores: Frames, model: Model) -> Features:
    """Measure how sure the network is of silence just before a path, and just after it."""
    start, end = path.bounds[0], path.bounds[-1]
    silence = np.exp(scores[:, model.phones.index(SILENCE) * model.manifest.states_per_phone])
    before = float(silence[max(start - LEAD, 0) : start].max(initial=start == 0))
    after = float(silence[end : end + CONTEXT].max(initial=end == len(silence)))
    return {"silence_before": before, "silence_after": after, "silence_around": before * after}


def path_features(path: Path, scores: Frames, model: Model) -> Features:
    """Measure a path through frames × states scores. A phone's score is its frames' mean."""
    scores = np.maximum(scores, LOWEST_FRAME_SCORE)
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
        "mean_phone": float(means.mean()),
        "all_phones": float(means.sum()) / math.sqrt(count),
        "worst_pair": float(pair.min()),
        "worst_word": min(float(means[tags[spoken] == tag].mean()) for tag in set(tags[spoken])),
        "edges": float(means[0] + means[-1]) / 2,
        "phones_heard": math.log1p(np.exp(means).sum()),
        "log_phones": math.log(count),
        "squeezed": float((lengths[spoken] == states).mean()),
        "log_duration": math.log(np.minimum(lengths[spoken], LONGEST_PHONE_FRAMES).mean()),
        "paused": min(int(lengths[~spoken].sum()), LONGEST_PAUSE_FRAMES) / LONGEST_PAUSE_FRAMES,
        **silence_features(path, scores, model),
    }
