"""From a few examples of a word to its templates."""

from collections.abc import Sequence

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.model import Model
from plosive.paths.warping import ROW_FRAMES, cluster, compare, directions, template_of
from plosive.spotting.enrolled.templates import (
    FEWEST_ROWS,
    MOST_ROWS,
    MOST_TEMPLATES,
    USUAL_SPREAD,
    WordTemplates,
)
from plosive.units import SILENCE, Array, Frames, seconds

LONGEST_GAP = 35
"""Frames of silence that may lie inside the word. Beyond one, a click or a breath is cut off."""
UNLIKE = -1.8
"""The mean log likeness under which two examples are seldom the same word."""


def find_word(heard: Posteriors, model: Model) -> tuple[int, int]:
    """Return the frames of the word in a recording: the stretch of sound with the most speech."""
    spoken = heard.first + np.flatnonzero(heard.phones[:, model.phones.index(SILENCE)] < 0.5)
    word = max(np.split(spoken, np.flatnonzero(np.diff(spoken) > LONGEST_GAP) + 1), key=len)
    if len(word) < FEWEST_ROWS * ROW_FRAMES:
        raise InputError("no word was heard in it; speak up, and say the whole word")
    if word[-1] - word[0] >= MOST_ROWS * ROW_FRAMES:
        limit = seconds(MOST_ROWS * ROW_FRAMES)
        raise InputError(f"its speech goes on for over {limit:g} s; give just the word")
    return int(word[0]), int(word[-1]) + 1


def trim(steps: Sequence[Posteriors], model: Model) -> Frames:
    """Return the word in a recording, as an example to enrol from."""
    if not steps:
        raise InputError("no word was heard in it; it is empty")
    heard = Posteriors.joined(steps)
    return directions(heard.between(*find_word(heard, model)).scores)


def unlike_the_rest(examples: Sequence[Frames]) -> list[int]:
    """Return the places of the examples that match no other."""
    return np.flatnonzero(_nearest(examples) < UNLIKE).tolist() if len(examples) > 1 else []


def spread_of(examples: Sequence[Frames]) -> float:
    """A word that the network hears differently each time needs more room for other voices."""
    if len(examples) < 2:
        return USUAL_SPREAD
    return -float(np.clip(_nearest(examples), UNLIKE, 0).mean())


def _nearest(examples: Sequence[Frames]) -> Array:
    """Return each example's mean log likeness to the other that is most like it."""
    scores = compare([template_of(example) for example in examples], examples)[0]
    np.fill_diagonal(scores, -np.inf)
    return np.asarray(np.maximum(scores, scores.T).max(axis=1))


def enrol(
    name: str, examples: Sequence[Frames], model: Model, prototypes: int = 1
) -> WordTemplates:
    """One prototype is the examples' centroid. More suit a word that is said in several ways."""
    if not 1 <= prototypes <= MOST_TEMPLATES:
        raise InputError(f"give from 1 to {MOST_TEMPLATES} prototypes, not {prototypes}")
    return WordTemplates(name, model.phones, cluster(examples, prototypes), spread_of(examples))
