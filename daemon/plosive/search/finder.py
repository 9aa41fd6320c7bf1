"""Finds where terms may be: scans the slots, and rescores the best places on the graph."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plosive.acoustic.features import LEVEL_BANDS
from plosive.acoustic.posteriors import CUES, Posteriors
from plosive.model.ngram import NGram
from plosive.paths.trellis import START, Trellis
from plosive.paths.word_network import PAUSE, WordNetwork
from plosive.scoring.features import has_long_pause, path_features
from plosive.search.chunks import UNITS_PER_NAT, posteriors_of
from plosive.search.costs import Costs
from plosive.search.scan import Pattern, scan
from plosive.search.store import Store
from plosive.spotting.candidate import BONUS, CONTEXT, LEAD, LOWEST_FRAME_SCORE, Candidate
from plosive.spotting.keyword import Target
from plosive.units import Features

_TOUCHING = 5
"""Frames that two hits may share, when a term is said twice in a row."""
_UNHEARD = 0.03
"""The weight of the confusion matrix for a phone that the graph dropped."""


@dataclass(frozen=True)
class Place:
    """Frames of a recording where a term may be."""

    target: Target
    recording: int
    start: int
    end: int
    features: Features

    def overlaps(self, start: int, end: int) -> bool:
        """Return whether it shares more than an edge with these frames."""
        return min(self.end, end) - max(self.start, start) > _TOUCHING


class Finder:
    """Searches one open index."""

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
                if not candidate or has_long_pause(candidate.path):
                    continue
                if not any(other.overlaps(candidate.start, end) for other in kept[recording]):
                    features = path_features(
                        candidate.path, candidate.posteriors.scores, self._model
                    )
                    features |= {"edits": -cost / UNITS_PER_NAT, "rarity": rarity}
                    kept[recording].append(Place(target, recording, candidate.start, end, features))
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
        heard = self._heard(recording, first, end + CONTEXT)
        path = trellis.best_path(
            np.maximum(heard.scores[: end - first], LOWEST_FRAME_SCORE) + BONUS,
            [node],
            restart=True,
        )
        return Candidate(target, path, heard) if path else None

    def _heard(self, recording: int, start: int, end: int) -> Posteriors:
        """Return posteriors as far as the graph has kept them, with a phone's states all alike."""
        graphs = self._store.graphs(recording, start, end)
        kept = [self._posteriors(graph)[max(0, start - at) : end - at] for at, graph in graphs]
        phones = (np.concatenate(kept) @ self._blur).astype(np.float32)
        scores = np.log(phones / phones.max(axis=1, keepdims=True))
        scores = np.repeat(scores, self._model.manifest.states_per_phone, axis=1)
        cues, levels = (np.zeros((len(phones), n), np.float32) for n in (len(CUES), LEVEL_BANDS))
        return Posteriors(start, phones, scores, cues, levels)
