"""Logistic regression, by which evidence becomes a confidence."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from plosive.errors import InputError
from plosive.model.calibration import Evidence, logit
from plosive.units import Array

FALSE_ALARMS_AT_HALF = 0.1
"""Per hour and keyword of five phones or more, at a confidence of 0.5."""
_RIDGE = 0.5


def logistic(inputs: Array, right: Array, counts: Array) -> Array:
    """Newton's method on standardised inputs, whose first column is the bias."""
    centre, scale = inputs.mean(axis=0), inputs.std(axis=0) + 1e-9
    centre[0], scale[0] = 0, 1
    standard, weights = (inputs - centre) / scale, np.zeros(inputs.shape[1])
    for _ in range(40):
        chance = expit(standard @ weights)
        curvature = (standard.T * (counts * chance * (1 - chance))) @ standard + _RIDGE * np.eye(
            len(weights)
        )
        weights += 0.7 * np.linalg.solve(
            curvature, standard.T @ (counts * (right - chance)) - _RIDGE * weights
        )
    weights /= scale
    weights[0] -= weights @ centre
    return weights


def fit_weights(
    right: Sequence[Evidence], false: Sequence[Evidence], counts: Sequence[float] = ()
) -> Evidence:
    """Weigh the evidence. `counts` are what each of the right counts for, if not for 1."""
    if not (right and false):
        raise InputError("the tuning set is too small: it needs an hour or more of held-out speech")
    names = list(right[0])
    inputs = np.array([[evidence[name] for name in names] for evidence in [*right, *false]])
    every = np.append(counts, np.ones(len(inputs) - len(counts)))
    weights = logistic(inputs, np.arange(len(inputs)) < len(right), every)
    return dict(zip(names, weights.round(4).tolist(), strict=True))


def letting_through(allowed: int, false: Sequence[Evidence], weights: Evidence) -> Evidence:
    """Move the bias so that `allowed` of the false pass 0.5."""
    logits = sorted((logit(evidence, weights) for evidence in false), reverse=True) or [0.0]
    return weights | {"bias": round(weights["bias"] - logits[min(allowed, len(logits) - 1)], 4)}
