"""Learns term search's confusion matrix and confidence from held-out speakers."""

import logging
import tempfile
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from plosive.audio.files import AudioFile
from plosive.events import Arcs
from plosive.graph.decoder import best_paths
from plosive.model import Model
from plosive.model.weights import Tables, Weights
from plosive.pipeline import Pipeline
from plosive.scoring.scorer import confidence
from plosive.search.chunks import chunks_of
from plosive.search.costs import Costs
from plosive.search.finder import Finder, Place
from plosive.search.indexer import GENEROUS, stamp_of
from plosive.search.query import WORTH_HEARING_AGAIN
from plosive.search.second_look import second_look
from plosive.search.store import open_store
from plosive.spotting.keyword_set import targets_for
from plosive.units import Array, Features, frame_at
from plosive_training.corpora.store import UNLABELLED, corpora_in
from plosive_training.scoring.calibrate_keywords import PATH, TEXT
from plosive_training.scoring.memory import RememberingRecogniser
from plosive_training.scoring.regression import fit_rows
from plosive_training.scoring.scenes import Said
from plosive_training.scoring.tuning import TuningSet

log = logging.getLogger(__name__)

CONFUSION_EVERY = 4
PLACES_PER_TERM = 25
INDEXED = [*PATH, "edits", "rarity"]
HEARD_AGAIN = ["graph", "matcher_detection", "matcher_veto", "rarity", "log_phones"]
VERIFIED = [*TEXT, "text_logp", "text_prior"]


def count_confusions(work: Path, model: Model) -> Array:
    """Pair decoded phones with the labelled phone at their middle, which only one may have."""
    counts = np.zeros((len(model.phones) + 1,) * 2)
    for corpus in corpora_in(work):
        for utterance in corpus.labelled(held_out=True)[::CONFUSION_EVERY]:
            labels = corpus.labels["state"][utterance.frames]
            if UNLABELLED in labels:
                continue
            phones = labels.astype(int) // model.manifest.states_per_phone
            starts = np.flatnonzero(np.diff(phones, prepend=-1))
            events = Pipeline(model=model, graph=GENEROUS).run(
                [0.4 * corpus.samples(utterance.start, utterance.end)]
            )
            heard: list[list[int]] = [[] for _ in starts]
            for timed in best_paths((e for e in events if isinstance(e, Arcs)), model.phonotactics)[
                0
            ].phones:
                heard[
                    starts.searchsorted(frame_at((timed.start + timed.end) / 2), "right") - 1
                ].append(model.phones.index(timed.phone))
            for said, found in zip(phones[starts], heard, strict=True):
                paired, *inserted = sorted(found, key=lambda phone: phone != said) or [-1]
                counts[paired, said] += 1
                counts[inserted, -1] += 1
    return counts


def _is_right(place: Place, said: list[Said]) -> bool:
    words = place.target.keyword.text.split()
    middle = bisect_left(said, (place.start + place.end) // 2, key=lambda word: word.end)
    return any(
        [w.text for w in said[n : n + len(words)]] == words
        for n in range(max(0, middle - 2), middle + 2)
    )


def _fit(trials: Sequence[tuple[Features, bool]], names: Sequence[str]) -> Tables:
    right, false = ([each for each, was in trials if was is wanted] for wanted in (True, False))
    return Tables(fit_rows(right, false, names))


def learn_search(work: Path, folder: Path, model: Model) -> None:
    """Write the model's `search.json`."""
    tuning, path = TuningSet.read(folder), str((folder / "running.wav").absolute())
    said = tuning.said["running"]
    with (
        closing(RememberingRecogniser(folder)) as recogniser,
        tempfile.TemporaryDirectory() as scratch,
        open_store(Path(scratch, "index"), model, writable=True) as store,
    ):
        costs = Costs(count_confusions(work, model), Weights(Tables({})))
        with AudioFile(path) as audio:
            events = Pipeline(model=model, graph=GENEROUS).run(audio)
            spans = (event for event in events if isinstance(event, Arcs))
            store.put(path, stamp_of(path), list(chunks_of(spans, model, costs)))
        found = Finder(store, costs).places(targets_for(tuning.keywords, model), PLACES_PER_TERM)
        places = [place for each in found for place in each]
        indexed = _fit([(place.features, _is_right(place, said)) for place in places], INDEXED)
        costs = replace(costs, indexed=Weights(indexed))
        likely = [p for p in places if confidence(p.features, costs.indexed) >= WORTH_HEARING_AGAIN]
        looks = [second_look(place, store, costs, recogniser) for place in likely]
    log.info("%d places, of which %d were heard again", len(places), len(looks))
    judged = [(look, _is_right(p, said)) for look, p in zip(looks, likely, strict=True)]
    trials = [(look.features, was) for look, was in judged if look.is_verified]
    costs = replace(costs, indexed=Weights(indexed, _fit(trials, INDEXED + VERIFIED)))
    if model.has_matcher:
        trials = [(each, was) for each, was in trials if "matcher_detection" in each]
        tables = _fit(trials, HEARD_AGAIN), _fit(trials, HEARD_AGAIN + VERIFIED)
        costs = replace(costs, heard_again=Weights(*tables))
    costs.write(model)
