"""Finds terms in an index, says how sure each hit is, and decides."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from plosive.audio.files import AudioFile
from plosive.errors import InputError
from plosive.events import Arcs
from plosive.graph.decoder import best_paths
from plosive.lexicon.lexicon import Word
from plosive.model import Model, ModelLike
from plosive.model.calibration import Evidence, confidence, logit
from plosive.pipeline import Pipeline
from plosive.scoring.whisper.cache import cached_verifier
from plosive.search.costs import Costs
from plosive.search.finder import Finder, Place
from plosive.search.second_look import second_looks
from plosive.search.store import Store, open_store
from plosive.spotting.keyword import Keyword, Target, check_threshold
from plosive.spotting.spotter import targets_for
from plosive.units import FRAMES_PER_SECOND, SILENCE, seconds

log = logging.getLogger(__name__)

BETA = 999.9
"""NIST's weight of a false alarm against a miss."""
LEAST_CONFIDENCE = 0.01
WORTH_HEARING_AGAIN = 0.003
HIGHEST_THRESHOLD = 0.9
MOST_HEARD_AGAIN = 50
SPARE_PLACES = 150
"""Places rescored beyond the limit, since the scan ranks them only roughly."""
LONGEST_EXAMPLE_S = 10


@dataclass(frozen=True)
class Hit:
    """`confidence` is the probability that the term was said; `decision`, whether to believe so."""

    term: str
    file: str
    start: float
    end: float
    confidence: float
    decision: bool


def term_threshold(expected: float, duration: float) -> float:
    """The confidence from which a yes raises the term-weighted value.

    Missing a rare term costs more. Under an hour of audio, one false alarm would outweigh
    everything, so less is counted as an hour.
    """
    return expected / (max(duration, 3600) / BETA + expected * (BETA - 1) / BETA)


def plural_of(target: Target, model: Model) -> Target:
    """Make the last word plural or possessive. In one search, its stem would always end first."""
    inflect = model.lexicon.language.inflect
    plurals = (
        (*rest, Word(last.text, tuple(map(inflect, last.pronunciations))))
        for *rest, last in target.tokens[-1]
    )
    return replace(target, tokens=(*target.tokens[:-1], tuple(plurals)))


def _surest(places: list[Place], costs: Costs) -> list[Place]:
    """Of places that overlap, keep the one that the network is surest of."""
    kept = defaultdict[int, list[Place]](list)
    for place in sorted(places, key=lambda p: -confidence(p.evidence, costs.network)):
        if not any(other.overlaps(place.start, place.end) for other in kept[place.recording]):
            kept[place.recording].append(place)
    return [place for some in kept.values() for place in some]


def spoken_example(path: str | os.PathLike[str], model: Model) -> Keyword:
    """Turn a clip into the few phone sequences that it most likely holds."""
    spans = []
    with AudioFile(path) as audio:
        for event in Pipeline(model=model).run(audio):
            if isinstance(event, Arcs):
                spans.append(event)
                if event.end > LONGEST_EXAMPLE_S:
                    raise InputError(
                        f"{path}: an example is limited to {LONGEST_EXAMPLE_S} s; "
                        "trim it to the term"
                    )
    heard = [
        [p.phone for p in best.phones if p.phone != SILENCE]
        for best in best_paths(spans, model.phonotactics, 3)
    ]
    if len(heard[0]) < 3:
        raise InputError(f"{path}: no word can be heard in it")
    name = "".join(filter(str.isprintable, Path(path).name))[:100]
    return Keyword(name, tuple(dict.fromkeys(" ".join(phones) for phones in heard if phones)))


def on_second_look(place: Place, evidence: Evidence, costs: Costs) -> Evidence:
    """Return all the evidence for a place that was heard again."""
    return place.evidence | evidence | {"graph": logit(place.evidence, costs.network)}


def _confidences(
    found: list[list[Place]], store: Store, costs: Costs, verify: bool
) -> dict[int, float]:
    """Return each place's confidence by its `id`. Each term's best are heard again."""
    sure = {id(p): confidence(p.evidence, costs.network) for places in found for p in places}
    if not (verify or costs.matched):
        return sure
    best: list[Place] = []
    for places in found:
        ranked = sorted(places, key=lambda place: -sure[id(place)])[:MOST_HEARD_AGAIN]
        best += [place for place in ranked if sure[id(place)] >= WORTH_HEARING_AGAIN]
    for place, evidence in second_looks(best, store, cached_verifier() if verify else None):
        if weights := costs.weights_for(evidence):
            sure[id(place)] = confidence(on_second_look(place, evidence, costs), weights)
    return sure


def search(
    index: str | os.PathLike[str],
    terms: str | Iterable[Keyword | str] = (),
    *,
    like: Iterable[str | os.PathLike[str]] = (),
    plurals: bool = False,
    verify: bool = False,
    threshold: float | None = None,
    limit: int | None = 100,
    model: ModelLike | None = None,
) -> list[Hit]:
    """Return up to `limit` hits for each term, and for each clip in `like`, best first.

    Decisions use a threshold for each term, or `threshold` for all. The best hits are heard
    again where their files are still there: with `verify`, by the verifier too, if it is installed.
    """
    if threshold is not None:
        check_threshold(threshold)
    with open_store(Path(index), model) as store:
        costs = Costs.of(store.model)
        examples = [spoken_example(clip, store.model) for clip in like]
        targets = targets_for(
            [*([terms] if isinstance(terms, str) else terms), *examples], store.model
        )
        finder, most = Finder(store, costs), limit and limit + SPARE_PLACES
        found = list(finder.places(targets, most))
        if plurals:
            inflected = finder.places([plural_of(t, store.model) for t in targets], most)
            found = [_surest(a + b, costs) for a, b in zip(found, inflected, strict=True)]
        if stale := store.count_stale():
            log.warning(
                "%s: %d recordings were indexed by another model. They are searched, and "
                "`plosive index` brings them up to date",
                index,
                stale,
            )
        sure = _confidences(found, store, costs, verify)
        hits, duration = [], store.frames() / FRAMES_PER_SECOND
        for places in found:
            needed = threshold
            if needed is None:  # Whoever searches for a term expects it at least once.
                expected = max(1, sum(sure[id(place)] for place in places))
                needed = min(term_threshold(expected, duration), HIGHEST_THRESHOLD)
            for place in sorted(places, key=lambda place: -sure[id(place)])[:limit]:
                if (chance := sure[id(place)]) >= min(needed, LEAST_CONFIDENCE):
                    term, file = place.target.keyword.text, store.recording(place.recording)[0]
                    times = seconds(place.start), seconds(place.end)
                    hits.append(Hit(term, file, *times, chance, chance >= needed))
    return sorted(hits, key=lambda hit: -hit.confidence)
