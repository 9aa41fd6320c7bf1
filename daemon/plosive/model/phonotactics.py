"""What the decoder knows of a language: which phones follow which, and how long each lasts."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Self

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model.ngram import NGram
from plosive.storage import write_lines, write_text

FORMAT = 1
NGRAM = "phones.arpa.gz"
LONGEST = 40
"""Durations are counted up to this many frames. The last count is of all that are longer."""


@dataclass(frozen=True)
class Weights:
    """What multiplies each log probability, and what each new phone costs."""

    acoustic: float = 1.0
    language: float = 1.0
    duration: float = 1.0
    insertion: float = 0.0

    def __post_init__(self) -> None:
        if not all(abs(value) <= 1e6 for value in asdict(self).values()):
            raise InputError("the decoder's weights must be numbers from -1e6 to 1e6")


@dataclass(frozen=True)
class Durations:
    """By frames so far: the log probability of having lasted this long, and of now ending."""

    lasting: Sequence[float] = (0.0,) * (LONGEST + 1)
    ending: Sequence[float] = (0.0,) * (LONGEST + 1)

    @classmethod
    def of(cls, histogram: Sequence[int]) -> Self:
        counts = [count + 0.5 for count in [0, *histogram]]
        longer = list(accumulate(reversed(counts)))[::-1]
        ending = [math.log(count / left) for count, left in zip(counts, longer, strict=True)]
        return cls([math.log(left / longer[0]) for left in longer], ending)


@dataclass(frozen=True)
class Phonotactics:
    """`histograms` count each phone's durations from 1 frame to LONGEST."""

    ngram: NGram | None = None
    histograms: Mapping[str, Sequence[int]] = field(default_factory=dict)
    weights: Weights = Weights()

    @cached_property
    def durations(self) -> dict[str, Durations]:
        return {phone: Durations.of(counts) for phone, counts in self.histograms.items()}

    @classmethod
    def read(cls, settings: Path | None, arpa: Path | None) -> Self:
        """A model folder without these files decodes on the arcs' scores and a penalty alone."""
        ngram = NGram.read(arpa) if arpa else None
        if not settings:
            return cls(ngram, weights=Weights(insertion=4))
        stored = read_versioned(settings, FORMAT)
        try:
            histograms = {
                phone: [max(0, int(n)) for n in row] for phone, row in stored["durations"].items()
            }
            if any(len(row) != LONGEST for row in histograms.values()):
                raise ValueError
            return cls(ngram, histograms, Weights(**stored["weights"]))
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f'{settings}: expected "weights", and "durations" with {LONGEST} counts a phone'
            ) from None

    def write(self, folder: Path) -> None:
        rows = ",\n".join(
            f'    "{phone}": {list(row)}' for phone, row in sorted(self.histograms.items())
        )
        head = f'"format": {FORMAT},\n  "weights": {json.dumps(asdict(self.weights))}'
        write_text(folder / "decoder.json", f'{{\n  {head},\n  "durations": {{\n{rows}\n  }}\n}}\n')
        if self.ngram:
            write_lines(folder / NGRAM, self.ngram.arpa())
