"""Learns an enrolled keyword's confidence, on the same scale as a typed one's."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from plosive.acoustic.posteriors import Posteriors
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.weights import Tables, Weights
from plosive.scoring.keywords import KeywordScorer
from plosive.scoring.scorer import confidence
from plosive.spotting.enrolled.detector import EnrolledKeywords, TemplateDetector
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.spotting.keyword import Keyword, Target
from plosive.units import Features
from plosive_training.scoring.proposals import proposed
from plosive_training.scoring.regression import fit_rows, letting_through
from plosive_training.scoring.repeats import ENROLMENT
from plosive_training.scoring.scenes import Said
from plosive_training.scoring.table import Steps, steps_between
from plosive_training.scoring.tuning import TuningSet

FALSE_ALARMS_AT_HALF = 0.1
"""Per hour and word, at a confidence of 0.5. A match on a relative of the word is not one."""
NAMES = """mean_row all_rows worst_quarter log_phones squeezed log_duration silence_before
    silence_after spread""".split()
IN_A_SENTENCE = 0.25
"""What a take inside a sentence counts for. Most enrolled words wake something, and stand alone."""


class _Match(NamedTuple):
    """`there` are the words that were really said where the template of `text` matched."""

    text: str
    there: list[Said]
    features: Features


def _enrolled(model: Model, words: Sequence[Said], steps: Sequence[Posteriors]) -> Iterator[Target]:
    examples = defaultdict(list)
    for said in (said for said in words if said.place == ENROLMENT):
        around = steps_between(steps, said.start - 24, said.end + 24)
        try:
            example = trim(around, model)
        except InputError:
            continue
        examples[said.text].append(example)
    for text, takes in examples.items():
        yield Target.of(Keyword(text, voice=enrol(text, takes, model)), model)


def _matches(
    model: Model, targets: list[Target], said: Sequence[Said], steps: Sequence[Posteriors]
) -> Iterator[_Match]:
    scorer = KeywordScorer(model)
    for found in proposed(TemplateDetector(EnrolledKeywords(targets)), steps):
        first = bisect_left(said, found.start, key=lambda word: word.end)
        there = [word for word in said[first : first + 8] if word.start < found.end]
        yield _Match(found.target.keyword.text, there, scorer.features(found) or {})


def _best_of_each_take(matches: Iterable[_Match]) -> dict[Said, Features]:
    best: dict[Said, Features] = {}
    for text, there, features in sorted(matches, key=lambda match: match.features["all_rows"]):
        best.update((word, features) for word in there if word.text == text)
    return best


def _not_enrolled_from(takes: dict[Said, Features]) -> Iterator[Features]:
    """In running speech, a word's three best takes are those that it was enrolled from."""
    for text in sorted({said.text for said in takes}):
        own = (features for said, features in takes.items() if said.text == text)
        yield from sorted(own, key=lambda features: -features["all_rows"])[3:9]


def _is_false(match: _Match, phones: str) -> bool:
    """A match on a relative of the word is not, nor one on speech that has no labels."""
    spoken = " ".join(word.phones for word in match.there)
    relatives = (
        match.text in word.text or (len(word.text) > 4 and word.phones in phones)
        for word in match.there
    )
    return bool(match.there) and phones not in spoken and not any(relatives)


def calibrate_enrolled(model: Model, tuning: TuningSet, heard: Steps) -> Weights:
    """Fit an enrolled keyword's weights.

    As for typed keywords, the false alarms that set the scale are those of uncommon words.
    """
    names = [name for name in ("repeated", "foreign") if name in tuning.said]
    phones = {said.text: said.phones for name in names for said in tuning.said[name]}
    targets, alone = list[Target](), dict[Said, Features]()
    for name in names:
        words, steps = tuning.said[name], heard[name]
        own = list(_enrolled(model, words, steps))
        takes = _best_of_each_take(_matches(model, own, words, steps))
        alone |= {said: features for said, features in takes.items() if said.place != ENROLMENT}
        targets += own
    running = list(_matches(model, targets, tuning.said["running"], heard["running"]))
    in_sentences = list(_not_enrolled_from(_best_of_each_take(running)))
    false = [match for match in running if _is_false(match, phones[match.text])]
    counts = [1.0] * len(alone) + [IN_A_SENTENCE] * len(in_sentences)
    table = fit_rows([*alone.values(), *in_sentences], [m.features for m in false], NAMES, counts)
    uncommon = {text for text in phones if not model.lexicon.is_common(text)} or set(phones)
    allowed = round(FALSE_ALARMS_AT_HALF * len(uncommon) * tuning.hours)
    table = letting_through(allowed, [m.features for m in false if m.text in uncommon], table)
    weights = Weights(Tables(table))
    found = {said for said, features in alone.items() if confidence(features, weights) >= 0.5}
    for name, place in product(names, ("quiet", "noisy", "far")):
        said_there = (said for said in tuning.said[name] if said.place == place)
        missed = np.mean([said not in found for said in said_there])
        print(f"Enrolled, {name}, {place}: {missed:.1%} missed at 0.5")
    return weights
