"""An enrolled keyword's templates, and the file that keeps them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model
from plosive.storage import write_text
from plosive.units import Array, Frames

FORMAT = 1
MOST_TEMPLATES = 20
FEWEST_ROWS, MOST_ROWS = 8, 200
"""A row is 20 ms."""


@dataclass(frozen=True, eq=False)
class WordTemplates:
    """Each template is rows × states, for a model with these `phones`. It holds no audio."""

    name: str
    phones: list[str]
    templates: list[Frames]

    @classmethod
    def read(cls, path: Path) -> Self:
        stored = read_versioned(path, FORMAT)
        try:
            templates = [np.array(rows, np.float32) for rows in stored["templates"]]
            name, phones = stored["name"], list(stored["phones"])
            if not isinstance(name, str) or not 1 <= len(templates) <= MOST_TEMPLATES:
                raise ValueError
            for rows in templates:
                sizes = np.linalg.norm(rows, axis=1)
                is_shaped = rows.ndim == 2 and FEWEST_ROWS <= len(rows) <= MOST_ROWS
                if not (is_shaped and (rows >= 0).all() and (abs(sizes - 1) < 0.1).all()):
                    raise ValueError
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{path}: not a whole file from `plosive enroll`") from None
        return cls(name, phones, templates)

    def write(self, path: Path) -> None:
        templates = [rows.astype(float).round(4).tolist() for rows in self.templates]
        stored = {"format": FORMAT, "name": self.name, "phones": self.phones}
        write_text(
            path, json.dumps(stored | {"templates": templates}, separators=(",", ":")) + "\n"
        )

    def check(self, model: Model) -> None:
        states = len(model.phones) * model.manifest.states_per_phone
        if self.phones != model.phones or {rows.shape[1] for rows in self.templates} != {states}:
            raise InputError(
                f"{self.name!r} was enrolled with a model that has other phones; "
                "use that one with --model, or enrol it again"
            )

    def best_phones(self, index: int) -> Array:
        """Return the number of the likeliest phone in each row of a template."""
        rows = self.templates[index]
        return np.asarray((rows**2).reshape(len(rows), len(self.phones), -1).sum(2).argmax(1))
