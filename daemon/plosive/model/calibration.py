"""`calibration.json`: the weights by which a candidate's features add up to a confidence."""

import json
import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model, released
from plosive.model.weights import BIAS, Tables, Weights
from plosive.storage import write_text

log = logging.getLogger(__name__)

FORMAT = 2
NAME = "calibration.json"
_UNFITTED = Weights(Tables({BIAS: -20}), Tables({BIAS: -20}))
"""They refuse everything. Only a recipe meets them, before it has fitted the first."""


@dataclass(frozen=True)
class Calibration:
    """A model's weights for each kind of candidate."""

    keyword: Weights
    """For a typed keyword, and for the ways to say it that it was taught."""
    unmatched_keyword: Weights
    """The same for a model that has no phone matcher."""
    enrolled: Weights
    """For a keyword that was found by the templates of a voice."""
    phrase: Weights
    """For a sentence of a grammar."""
    turn: Weights = _UNFITTED
    """For a sentence that is to account for a whole utterance."""

    @classmethod
    def of(cls, model: Model) -> Self:
        """Read a model's file. The parts that it lacks are the shipped English model's."""
        path = model.file(NAME)
        stored = read_versioned(path, FORMAT) if path else {"format": 1}
        try:
            parts = _parts(stored, model)
            if len(parts) < len(fields(cls)):
                parts = _parts(read_versioned(Model().folder / NAME, FORMAT), model) | parts
            calibration = cls(**parts)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: its weights can't be read ({error})") from None
        if "fingerprint" in stored and stored["fingerprint"] != model.fingerprint:
            log.warning("%s was fitted for another network, so its confidences may be off", path)
        return calibration if model.has_matcher else calibration._without_matcher()

    def _without_matcher(self) -> Self:
        return replace(self, keyword=self.unmatched_keyword, phrase=self.phrase.with_vetoes({}, {}))


def write_calibration(model: Model, parts: Mapping[str, Weights]) -> None:
    """Store these parts, and keep the others that the model has."""
    path = model.network_folder / NAME
    kept = _parts(read_versioned(path, FORMAT), model) if path.exists() else {}
    stored = {name: asdict(weights) for name, weights in (kept | dict(parts)).items()}
    head = {"format": FORMAT, "fingerprint": model.fingerprint}
    write_text(path, json.dumps(head | stored, indent=2) + "\n")


def _parts(stored: Mapping[str, Any], model: Model) -> dict[str, Weights]:
    if stored["format"] == 1:
        return released.calibration(stored, model.has_matcher)
    names = [part.name for part in fields(Calibration)]
    return {name: Weights.parse(stored[name]) for name in names if name in stored}
