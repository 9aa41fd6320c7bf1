"""Cues in the formats of Rhubarb Lip Sync, so that what imports its files imports these."""

import json
import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape

from plosive.encodings import printable
from plosive.mouths.cues import MouthCue
from plosive.mouths.shapes import CLOSED, REST, SHAPES

PRESTON_BLAIR = dict(zip(SHAPES, "MBP etc E AI O U FV L rest".split(), strict=True))
"""The names by which OpenToonz knows the shapes."""


@dataclass(frozen=True)
class Animation:
    file: str
    cues: Sequence[MouthCue]
    frame_rate: float
    extended: str
    uses_preston_blair: bool = False

    @property
    def duration(self) -> float:
        return self.cues[-1].end if self.cues else 0.0

    @property
    def closed(self) -> str:
        """The shape with which a file ends."""
        return REST if REST in self.extended.upper() else CLOSED

    @property
    def sound_file(self) -> str:
        return self.file if self.file == "-" else printable(os.path.abspath(self.file))


def _tsv(animation: Animation) -> Iterator[str]:
    yield from (f"{cue.start:.2f}\t{cue.shape}" for cue in animation.cues)
    yield f"{animation.duration:.2f}\t{animation.closed}"


def _xml(animation: Animation) -> Iterator[str]:
    yield from ('<?xml version="1.0" encoding="utf-8"?>', "<rhubarbResult>", "  <metadata>")
    yield f"    <soundFile>{escape(animation.sound_file)}</soundFile>"
    yield f"    <duration>{animation.duration:.2f}</duration>"
    yield from ("  </metadata>", "  <mouthCues>")
    for cue in animation.cues:
        yield f'    <mouthCue start="{cue.start:.2f}" end="{cue.end:.2f}">{cue.shape}</mouthCue>'
    yield from ("  </mouthCues>", "</rhubarbResult>")


def _json(animation: Animation) -> Iterator[str]:
    metadata = {"soundFile": animation.sound_file, "duration": animation.duration}
    cues = [{"start": cue.start, "end": cue.end, "value": cue.shape} for cue in animation.cues]
    yield json.dumps({"metadata": metadata, "mouthCues": cues})


def _moho(animation: Animation) -> Iterator[str]:
    """Frames count from 1. The last line closes the mouth, on a frame of its own."""
    names = PRESTON_BLAIR if animation.uses_preston_blair else {shape: shape for shape in SHAPES}
    yield "MohoSwitch1"
    frame = 0
    changes = [(cue.start, cue.shape) for cue in animation.cues]
    for time, shape in [*changes, (animation.duration, animation.closed)]:
        frame = max(frame + 1, 1 + math.floor(time * animation.frame_rate + 1e-6))
        yield f"{frame} {names[shape]}"


WRITERS: dict[str, Callable[[Animation], Iterator[str]]] = {
    "tsv": _tsv,
    "xml": _xml,
    "json": _json,
    "dat": _moho,
}
