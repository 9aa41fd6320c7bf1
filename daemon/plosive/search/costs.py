"""`search.json`: how the decoder errs, and the weights of a hit's features."""

import json
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model, released
from plosive.model.weights import Weights
from plosive.storage import write_text
from plosive.units import Array

FORMAT = 2
NAME = "search.json"
_PARTS = "indexed", "heard_again"


@dataclass(frozen=True)
class Costs:
    """What term search knows of one model."""

    confusion: Array
    """`confusion[heard, said]` counts phones, with deletions and insertions last."""
    indexed: Weights
    """For a hit as the index has it."""
    heard_again: Weights | None = None
    """For a hit whose audio the network and the phone matcher have heard again."""

    @property
    def meant(self) -> Array:
        """The probability of each phone said, given the phone heard."""
        counts = self.confusion[:-1, :-1] + 0.1
        return np.asarray(counts / counts.sum(axis=1, keepdims=True), np.float32)

    @property
    def insertion(self) -> Array:
        """For each phone, minus the log probability that it is heard where none was said."""
        return _surprise(self.confusion[:-1, -1], self.confusion[:-1].sum(axis=1))

    @property
    def deletion(self) -> Array:
        """For each phone, minus the log probability that it is said and not heard."""
        return _surprise(self.confusion[-1, :-1], self.confusion[:, :-1].sum(axis=0))

    @classmethod
    def of(cls, model: Model) -> Self:
        """Read a model's file. Without one, all errors count as alike, with standard weights."""
        path, size = model.file(NAME), len(model.phones) + 1
        if not path:
            return cls(1 + 20 * np.eye(size), **released.search(None))
        stored = read_versioned(path, FORMAT)
        try:
            confusion = np.array(stored["confusion"], float)
            if confusion.shape != (size, size) or not confusion.min() >= 0:
                raise ValueError
            if stored["format"] == 1:
                return cls(confusion, **released.search(stored))
            parts = {part: Weights.parse(stored[part]) for part in _PARTS if part in stored}
            return cls(confusion, **parts)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"{path}: expected {size} × {size} confusion counts, and the weights of a hit"
            ) from None

    def write(self, model: Model) -> None:
        """Store them in the model's folder, with a row of the confusion matrix to a line."""
        rows = ",\n".join(f"    {row}" for row in self.confusion.astype(int).tolist())
        parts = {part: asdict(getattr(self, part)) for part in _PARTS if getattr(self, part)}
        head = json.dumps({"format": FORMAT, "fingerprint": model.fingerprint, **parts}, indent=2)
        write_text(model.folder / NAME, f'{head[:-2]},\n  "confusion": [\n{rows}\n  ]\n}}\n')


def _surprise(errors: Array, totals: Array) -> Array:
    return np.asarray(-np.log((errors + 0.5) / (totals + 10)))
