"""Word and phone boundaries against PocketSphinx's, on more speech than TIMIT's sample has."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.inputs import Inputs
from benchmarks.sphinx_labels import Labelled, labelled, phone_boundaries
from benchmarks.tables import Table
from benchmarks.timit import boundary_table
from plosive import Model
from plosive.analysis import BoundaryScore, align, decode, score_boundaries, segment
from plosive.analysis.segmenter import DISTANCES, METHODS, levels_db, peaks_of_change


def alignment(data: Labelled, model: Model) -> Table:
    apart = []
    for recording, samples, labels in data:
        words = align(samples, recording.text, model=model)
        for number, word in enumerate(words):
            frames = np.flatnonzero(labels["word"] == number)
            apart += [
                abs(round(100 * word.start) - frames[0]),
                abs(round(100 * word.end) - frames[-1] - 1),
            ]
    within = [float(100 * np.mean(np.array(apart) <= frames)) for frames in (2, 5)]
    header = ["Word boundaries", "Within 20 ms (%)", "Within 50 ms (%)"]
    return Table("sphinx-word-boundaries", header, [[len(apart), *within]])


def segmentation(data: Labelled, model: Model) -> Table:
    scores = defaultdict(BoundaryScore)
    for _, samples, labels in data:
        found = {
            f"{m}, {d}": segment(samples, method=m, distance=d)
            for m in METHODS
            for d in DISTANCES
            if m != "edges" or d == "euclidean"
        }
        found["graph"] = [timed.start for timed in decode(samples, model=model)[0].phones[1:]]
        for name, boundaries in found.items():
            scores[name] += score_boundaries(boundaries, phone_boundaries(labels))
    return boundary_table("sphinx-segmentation", scores)


def run(inputs: Inputs) -> Iterator[Table]:
    data = labelled(inputs.recordings()[::10])
    yield alignment(data, inputs.model)
    yield segmentation(data, inputs.model)


def thresholds(inputs: Inputs) -> Iterator[Table]:
    """Find the segmenter's defaults: where it gives 2.5% more boundaries than dev-clean has."""
    data = labelled(inputs.recordings("dev-clean")[::10])
    wanted, rows = round(1.025 * sum(len(phone_boundaries(labels)) for *_, labels in data)), []
    for name, method in METHODS.items():
        levels = [levels_db(samples, method.bands) for _, samples, _ in data]
        heights = (
            np.sort(np.concatenate([peaks_of_change(each, method, d)[1] for each in levels]))
            for d in DISTANCES
        )
        rows.append([name, *(f"{found[-min(wanted, len(found))]:.4f}" for found in heights)])
    yield Table("segmenter", ["Threshold", *DISTANCES], rows)
