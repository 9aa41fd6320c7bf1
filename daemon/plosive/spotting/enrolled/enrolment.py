"""From a few examples of a word to its templates."""

from collections.abc import Sequence

import numpy as np

from plosive.acoustic.estimator import Posteriors
from plosive.errors import InputError
from plosive.model import Model
from plosive.paths.warping import ROW_FRAMES, cluster, compare, directions, template_of
from plosive.spotting.enrolled.templates import (
    FEWEST_ROWS,
    MOST_ROWS,
    MOST_TEMPLATES,
    WordTemplates,
)
from plosive.units import SILENCE, Frames, seconds

LONGEST_GAP = 35
"""Frames of silence that may lie inside the word. Beyond one, a click or a breath is cut off."""
UNLIKE = -1.8
"""The mean log likeness under which two examples are seldom the same word."""


def trim(steps: Sequence[Posteriors], model: Model) -> Frames:
    """Return the word in a recording: the stretch of sound that has the most speech."""
    quiet = model.phones.index(SILENCE)
    spoken = np.flatnonzero([row[quiet] < 0.5 for step in steps for row in step.phones])
    word = max(np.split(spoken, np.flatnonzero(np.diff(spoken) > LONGEST_GAP) + 1), key=len)
    if len(word) < FEWEST_ROWS * ROW_FRAMES:
        raise InputError("no word was heard in it; speak up, and say the whole word")
    if word[-1] - word[0] >= MOST_ROWS * ROW_FRAMES:
        limit = seconds(MOST_ROWS * ROW_FRAMES)
        raise InputError(f"its speech goes on for over {limit:g} s; give just the word")
    return directions(np.concatenate([step.scores for step in steps])[word[0] : word[-1] + 1])


def unlike_the_rest(examples: Sequence[Frames]) -> list[int]:
    """Return the places of the examples that match no other."""
    scores = compare([template_of(example) for example in examples], examples)[0]
    np.fill_diagonal(scores, -np.inf)
    nearest = np.maximum(scores, scores.T).max(axis=1)
    return np.flatnonzero(nearest < UNLIKE).tolist() if len(examples) > 1 else []


def enrol(
    name: str, examples: Sequence[Frames], model: Model, prototypes: int = 1
) -> WordTemplates:
    """One prototype is the examples' centroid. More suit a word that is said in several ways."""
    if not 1 <= prototypes <= MOST_TEMPLATES:
        raise InputError(f"give from 1 to {MOST_TEMPLATES} prototypes, not {prototypes}")
    return WordTemplates(name, model.phones, cluster(examples, prototypes))
