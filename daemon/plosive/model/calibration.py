"""`calibration.json`: the weights by which evidence adds up to a confidence."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from typing import Self

from plosive.acoustic.manifest import read_versioned
from plosive.errors import InputError
from plosive.model import Model
from plosive.storage import write_text

FORMAT = 1
NAME = "calibration.json"

Evidence = dict[str, float]


@dataclass(frozen=True)
class Calibration:
    """Logistic weights. Each `verified` set is for where the verifier has been asked too."""

    network: Evidence
    verified: Evidence
    """For a typed keyword, in a model that has no phone matcher."""
    enrolled: Evidence
    phrase: Evidence
    verified_phrase: Evidence
    bar: Evidence = field(default_factory=dict)
    """How much nearer ordinary talk comes to a keyword than to the average one."""
    talk: Evidence = field(default_factory=dict)
    verified_talk: Evidence = field(default_factory=dict)
    """Is it more like the keyword than talk in general is?"""
    veto: Evidence = field(default_factory=dict)
    verified_veto: Evidence = field(default_factory=dict)
    """Is it more like the keyword than something very close to it is?"""
    phrase_veto: Evidence = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model) -> Self:
        """What a folder has no weights of its own for, it borrows from the English model."""
        parts: dict[str, Evidence] = {}
        for path in filter(None, (Model().file(NAME), model.file(NAME))):
            stored = read_versioned(path, FORMAT)
            for part in (item.name for item in fields(cls) if item.name in stored):
                try:
                    parts[part] = {name: float(value) for name, value in stored[part].items()}
                except (AttributeError, TypeError, ValueError):
                    raise InputError(f'{path}: "{part}" must map names to numbers') from None
        return cls(**parts)

    def write(self, model: Model) -> None:
        stored = {"format": FORMAT, **asdict(self)}
        write_text(model.folder / NAME, json.dumps(stored, indent=2) + "\n")


def logit(evidence: Evidence, weights: Evidence) -> float:
    return sum(weight * evidence.get(name, 0) for name, weight in weights.items())


def probability(log_odds: float) -> float:
    return round((1 + math.tanh(log_odds / 2)) / 2, 6)


def odds_of(chance: float) -> float:
    """Return the log odds: the inverse of `probability`."""
    return math.log(chance / (1 - chance))


def confidence(evidence: Evidence, weights: Evidence) -> float:
    return probability(logit(evidence, weights))
