"""`search.json`: how the decoder errs, and what the evidence for a hit is worth."""

import json
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model
from plosive.model.calibration import Evidence
from plosive.storage import write_text
from plosive.units import Array

FORMAT = 1
NAME = "search.json"
_WEIGHTS = "network", "verified", "matched", "verified_matched"


@dataclass(frozen=True)
class Costs:
    """`confusion[heard, said]` counts phones, with deletions and insertions last."""

    confusion: Array
    network: Evidence
    verified: Evidence
    matched: Evidence = field(default_factory=dict)
    verified_matched: Evidence = field(default_factory=dict)
    """For a hit that the phone matcher has heard again, without the verifier and with it."""

    def weights_for(self, second_look: Evidence) -> Evidence:
        """Return the weights for what a second look found, or none if it found nothing."""
        is_verified = "spelled" in second_look
        if "talk" in second_look and self.matched:
            return self.verified_matched if is_verified else self.matched
        return self.verified if is_verified else {}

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
            parts = (part for part in _WEIGHTS if part in stored)
            return cls(confusion, **{p: {k: float(v) for k, v in stored[p].items()} for p in parts})
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"{path}: expected {size} × {size} confusion counts, and two sets of weights"
            ) from None

    def write(self, model: Model) -> None:
        rows = ",\n".join(f"    {row}" for row in self.confusion.astype(int).tolist())
        weights = {part: getattr(self, part) for part in _WEIGHTS}
        head = json.dumps({"format": FORMAT, **weights}, indent=2)
        write_text(model.folder / NAME, f'{head[:-2]},\n  "confusion": [\n{rows}\n  ]\n}}\n')


def _surprise(errors: Array, totals: Array) -> Array:
    return np.asarray(-np.log((errors + 0.5) / (totals + 10)))
