"""Alignment, segmentation and closures against TIMIT's labels, which phoneticians made."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import Inputs
from benchmarks.tables import Table, percent
from plosive import Model, Pipeline, read_audio
from plosive.analysis import BoundaryScore, align, decode, score_boundaries, segment
from plosive.analysis.segmenter import METHODS
from plosive.units import RATE

NEAR_S = 0.02001
SPHERE_HEADER_BYTES = 1024


class Label(NamedTuple):
    start: float
    end: float
    name: str


class Utterance(NamedTuple):
    samples: np.ndarray
    phones: list[Label]
    words: list[Label]


def read_labels(path: Path) -> list[Label]:
    rows = (line.split() for line in path.read_text().splitlines())
    return [Label(int(start) / RATE, int(end) / RATE, name) for start, end, name in rows]


def read_utterances(folder: Path) -> Iterator[Utterance]:
    """Some of the sample's files have lost bytes, and are left out."""
    for path in sorted(folder.rglob("*.wav")):
        data = path.read_bytes()
        header = data[:SPHERE_HEADER_BYTES].split()
        if len(data) == SPHERE_HEADER_BYTES + 2 * int(header[header.index(b"sample_count") + 2]):
            labels = (read_labels(path.with_suffix(kind)) for kind in (".phn", ".wrd"))
            yield Utterance(read_audio(path), *labels)


def alignment(utterances: list[Utterance], model: Model) -> Table:
    apart = []
    for samples, _, words in utterances:
        found = align(samples, " ".join(word.name for word in words), model=model)
        for ours, theirs in zip(found, words, strict=True):
            apart += [abs(ours.start - theirs.start), abs(ours.end - theirs.end)]
    within = (100 * np.mean(np.array(apart) <= limit) for limit in (NEAR_S, 0.05))
    header = ["Word boundaries", "Within 20 ms (%)", "Within 50 ms (%)"]
    return Table("word-boundaries", header, [[len(apart), *within]])


def boundary_table(name: str, scores: dict[str, BoundaryScore]) -> Table:
    """Tabulate each method's score, the best first."""
    ranked = sorted(scores.items(), key=lambda pair: -pair[1].r_value)
    rows = [[method, s.hit_rate, s.over_segmentation, f"{s.r_value:.2f}"] for method, s in ranked]
    return Table(name, ["Method", "Hits (%)", "Over-segmentation (%)", "R-value"], rows)


def segmentation(utterances: list[Utterance], model: Model) -> Table:
    scores = defaultdict(BoundaryScore)
    for samples, phones, _ in utterances:
        found = {f"`{method}`": segment(samples, method=method) for method in METHODS}
        found["From the graph, with the model"] = [
            timed.start for timed in decode(samples, model=model)[0].phones[1:]
        ]
        for name, boundaries in found.items():
            scores[name] += score_boundaries(boundaries, [phone.start for phone in phones[1:]])
    return boundary_table("segmentation", scores)


def bursts_in(samples: np.ndarray, model: Model) -> dict[str, list[float]]:
    """Return each plosive's bursts: where a closure ends, with no more of it in the next arc."""
    shut = defaultdict(list)
    for span in Pipeline(model=model).run([samples]):
        for arc in span.arcs:
            if arc.closure:
                shut[arc.phone].append((span.start, span.start + arc.closure))
    return {
        phone: [
            end for (_, end), (start, _) in pairwise([*times, (np.inf, 0)]) if start > end + 1e-3
        ]
        for phone, times in shut.items()
    }


def closures(utterances: list[Utterance], model: Model) -> Table:
    """A plosive for which the graph has no closure counts as a miss."""
    placed = defaultdict(list)
    for samples, phones, _ in utterances:
        bursts = bursts_in(samples, model)
        for closure, burst in pairwise(phones):
            if burst.name in ("p", "t", "k") and closure.name == f"{burst.name}cl":
                is_near = any(abs(t - burst.start) <= NEAR_S for t in bursts.get(burst.name, ()))
                placed[burst.name].append(is_near)
                placed["All"].append(is_near)
    rows = [[name, len(placed[name]), percent(placed[name])] for name in ("p", "t", "k", "All")]
    return Table("bursts", ["Plosive consonant", "Bursts", "Within 20 ms (%)"], rows)


def run(inputs: Inputs) -> Iterator[Table]:
    utterances = list(read_utterances(inputs.corpus("timit")))[:: inputs.size(1, 12)]
    for measure in alignment, closures, segmentation:
        yield measure(utterances, inputs.model)
