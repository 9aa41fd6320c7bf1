"""`search.json`: how the decoder errs, and what the evidence for a hit is worth."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model
from plosive.spotting.evidence import Evidence
from plosive.storage import write_text
from plosive.units import Array

FORMAT = 1
NAME = "search.json"


@dataclass(frozen=True)
class Costs:
    """`confusion[heard, said]` counts phones, with deletions and insertions last."""

    confusion: Array
    network: Evidence
    verified: Evidence

    @property
    def meant(self) -> Array:
        """The probability of each phone said, given the phone heard."""
        counts = self.confusion[:-1, :-1] + 0.1
        return np.asarray(counts / counts.sum(axis=1, keepdims=True), np.float32)

    @property
    def insertion(self) -> Array:
        return _surprise(self.confusion[:-1, -1], self.confusion[:-1].sum(axis=1))

    @property
    def deletion(self) -> Array:
        return _surprise(self.confusion[-1, :-1], self.confusion[:, :-1].sum(axis=0))

    @classmethod
    def of(cls, model: Model) -> Self:
        """A folder without the file takes all errors as alike, and the English model's weights."""
        own, size = model.file(NAME), len(model.phones) + 1
        path = own or Model().folder / NAME
        stored = read_versioned(path, FORMAT)
        try:
            confusion = np.array(stored["confusion"], float) if own else 1 + 20 * np.eye(size)
            if confusion.shape != (size, size) or not confusion.min() >= 0:
                raise ValueError
            return cls(
                confusion,
                *(
                    {k: float(v) for k, v in stored[part].items()}
                    for part in ("network", "verified")
                ),
            )
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"{path}: expected {size} × {size} confusion counts, and two sets of weights"
            ) from None

    def write(self, model: Model) -> None:
        rows = ",\n".join(f"    {row}" for row in self.confusion.astype(int).tolist())
        head = json.dumps(
            {"format": FORMAT, "network": self.network, "verified": self.verified}, indent=2
        )
        write_text(model.folder / NAME, f'{head[:-2]},\n  "confusion": [\n{rows}\n  ]\n}}\n')


def _surprise(errors: Array, totals: Array) -> Array:
    return np.asarray(-np.log((errors + 0.5) / (totals + 10)))
