"""The scorer: pure functions from named features to a confidence.

The daemon, search and training all call them. A feature is one number for one candidate, or an
array with a number for each of many. `docs/confidence.md` gives the same formulas in prose.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from plosive.errors import InputError
from plosive.model.weights import BIAS, Tables, Weights
from plosive.units import Array, Features

Columns: TypeAlias = Mapping[str, float | Array]


class Scored(NamedTuple):
    """What scoring made of one candidate."""

    confidence: float
    went_unverified: bool = False
    """Whether it was in doubt, and the verifier was absent or had no time for it."""


def weighted_sum(features: Columns, table: Features) -> Array:
    """Return one logistic regression's log odds. Every feature that it weighs must be given."""
    total: float | Array = table.get(BIAS, 0.0)
    for name, weight in table.items():
        if name == BIAS:
            continue
        if name not in features:
            raise InputError(f"the model's weights need the feature {name!r}, which is missing")
        total = total + weight * features[name]
    return np.asarray(total)


def log_odds(
    features: Columns, weights: Weights, verified: bool = False, offset: float = 0.0
) -> Array:
    """Return the lowest of the detection's log odds and the vetoes', plus `offset`.

    With `verified`, the features include the verifier's.
    """
    tables = weights.verified if verified else weights.unverified
    assert tables, "these weights have no use for the verifier"
    detection, veto = _detection_and_veto(features, tables)
    return np.asarray(np.minimum(detection, np.maximum(veto, weights.veto_slope * veto)) + offset)


def confidence(
    features: Features, weights: Weights, verified: bool = False, offset: float = 0.0
) -> float:
    """Return one candidate's `log_odds` as a probability."""
    return sigmoid(float(log_odds(features, weights, verified, offset)))


def needs_verifier(features: Columns, weights: Weights, offset: float = 0.0) -> Array:
    """Return whether the unverified answer is neither hopeless nor sure."""
    detection, veto = (each + offset for each in _detection_and_veto(features, weights.unverified))
    is_hopeful = np.minimum(detection, veto) >= logit(weights.verify_from)
    is_sure = (detection >= logit(weights.sure_detection)) & (veto >= logit(weights.sure_veto))
    return np.asarray(is_hopeful & ~is_sure & (weights.verified is not None))


def sigmoid(odds: float) -> float:
    """Return the probability for these log odds, to the six places that events carry."""
    return round((1 + math.tanh(odds / 2)) / 2, 6)


def logit(probability: float) -> float:
    """Return the log odds of a probability, which are infinite at 0 and 1."""
    if not 0 < probability < 1:
        return math.inf if probability >= 1 else -math.inf
    return math.log(probability / (1 - probability))


def _detection_and_veto(features: Columns, tables: Tables) -> tuple[Array, Array]:
    """Return the detection's log odds, and the lowest of the vetoes'."""
    veto = np.asarray(math.inf)
    for table in tables.vetoes:
        veto = np.minimum(veto, weighted_sum(features, table))
    return weighted_sum(features, tables.detection), veto
