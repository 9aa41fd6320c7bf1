"""Candidates for the phone matcher to learn from, as the detector proposes them in scenes."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from plosive.model import Model
from plosive.scoring.matcher import masking_of, rows_of
from plosive.spotting.candidate import LONG_CONTEXT, Candidate
from plosive.spotting.detector import Detector, TypedKeywords
from plosive.spotting.keyword_set import targets_for
from plosive.storage import replacing
from plosive.units import HOP, SILENCE
from plosive_training.acoustic.examples import VOCABULARY, Speech
from plosive_training.corpora.store import Corpus
from plosive_training.language.spoken_in import frames_by_language, model_speaking
from plosive_training.scoring.near_misses import INSIDE
from plosive_training.scoring.proposals import is_false_alarm, on_trial, proposed
from plosive_training.scoring.scenes import SAID, Scene, Studio, margins_of, words_of

log = logging.getLogger(__name__)

LABELS = RIGHT, NEAR_MISS, OTHER_TALK, IN_LONGER_WORD = range(4)
ALONE_SHARE = 0.6
SENTENCE_FRAMES = 450
STRANGERS = 1000
"""Keywords from earlier scenes, whose candidates in later ones are ordinary false alarms."""
SCENES_PER_DETECTOR, FIRST_DETECTOR_AFTER = 400, 60
SEARCHED_SHARE = 0.4
"""Of the scenes, these are searched for them, which is slow and yields plenty."""


def _scenes(studio: Studio, model: Model, random: np.random.Generator) -> Iterator[Scene]:
    # A model-labelled transcript is too often wrong in just the way that a near miss is.
    trusted = [corpus for corpus in studio.corpora if not corpus.name.endswith("-transcribed")]
    speech = Speech(trusted, random, held_out=False)
    short = Speech([c for c in trusted if _is_of_phrases(c)] or trusted, random, held_out=False)
    while True:
        place = str(random.choice(studio.places, p=studio.place_shares))
        is_alone = random.random() < ALONE_SHARE
        corpus, utterance = (short if is_alone and random.random() < 0.2 else speech).draw()
        words = list(words_of(corpus, utterance, model.lexicon))
        if not is_alone:
            spare = max(1, utterance.end - utterance.start - SENTENCE_FRAMES)
            start = utterance.start + int(random.integers(spare))
            frames = start, min(utterance.end, start + SENTENCE_FRAMES)
            yield studio.sentence(corpus, words, frames, place, phrases=8)
        elif not (said := studio.phrase(words)):
            continue
        elif random.random() < 0.12 and (scene := studio.broken_off(corpus, said, place)):
            yield scene
        else:
            yield studio.alone(corpus, said, place, margins_of(corpus, utterance, said))


def _is_of_phrases(corpus: Corpus) -> bool:
    """Whether its utterances are short, and of more than a few words that could be learned."""
    texts = [utterance.text.split() for utterance in corpus.utterances]
    return bool(np.mean([*map(len, texts)]) < 8) and len({w for t in texts for w in t}) > VOCABULARY


def _labelled(
    work: Path, model: Model, hours: float, seed: int, kind: type[Studio]
) -> Iterator[tuple[Candidate, int]]:
    random, frame = np.random.default_rng(seed), 0
    studio = kind(work, model.lexicon, random)
    strangers: deque[str] = deque(maxlen=STRANGERS)
    detector: Detector | None = None
    for number, scene in enumerate(_scenes(studio, model, random), start=1):
        estimator = model.estimator(sleep=False, start=frame)
        steps = estimator.push(scene.samples) + estimator.finish()
        trials = [trial._replace(said=trial.said.shifted(frame)) for trial in scene.trials]
        for trial, candidates in on_trial(model, trials, steps).items():
            if trial.kind != SAID:
                label = IN_LONGER_WORD if trial.kind == INSIDE else NEAR_MISS
                yield from ((candidate, label) for candidate in candidates)
            elif candidates:
                yield max(candidates, key=lambda candidate: candidate.path.score), RIGHT
        words = [word.shifted(frame) for word in scene.words]
        if detector and random.random() < SEARCHED_SHARE:
            false = (each for each in proposed(detector, steps) if is_false_alarm(each, words))
            yield from ((candidate, OTHER_TALK) for candidate in false)
        strangers += [trial.keyword for trial in trials if trial.kind == SAID]
        if number % SCENES_PER_DETECTOR == FIRST_DETECTOR_AFTER:
            detector = Detector(
                TypedKeywords(targets_for(_uncommon(strangers, model), model), model)
            )
        frame += len(scene.samples) // HOP
        if frame > hours * 360_000:
            return


def _of_every_language(
    work: Path, model: Model, hours: float, seed: int, kind: type[Studio]
) -> Iterator[tuple[Candidate, int]]:
    """The pooled model's languages share the hours by the square roots of their speech."""
    if not model.manifest.trunk:
        yield from _labelled(work, model, hours, seed, kind)
        return
    weights = {code: frames**0.5 for code, frames in frames_by_language(work, False).items()}
    for code, weight in weights.items():
        share = weight / sum(weights.values())
        yield from _labelled(work, model_speaking(code, model), hours * share, seed, kind)


def _uncommon(texts: Iterable[str], model: Model) -> list[str]:
    return [text for text in texts if len(text) > 5 and not model.lexicon.is_common(text)]


def write_examples(
    work: Path, model: Model, hours: float, seed: int, path: Path, kind: type[Studio] = Studio
) -> None:
    """Store the matcher's rows for the candidates in so many hours of scenes, with their labels."""
    random, silence = np.random.default_rng(seed), model.phones.index(SILENCE)
    kinds, measures, masking, labels = [], [], [], []
    for candidate, label in _of_every_language(work, model, hours, seed, kind):
        heard = candidate.posteriors
        if heard.phones[-1, silence] > 0.5:  # A keyword with no rivals is judged sooner.
            end = candidate.end + int(random.integers(1, LONG_CONTEXT + 1))
            heard = heard.between(heard.first, end)
        path_heard = candidate.path
        if random.random() < 0.08:  # A keyword that is given as phones has no word edges.
            arcs = [arc._replace(tag=min(arc.tag, 0)) for arc in path_heard.arcs]
            path_heard = replace(path_heard, arcs=arcs)
        row_kinds, row_measures = rows_of(path_heard, heard)
        kinds.append(row_kinds.astype(np.uint8))
        measures.append(row_measures.astype(np.float16))
        masking.append(masking_of(path_heard, heard).astype(np.float16))
        labels.append(label)
    counts = Counter(labels)
    summary = "%d right, %d near misses, %d of other talk, %d inside a longer word"
    log.info(summary, *(counts[label] for label in LABELS))
    with replacing(path) as file:
        np.savez(
            file,
            kinds=np.concatenate(kinds),
            measures=np.concatenate(measures),
            masking=np.concatenate(masking),
            lengths=np.array([len(each) for each in kinds]),
            labels=np.array(labels),
        )
