"""Decode, align, assess, animate, segment and measure recordings."""

from plosive.analysis.aligner import AlignedWord, align
from plosive.analysis.assessment import AssessedPhone, AssessedWord, assess
from plosive.analysis.decoding import decode
from plosive.analysis.lip_sync import mouth_cues
from plosive.analysis.quality import Measurement, measure
from plosive.analysis.segmenter import BoundaryScore, score_boundaries, segment
from plosive.graph.decoder import Decoding
from plosive.graph.files import read_graph, write_graph
from plosive.mouths.cues import MouthCue

__all__ = [
    "AlignedWord",
    "AssessedPhone",
    "AssessedWord",
    "BoundaryScore",
    "Decoding",
    "Measurement",
    "MouthCue",
    "align",
    "assess",
    "decode",
    "measure",
    "mouth_cues",
    "read_graph",
    "score_boundaries",
    "segment",
    "write_graph",
]
