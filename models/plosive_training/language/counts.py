"""What is counted from transcripts and labels: common words, the n-gram, durations, weights."""

import logging
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from plosive.analysis.oracle import Errors
from plosive.analysis.quality import Setup, decoded_errors, reference_phones, spans_for
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.ngram import NGram
from plosive.model.phonotactics import LONGEST, Phonotactics, Weights
from plosive.storage import read_text, write_lines
from plosive.units import SILENCE
from plosive_training.corpora.store import UNLABELLED, Corpus, Utterance, corpora_in

log = logging.getLogger(__name__)

COMMON_ONE_IN = 8000
"""About an hour of talk."""
TUNING_UTTERANCES = 120
PAUSE_CHANCE = 0.1
ORDER, LEAST_COUNT = 7, 4
"""Such grams span short words. Adding half a million words of novels gains a quarter of a point,
for a third more grams."""


def _distinct(work: Path) -> Iterator[tuple[Corpus, Utterance]]:
    """Each text once, however many people read it."""
    seen = set()
    for corpus in corpora_in(work):
        for utterance in corpus.labelled(held_out=False):
            if utterance.text.lower() not in seen:
                seen.add(utterance.text.lower())
                yield corpus, utterance


def common_phrases(texts: Iterable[str]) -> list[str]:
    counts: Counter[str] = Counter()
    total = 0
    for text in texts:
        words = re.findall(r"[\w']+", text.lower())
        counts.update([*words, *map(" ".join, pairwise(words))])
        total += len(words)
    return sorted(text for text, count in counts.items() if count * COMMON_ONE_IN >= total)


def phone_ngram(texts: Iterable[str], model: Model, order: int = ORDER) -> NGram:
    """Pronunciations and pauses are drawn by lot. With no pause, silence could only end speech."""
    sentences, draw = [], random.Random(0)
    for text in texts:
        with suppress(InputError):
            phones = [SILENCE]
            for word in (word for token in model.lexicon.read(text) for word in token[0]):
                phones += draw.choice(word.pronunciations)
                phones += [SILENCE] * (draw.random() < PAUSE_CHANCE)
            sentences.append(phones + [SILENCE] * (phones[-1] != SILENCE))
    return NGram.train(sentences, order, LEAST_COUNT)


def phone_durations(work: Path, model: Model) -> dict[str, list[int]]:
    histograms: dict[str, list[int]] = defaultdict(lambda: [0] * LONGEST)
    states = model.manifest.states_per_phone
    for corpus, utterance in _distinct(work):
        labels = corpus.labels["state"][utterance.frames]
        if UNLABELLED not in labels:
            for phone, run in groupby((labels // states).tolist()):
                histograms[model.phones[phone]][min(len(list(run)), LONGEST) - 1] += 1
    return dict(histograms)


def tune_weights(work: Path, model: Model, knowledge: Phonotactics) -> Weights:
    """Climb one weight at a time to the best phone accuracy on held-out speakers."""
    held_out = [(c, u) for c in corpora_in(work) for u in c.labelled(held_out=True)]
    held_out = [(c, u) for c, u in held_out if u.end - u.start > 400] or held_out
    graphs = []
    for corpus, utterance in held_out[:: max(1, len(held_out) // TUNING_UTTERANCES)]:
        steps = list(model.posteriors([0.4 * corpus.samples(utterance.start, utterance.end)]))
        reference = reference_phones(
            np.concatenate([step.scores for step in steps]), utterance.text, model
        )
        graphs.append(
            (spans_for(np.concatenate([step.phones for step in steps]), Setup(), model), reference)
        )

    def accuracy(weights: Weights) -> float:
        tried = replace(knowledge, weights=weights)
        return sum(
            (decoded_errors(spans, reference, tried) for spans, reference in graphs), Errors()
        ).accuracy

    scores = {knowledge.weights: accuracy(knowledge.weights)}
    for stride in 1, 0.5, 0.25:
        for name, scale in ("language", 1), ("insertion", 2), ("duration", 0.5):
            best = max(scores, key=scores.__getitem__)
            for sign in 1, -1:
                weights = replace(best, **{name: asdict(best)[name] + sign * stride * scale})
                scores[weights] = accuracy(weights)
    best = max(scores, key=scores.__getitem__)
    log.info("%s gives %.2f%% phone accuracy", best, scores[best])
    return best


def write_statistics(work: Path, model: Model, text: Path | None = None) -> None:
    more = [line for line in read_text(text, 1 << 30).split("\n") if line.strip()] if text else []
    said = [utterance.text for _, utterance in _distinct(work)]
    write_lines(model.folder / "common.txt", common_phrases(said + more))
    ngram, durations = phone_ngram(said + more, model), phone_durations(work, model)
    knowledge = Phonotactics(ngram, durations, Weights(1, 1.5, 0.75, -2))
    replace(knowledge, weights=tune_weights(work, model, knowledge)).write(model.folder)


def write_pooled_statistics(work: Path, model: Model) -> None:
    """The trigram is of the labels, in every language. The decoder's weights are the trunk's."""
    assert model.manifest.trunk
    sentences, states = [], model.manifest.states_per_phone
    for corpus, utterance in _distinct(work):
        labels = corpus.labels["state"][utterance.frames]
        runs = groupby((labels[labels != UNLABELLED] // states).tolist())
        sentences.append([model.phones[phone] for phone, _ in runs])
    weights = Model(model.manifest.trunk.model).phonotactics.weights
    ngram = NGram.train(sentences, 3, LEAST_COUNT)
    Phonotactics(ngram, phone_durations(work, model), weights).write(model.folder)
