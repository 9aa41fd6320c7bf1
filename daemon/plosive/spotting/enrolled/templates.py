"""What a keyword has learned from a voice, and the file that keeps it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model
from plosive.storage import write_text
from plosive.units import Array, Frames

FORMAT = 2
"""Format 2 is for a typed keyword that was taught. An enrolled one is still written as 1."""
MOST_TEMPLATES = 20
FEWEST_ROWS, MOST_ROWS = 8, 200
"""A row is 20 ms."""
USUAL_SPREAD = 0.5
MOST_LENIENCY = 0.6
"""In log odds. It raises a taught keyword's false alarms by about 40%."""


@dataclass(frozen=True, eq=False)
class WordTemplates:
    """A word as it was heard. Each template is rows × states, for a model with these `phones`."""

    name: str
    phones: list[str]
    templates: list[Frames]
    spread: float = USUAL_SPREAD
    """How far the examples lay from each other, as minus a mean log likeness."""
    typed: str = ""
    """For a taught keyword, the text that is listened for too, with any phones."""
    refused: tuple[str, ...] = ()
    """The phones of what it was taught not to fire on."""
    leniency: float = 0.0
    ways: tuple[str, ...] = ()
    """The phones of the ways to say it that it was taught."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a file from `plosive enroll` or `plosive teach`."""
        stored = read_versioned(path, FORMAT)
        try:
            voice = cls(
                stored["name"],
                list(stored["phones"]),
                [np.array(rows, np.float32) for rows in stored["templates"]],
                float(stored.get("spread", USUAL_SPREAD)),
                stored.get("typed", ""),
                tuple(stored.get("refused", ())),
                float(stored.get("leniency", 0)),
                tuple(stored.get("ways", ())),
            )
            is_whole = voice._is_whole()
        except (KeyError, TypeError, ValueError, OverflowError):
            is_whole = False
        if not is_whole:
            raise InputError(f"{path}: not a whole file from `plosive enroll` or `teach`")
        return voice

    def write(self, path: Path) -> None:
        """It holds no audio, but what was said can be read from it, so it is private."""
        stored: dict[str, Any] = {"format": 1, "name": self.name, "phones": self.phones}
        stored["spread"] = round(self.spread, 4)
        if self.typed:
            stored |= {"format": FORMAT, "typed": self.typed, "refused": self.refused}
            stored |= {"leniency": round(self.leniency, 4), "ways": self.ways}
        stored["templates"] = [rows.astype(float).round(4).tolist() for rows in self.templates]
        write_text(path, json.dumps(stored, separators=(",", ":")) + "\n", private=True)

    def check(self, model: Model) -> None:
        """Refuse a model whose phones are not those of the templates."""
        states = len(model.phones) * model.manifest.states_per_phone
        if self.phones != model.phones or any(rows.shape[1] != states for rows in self.templates):
            raise InputError(
                f"{self.name!r} was enrolled with a model that has other phones; "
                "use that one with --model, or enrol it again"
            )

    def best_phones(self, index: int) -> Array:
        """Return the number of the likeliest phone in each row of a template."""
        rows = self.templates[index]
        return np.asarray((rows**2).reshape(len(rows), len(self.phones), -1).sum(2).argmax(1))

    def _is_whole(self) -> bool:
        for rows in self.templates:
            if rows.ndim != 2 or not FEWEST_ROWS <= len(rows) <= MOST_ROWS:
                return False
            if not ((rows >= 0).all() and (abs(np.linalg.norm(rows, axis=1) - 1) < 0.1).all()):
                return False
        texts = self.name, self.typed, *self.refused, *self.ways
        return (
            all(isinstance(text, str) for text in texts)
            and (0 if self.typed else 1) <= len(self.templates) <= MOST_TEMPLATES
            and 0 <= self.spread < 10
            and 0 <= self.leniency <= MOST_LENIENCY
        )
