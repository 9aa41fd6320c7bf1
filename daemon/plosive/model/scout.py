"""A model folder's scout: `scout.onnx`, and in `scout.json`, how readily it wakes the network."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple, Self

from plosive.acoustic.manifest import read_versioned
from plosive.acoustic.scout import ScoutNetwork
from plosive.errors import InputError
from plosive.model.weights import numbers
from plosive.storage import write_text
from plosive.units import Array

FORMAT = 1
SCOUT, SCOUT_THRESHOLD = "scout.onnx", "scout.json"


@dataclass(frozen=True)
class WakeThreshold:
    """The score on the scout's posteriors from which a keyword wakes the full network."""

    base: float
    per_phone: float

    def for_lengths(self, phones: Array) -> Array:
        """Return it for keywords of so many phones."""
        return self.base + self.per_phone * phones

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls(**numbers(read_versioned(path, FORMAT)["threshold"]))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: its threshold can't be read ({error})") from None

    def write(self, path: Path) -> None:
        write_text(path, json.dumps({"format": FORMAT, "threshold": asdict(self)}, indent=2) + "\n")


class Scout(NamedTuple):
    network: ScoutNetwork
    threshold: WakeThreshold
