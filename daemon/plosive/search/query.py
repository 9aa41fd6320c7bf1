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
from plosive.pipeline import Pipeline
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.scorer import confidence
from plosive.scoring.whisper.cache import cached_verifier
from plosive.search.costs import Costs
from plosive.search.finder import Finder, Place
from plosive.search.second_look import second_look
from plosive.search.store import Store, open_store
from plosive.spotting.keyword import Keyword, Target, check_threshold
from plosive.spotting.keyword_set import targets_for
from plosive.units import FRAMES_PER_SECOND, SILENCE, seconds

log = logging.getLogger(__name__)

BETA = 999.9
"""NIST's weight of a false alarm against a miss."""
LEAST_CONFIDENCE = 0.01
"""A hit under this is not listed."""
HIGHEST_THRESHOLD = 0.5
"""A term that was more likely said than not gets a yes, however common it is."""
WORTH_HEARING_AGAIN = 0.003
MOST_HEARD_AGAIN = 50
"""So many of a term's places with that confidence are always heard again."""
MISSES_IN_A_ROW = 3
"""Those further down are heard until so many in a row turn out not to be the term."""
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
    for place in sorted(places, key=lambda p: -confidence(p.features, costs.indexed)):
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


def _confidences(
    places: list[Place], store: Store, costs: Costs, recogniser: Recogniser | None
) -> list[float]:
    """Return the confidence of each of one term's places. The best are heard again."""
    sure = [confidence(place.features, costs.indexed) for place in places]
    misses = 0
    for rank, index in enumerate(sorted(range(len(places)), key=lambda index: -sure[index])):
        is_worthwhile = rank < MOST_HEARD_AGAIN and sure[index] >= WORTH_HEARING_AGAIN
        if not is_worthwhile and misses >= MISSES_IN_A_ROW:
            break
        sure[index] = second_look(places[index], store, costs, recogniser).confidence(costs)
        misses = 0 if sure[index] >= HIGHEST_THRESHOLD else misses + 1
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
        for target in targets:
            if target.keyword.heard_by(store.model).phones != store.model.phones:
                raise InputError(f"{target.keyword.typed!r} has other phones than the index")
            if target.looks_like_a_grammar:
                log.warning('"%s" is one term; give each choice as a term', target.keyword.text)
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
        recogniser = cached_verifier() if verify else None
        hits, duration = [], store.frames() / FRAMES_PER_SECOND
        for places in found:
            sure = _confidences(places, store, costs, recogniser)
            needed = threshold
            if needed is None:  # Whoever searches for a term expects it at least once.
                needed = min(term_threshold(max(1, sum(sure)), duration), HIGHEST_THRESHOLD)
            ranked = sorted(zip(sure, places, strict=True), key=lambda pair: -pair[0])
            for chance, place in ranked[:limit]:
                if chance >= min(needed, LEAST_CONFIDENCE):
                    term, file = place.target.keyword.text, store.recording(place.recording)[0]
                    times = seconds(place.start), seconds(place.end)
                    hits.append(Hit(term, file, *times, chance, chance >= needed))
    return sorted(hits, key=lambda hit: -hit.confidence)
