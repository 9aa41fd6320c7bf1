"""Features that tell whether a sentence's best reading is the one that was meant."""

import math
from collections.abc import Iterable

import numpy as np

from plosive.model import Model
from plosive.paths.word_network import PAUSE
from plosive.phrases.endpointer import Sentence
from plosive.phrases.ranking import Alignment, Reading
from plosive.phrases.search import BEAM
from plosive.units import SILENCE, Features

FRAMES_BEFORE, FRAMES_AFTER = 20, 30
"""Speech so near a sentence may be a word that it lost."""
AS_LOUD_DB = 12.0
"""A frame is as loud as the sentence if it is within this of the sentence's loud frames."""


def reading_features(sentence: Sentence, model: Model) -> Features:
    """Measure how far the best reading leads those that mean something else, and what it omits."""
    best, *others = sentence.readings
    rivals = [other for other in others if _is_rival(best, other)]
    longer = [r for r in rivals if len(r.hypothesis.words) > len(best.hypothesis.words)]
    return {
        "root_lead": _root_lead(best, rivals),
        "root_lead_over_longer": _root_lead(best, longer),
        "log_unexplained": math.log1p(_unexplained_frames(sentence.alignment, model)),
    }


def _is_rival(best: Reading, other: Reading) -> bool:
    """Only an intent or a slot shows that a difference matters, and no ear can tell homophones."""
    ours, theirs = best.meaning, other.meaning
    if (ours.intent, ours.slots) == (theirs.intent, theirs.slots):
        return False
    words, other_words = best.hypothesis.words, other.hypothesis.words
    return len(words) != len(other_words) or any(
        set(one.word.pronunciations).isdisjoint(another.word.pronunciations)
        for one, another in zip(words, other_words, strict=True)
    )


def _root_lead(best: Reading, rivals: Iterable[Reading]) -> float:
    return math.sqrt(min([BEAM, *(best.score - rival.score for rival in rivals)]))


def _unexplained_frames(alignment: Alignment, model: Model) -> float:
    """Count the frames of speech in and around a sentence that are as loud, and in no word."""
    heard, path = alignment.heard, alignment.path
    in_word, is_near = np.zeros((2, len(heard)), bool)
    for arc, start, end in path:
        in_word[start:end] = arc.tag != PAUSE
    is_near[max(0, path.bounds[0] - FRAMES_BEFORE) : path.bounds[-1] + FRAMES_AFTER] = True
    levels = heard.levels.max(axis=1)
    is_loud = levels > np.percentile(levels[in_word], 90) - AS_LOUD_DB
    speech = 1 - heard.phones[:, model.phones.index(SILENCE)]
    return max(0.0, float(speech[is_near & is_loud & ~in_word].sum()))
