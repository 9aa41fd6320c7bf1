"""Finds terms: scans the slots, rescores the best places on the graph, and decides."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from plosive.audio.files import AudioFile, excerpts
from plosive.errors import InputError
from plosive.events import Arcs
from plosive.graph.decoder import best_paths
from plosive.graph.ngram import NGram
from plosive.lexicon.lexicon import Word
from plosive.model import Model, ModelLike
from plosive.paths.trellis import START, Trellis
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.pipeline import Pipeline
from plosive.search.chunks import UNITS_PER_NAT, posteriors_of
from plosive.search.costs import Costs
from plosive.search.indexer import stamp_of
from plosive.search.scan import Pattern, scan
from plosive.search.store import Store, open_store
from plosive.spotting.detector import BONUS, CONTEXT, FLOOR, LEAD, Candidate
from plosive.spotting.evidence import Evidence, confidence, weigh
from plosive.spotting.keyword import Keyword, Target, check_threshold
from plosive.spotting.spotter import targets_for
from plosive.spotting.verifier import cached_verifier
from plosive.spotting.verifier.checks import AFTER, BEFORE, second_opinion
from plosive.spotting.verifier.whisper import LANGUAGES
from plosive.units import FRAMES_PER_SECOND, HOP, SILENCE, Frames, seconds

BETA = 999.9
"""NIST's weight of a false alarm against a miss."""
LEAST_CONFIDENCE = 0.01
MOST_VERIFIED = 50
SPARE_PLACES = 150
"""Places rescored beyond the limit, since the scan ranks them only roughly."""
LONGEST_EXAMPLE_S = 10
_TOUCHING = 5
"""Frames that two hits may share, when a term is said twice in a row."""
_UNHEARD = 0.03
"""The weight of the confusion matrix for a phone that the graph dropped."""


@dataclass(frozen=True)
class Hit:
    """`confidence` is the probability that the term was said; `decision`, whether to believe so."""

    term: str
    file: str
    start: float
    end: float
    confidence: float
    decision: bool


@dataclass(frozen=True)
class Place:
    """Frames of a recording where a term may be."""

    target: Target
    recording: int
    start: int
    end: int
    evidence: Evidence

    def overlaps(self, start: int, end: int) -> bool:
        return min(self.end, end) - max(self.start, start) > _TOUCHING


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


class Finder:
    def __init__(self, store: Store, costs: Costs) -> None:
        self._store, self._model, self._costs = store, store.model, costs
        arpa = store.model.file("phones.arpa.gz")
        self._trigram = NGram.read(arpa, highest=3) if arpa else None
        self._blur = np.eye(len(store.model.phones), dtype=np.float32) + _UNHEARD * costs.meant
        self._posteriors = lru_cache(8)(lambda graph: posteriors_of(graph, store.model))

    def places(self, targets: Sequence[Target], most: int | None) -> Iterator[list[Place]]:
        """Yield each target's places, no two of which overlap."""
        networks = [WordNetwork(self._model.phones) for _ in targets]
        patterns = []
        for network, target in zip(networks, targets, strict=True):
            end = network.add_tokens(START, target.tokens)
            patterns.append(
                Pattern([arc for arc in network.arcs if arc.tag != PAUSE], end, len(target.phones))
            )
        found = scan(self._store, patterns, self._costs.deletion, most)
        for target, network, pattern, rows in zip(targets, networks, patterns, found, strict=True):
            trellis = Trellis(network.arcs, self._model.manifest.states_per_phone)
            rarity, kept = self._rarity(target), defaultdict[int, list[Place]](list)
            for cost, recording, end in rows.tolist():
                if any(other.start + _TOUCHING < end < other.end + 15 for other in kept[recording]):
                    continue
                candidate = self._rescore(target, trellis, pattern.end, recording, end)
                if (
                    candidate
                    and (evidence := weigh(candidate, self._model))
                    and not any(o.overlaps(candidate.start, end) for o in kept[recording])
                ):
                    evidence |= {"edits": -cost / UNITS_PER_NAT, "rarity": rarity}
                    kept[recording].append(Place(target, recording, candidate.start, end, evidence))
            yield [place for places in kept.values() for place in places]

    def _rarity(self, target: Target) -> float:
        """A likely run of phones is often there by chance, inside or across other words."""
        trigram, phones = self._trigram, target.phones
        surprise = (
            -sum(trigram.logp(phones[:n], p) for n, p in enumerate(phones))
            if trigram
            else 2.5 * len(phones)
        )
        return math.log1p(surprise)

    def _rescore(
        self, target: Target, trellis: Trellis, node: int, recording: int, end: int
    ) -> Candidate | None:
        first = max(0, end - LEAD - 20 - 14 * len(target.phones))
        scores = self._scores(recording, first, end + CONTEXT)
        path = trellis.best_path(
            np.maximum(scores[: end - first], FLOOR) + BONUS, [node], restart=True
        )
        return Candidate(target, path, scores, first) if path else None

    def _scores(self, recording: int, start: int, end: int) -> Frames:
        graphs = self._store.graphs(recording, start, end)
        heard = np.concatenate(
            [self._posteriors(graph)[max(0, start - at) : end - at] for at, graph in graphs]
        )
        scores = np.log(heard @ self._blur)
        return np.repeat(
            scores - scores.max(axis=1, keepdims=True),
            self._model.manifest.states_per_phone,
            axis=1,
        )


def second_opinions(places: Iterable[Place], store: Store) -> Iterator[tuple[Place, Evidence]]:
    """Ask the verifier, reading each file once. One that has gone or changed is passed over."""
    whisper, language = cached_verifier(), store.model.manifest.language
    by_recording = defaultdict(list)
    for place in sorted(places, key=lambda place: place.start):
        if not place.target.keyword.pronunciations:
            by_recording[place.recording].append(place)
    for recording, wanted in by_recording.items() if whisper and language in LANGUAGES else ():
        path, stamp = store.recording(recording)
        with suppress(OSError, InputError):
            spans = [
                (max(0, place.start - BEFORE) * HOP, (place.end + AFTER) * HOP) for place in wanted
            ]
            for place, clip in (
                zip(wanted, excerpts(path, spans), strict=True) if stamp_of(path) == stamp else ()
            ):
                if whisper and (
                    opinion := second_opinion(whisper, clip, place.target.keyword.text, language)
                ):
                    yield place, opinion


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

    Decisions use a threshold for each term, or `threshold` for all. With `verify`, the best hits
    are checked against the audio, if `plosive download` has been run and the files are still there.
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
        sure = {id(p): confidence(p.evidence, costs.network) for places in found for p in places}
        if verify:
            best = (
                p
                for places in found
                for p in sorted(places, key=lambda p: -sure[id(p)])[:MOST_VERIFIED]
            )
            for place, opinion in second_opinions(
                (p for p in best if sure[id(p)] >= LEAST_CONFIDENCE), store
            ):
                sure[id(place)] = confidence(place.evidence | opinion, costs.verified)
        hits, duration = [], store.frames() / FRAMES_PER_SECOND
        for places in found:
            # Whoever searches for a term expects it at least once.
            needed = (
                term_threshold(max(1, sum(sure[id(p)] for p in places)), duration)
                if threshold is None
                else threshold
            )
            for place in sorted(places, key=lambda p: -sure[id(p)])[:limit]:
                if (chance := sure[id(place)]) >= min(needed, LEAST_CONFIDENCE):
                    where = (
                        store.recording(place.recording)[0],
                        seconds(place.start),
                        seconds(place.end),
                    )
                    hits.append(
                        Hit(
                            place.target.keyword.text,
                            *where,
                            chance,
                            chance >= min(needed, 0.9 if threshold is None else 1),
                        )
                    )
    return sorted(hits, key=lambda hit: -hit.confidence)
