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
from plosive.model.weights import Tables, Weights
from plosive.phrases.endpointer import Endpointer, Sentence
from plosive.phrases.grammar import Grammar
from plosive.scoring.phrases import PhraseScorer
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.scorer import needs_verifier, weighted_sum
from plosive.units import Features, Samples
from plosive_training.scoring.calibrate_keywords import PATH
from plosive_training.scoring.regression import fit_rows, letting_through
from plosive_training.scoring.scenes import Said
from plosive_training.scoring.tuning import TuningSet, cutter

SENTENCES = 200
FALSE_PHRASES_AT_HALF = 3
"""Per hour, for this grammar, whose short and common sentences are far more tempting than most."""
_PAUSE = 25
POLICY = Weights(Tables({}), veto_slope=1, verify_from=0.01, token_bonus=3)
"""The verifier chooses among a sentence's readings too, so it is asked however sure they are."""
DETECTION = [*PATH, "choices"]
VERIFIED_DETECTION = [*DETECTION, "token_logp", "token_llr"]


def stretches(said: Sequence[Said]) -> list[Sequence[Said]]:
    """Return about SENTENCES sentences of two to ten words between pauses, from all over."""
    cuts = [0, *(n for n in range(1, len(said)) if said[n].start - said[n - 1].end > _PAUSE)]
    runs = [said[start:end] for start, end in pairwise(cuts) if 2 <= end - start <= 10]
    runs = [run for run in runs if all(re.fullmatch(r"[\w']+", word.text) for word in run)]
    runs = [run for run in runs if sum(len(word.phones.split()) for word in run) >= 7]
    return runs[:: max(1, len(runs) // SENTENCES)]


def draw_grammar(said: Sequence[Said]) -> str:
    """Return a grammar of sentences that were said, with rival words, and of some that were not."""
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
    """Yield every sentence that the search proposes, however poor."""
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


def _fit(trials: list[tuple[Features, bool | None]], names: list[str], hours: float) -> Tables:
    right, false = ([each for each, was in trials if was is wanted] for wanted in (True, False))
    allowed = round(FALSE_PHRASES_AT_HALF * hours)
    table = letting_through(allowed, false, fit_rows(right, false, names))
    kept = sum(weighted_sum(features, table) >= 0 for features in right)
    print(f"Phrases, by {len(names)} features: {kept} of {len(right)} right ones reach 0.5")
    return Tables(table)


def calibrate_phrases(
    model: Model,
    tuning: TuningSet,
    steps: Sequence[Posteriors],
    audio: Samples,
    recogniser: Recogniser,
) -> Weights:
    """Fit a sentence's detection, on the running speech. Its veto is fitted with the keywords."""
    said, scorer = tuning.said["running"], PhraseScorer(model, POLICY)
    found = sentences(Grammar(draw_grammar(said), model), steps)
    measured = [(sentence, scorer.detection_features(sentence.alignment)) for sentence in found]
    trials = [(features, verdict(sentence, said)) for sentence, features in measured]
    unverified = _fit(trials, DETECTION, tuning.hours)
    weights = replace(POLICY, unverified=unverified, verified=unverified)
    trials = []
    for sentence, features in measured:
        if needs_verifier(features, weights):
            ranked, opinion = scorer.verify(sentence, recogniser, cutter(audio))
            trials.append((features | opinion, verdict(ranked, said)))
    return replace(weights, verified=_fit(trials, VERIFIED_DETECTION, tuning.hours))
