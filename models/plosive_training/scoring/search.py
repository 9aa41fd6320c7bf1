"""Learns term search's confusion matrix and confidence from held-out speakers."""

import logging
import tempfile
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plosive.audio.files import AudioFile
from plosive.errors import PlosiveError
from plosive.events import Arcs
from plosive.graph.decoder import best_paths
from plosive.model import Model
from plosive.model.calibration import Evidence, confidence
from plosive.pipeline import Pipeline
from plosive.scoring.whisper.cache import cached_verifier
from plosive.search.chunks import chunks_of
from plosive.search.costs import Costs
from plosive.search.finder import Finder, Place
from plosive.search.indexer import GENEROUS, stamp_of
from plosive.search.query import WORTH_HEARING_AGAIN, on_second_look
from plosive.search.second_look import second_looks
from plosive.search.store import open_store
from plosive.spotting.spotter import targets_for
from plosive.units import Array, frame_at
from plosive_training.corpora.store import UNLABELLED, corpora_in
from plosive_training.scoring.calibrate_keywords import OPINION
from plosive_training.scoring.regression import logistic
from plosive_training.scoring.scenes import Said
from plosive_training.scoring.tuning import TuningSet

log = logging.getLogger(__name__)

CONFUSION_EVERY = 4
PLACES_PER_TERM = 25
MATCHED = "bias", "graph", "talk", "near", "rarity", "length"
VERIFIED = *OPINION, "spelled", "unprompted"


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


def _fit(evidence: Sequence[Evidence], right: Sequence[bool], names: Sequence[str]) -> Evidence:
    inputs = np.array([[each.get(name, 0) for name in names] for each in evidence])
    weights = logistic(inputs, np.array(right), np.ones(len(right)))
    return dict(zip(names, weights.round(4).tolist(), strict=True))


def learn_search(work: Path, folder: Path, model: Model) -> None:
    """Write the model's `search.json`."""
    if not (whisper := cached_verifier()):
        raise PlosiveError("calibration needs the verifier; run `plosive download`")
    tuning, path = TuningSet.read(folder), str((folder / "running.wav").absolute())
    costs, said = Costs(count_confusions(work, model), {}, {}), tuning.said["running"]
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_store(Path(scratch, "index"), model, writable=True) as store,
    ):
        with AudioFile(path) as audio:
            spans = (
                e for e in Pipeline(model=model, graph=GENEROUS).run(audio) if isinstance(e, Arcs)
            )
            store.put(path, stamp_of(path), list(chunks_of(spans, model, costs)))
        found = Finder(store, costs).places(targets_for(tuning.keywords, model), PLACES_PER_TERM)
        places = [place for each in found for place in each]
        right = [_is_right(place, said) for place in places]
        network = _fit([place.evidence for place in places], right, [*places[0].evidence])
        costs = replace(costs, network=network)
        likely = (p for p in places if confidence(p.evidence, network) >= WORTH_HEARING_AGAIN)
        looks = [look for look in second_looks(likely, store, whisper) if "spelled" in look[1]]
    log.info("%d places, %d of them right, %d heard again", len(places), sum(right), len(looks))
    evidence = [on_second_look(place, found, costs) for place, found in looks]
    right = [_is_right(place, said) for place, _ in looks]
    costs = replace(costs, verified=_fit(evidence, right, [*network, *VERIFIED]))
    if "talk" in evidence[0]:
        costs = replace(
            costs,
            matched=_fit(evidence, right, MATCHED),
            verified_matched=_fit(evidence, right, [*MATCHED, *VERIFIED]),
        )
    costs.write(model)
