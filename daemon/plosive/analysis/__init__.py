"""Decode, align, segment and measure recordings."""

from plosive.analysis.aligner import AlignedWord, align
from plosive.analysis.decoding import decode
from plosive.analysis.quality import Measurement, measure
from plosive.analysis.segmenter import BoundaryScore, score_boundaries, segment
from plosive.graph.decoder import Decoding
from plosive.graph.files import read_graph, write_graph

__all__ = [
    "AlignedWord",
    "BoundaryScore",
    "Decoding",
    "Measurement",
    "align",
    "decode",
    "measure",
    "read_graph",
    "score_boundaries",
    "segment",
    "write_graph",
]
