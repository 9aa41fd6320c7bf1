"""Learns a phrase's confidence, with a grammar drawn from what the tuning speakers said.

It has their short sentences, with rivals for most words, and as many sentences that nobody said.
"""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.analysis.oracle import edit_errors
from plosive.model import Model
from plosive.model.calibration import Calibration, Evidence, confidence
from plosive.phrases.grammar import Grammar
from plosive.phrases.listener import WORTH_CHECKING, Endpointer, Sentence, clip_frames, verified
from plosive.scoring.whisper.network import Whisper
from plosive.units import HOP, Samples
from plosive_training.scoring.regression import fit_weights, letting_through
from plosive_training.scoring.scenes import Said
from plosive_training.scoring.tuning import TuningSet

SENTENCES = 200
FALSE_PHRASES_AT_HALF = 3
"""Per hour, for this grammar, whose short and common sentences are far more tempting than most."""
_PAUSE = 25
_FOR_THE_VETO = "checked", "beaten"
"""Evidence that only a sentence with rivals has."""


def stretches(said: Sequence[Said]) -> list[Sequence[Said]]:
    """Return about SENTENCES sentences of two to ten words between pauses, from all over."""
    cuts = [0, *(n for n in range(1, len(said)) if said[n].start - said[n - 1].end > _PAUSE)]
    runs = [said[start:end] for start, end in pairwise(cuts) if 2 <= end - start <= 10]
    runs = [run for run in runs if all(re.fullmatch(r"[\w']+", word.text) for word in run)]
    runs = [run for run in runs if sum(len(word.phones.split()) for word in run) >= 7]
    return runs[:: max(1, len(runs) // SENTENCES)]


def draw_grammar(said: Sequence[Said]) -> str:
    random = np.random.default_rng(0)
    counts = Counter(word.text for word in said if word.text.isalpha())
    common = [text for text, _ in counts.most_common(600)]

    def choice(*words: str, rivals: int) -> str:
        return f"({'|'.join([*words, *random.choice(common, rivals)])})"

    lines = []
    for run in stretches(said):
        words = [choice(word.text, rivals=random.choice([0, 1, 3])) for word in run]
        lines.append(" ".join(words) + f" [{choice(rivals=2)}]")
        unsaid = (choice(rivals=random.choice([1, 2, 4])) for _ in range(random.integers(2, 5)))
        lines.append(" ".join(unsaid))
    return "\n".join(lines)


def sentences(grammar: Grammar, heard: Sequence[Posteriors]) -> Iterator[Sentence]:
    endpointer = Endpointer(grammar, lambda _: True)
    for step in heard:
        yield from endpointer.push(step)


def _first_word(sentence: Sentence, said: Sequence[Said]) -> int:
    start = sentence.readings[0].frames[0]
    return bisect_left(said, start, key=lambda word: (word.start + word.end) // 2)


def _accuracy(sentence: Sentence, said: Sequence[Said]) -> float:
    first, best = _first_word(sentence, said), sentence.readings[0]
    there = [w.text for w in said[first : first + 20] if (w.start + w.end) // 2 < best.frames[1]]
    return edit_errors(there, best.text.split()).accuracy


def verdict(sentence: Sentence, said: Sequence[Said]) -> bool | None:
    """Whether it was said. One with a word or two wrong is neither right nor false."""
    first, accuracy = _first_word(sentence, said), _accuracy(sentence, said)
    if accuracy <= 60:
        return False
    is_whole = first == 0 or said[first].start - said[first - 1].end > _PAUSE
    return True if accuracy >= 80 and is_whole else None


def _weights(trials: list[tuple[Evidence, bool | None]], hours: float, name: str) -> Evidence:
    trials = [({k: v for k, v in e.items() if k not in _FOR_THE_VETO}, was) for e, was in trials]
    right, false = ([e for e, was in trials if was is wanted] for wanted in (True, False))
    weights = letting_through(
        round(FALSE_PHRASES_AT_HALF * hours), false, fit_weights(right, false)
    )
    kept = sum(confidence(evidence, weights) >= 0.5 for evidence in right)
    print(f"Phrases, {name}: {kept} of {len(right)} right ones reach 0.5")
    return weights


def _checked(sentence: Sentence, audio: Samples, whisper: Whisper) -> Sentence:
    start, end = clip_frames(sentence)
    return verified(sentence, whisper, audio[max(0, start) * HOP : end * HOP])


def calibrate_phrases(
    model: Model, tuning: TuningSet, heard: Sequence[Posteriors], audio: Samples, whisper: Whisper
) -> Calibration:
    said, hours = tuning.said["running"], tuning.hours
    found = list(sentences(Grammar(draw_grammar(said), model), heard))
    alone = _weights([(s.evidence, verdict(s, said)) for s in found], hours, "alone")
    likely = (s for s in found if confidence(s.evidence, alone) >= WORTH_CHECKING)
    checked = [_checked(sentence, audio, whisper) for sentence in likely]
    weights = _weights([(s.evidence, verdict(s, said)) for s in checked], hours, "verified")
    return replace(Calibration.of(model), phrase=alone, verified_phrase=weights)
