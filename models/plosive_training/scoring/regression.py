"""Logistic regression, by which features get their weights."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import expit

from plosive.errors import InputError
from plosive.model.weights import BIAS
from plosive.scoring.scorer import weighted_sum
from plosive.units import Array, Features

_RIDGE = 0.5


def fit_columns(
    columns: Mapping[str, Array], names: Sequence[str], is_right: Array, counts: Array
) -> Features:
    """Return a bias, and a weight for each of these columns. A row counts `counts` times."""
    used = counts > 0
    if is_right[used].all() or not is_right[used].any():
        raise InputError("the tuning set is too small: it needs an hour or more of held-out speech")
    inputs = np.column_stack([np.ones(used.sum()), *(columns[name][used] for name in names)])
    weights = _newton(inputs, is_right[used], counts[used])
    return dict(zip([BIAS, *names], weights.round(4).tolist(), strict=True))


def fit_rows(
    right: Sequence[Features],
    false: Sequence[Features],
    names: Sequence[str],
    counts: Sequence[float] = (),
) -> Features:
    """The same for two lists of candidates. `counts` are for the right ones, if not all 1."""
    rows = [*right, *false]
    columns = {name: np.array([row[name] for row in rows]) for name in names}
    every = np.append(counts, np.ones(len(rows) - len(counts)))
    return fit_columns(columns, names, np.arange(len(rows)) < len(right), every)


def letting_through(allowed: int, false: Sequence[Features], table: Features) -> Features:
    """Move the bias so that `allowed` of the false candidates pass a confidence of 0.5."""
    odds = sorted((float(weighted_sum(each, table)) for each in false), reverse=True) or [0.0]
    return table | {BIAS: round(table.get(BIAS, 0) - odds[min(allowed, len(odds) - 1)], 4)}


def with_highest_bias(table: Features, fires_too_often: Callable[[Features], bool]) -> Features:
    """Return the table with the highest bias at which not too many fire, found by bisection."""
    low, high = table[BIAS] - 20, table[BIAS] + 20
    for _ in range(18):
        middle = (low + high) / 2
        low, high = (low, middle) if fires_too_often(table | {BIAS: middle}) else (middle, high)
    return table | {BIAS: round(low, 4)}


def _newton(inputs: Array, is_right: Array, counts: Array) -> Array:
    """Newton's method on standardised inputs, whose first column is the bias."""
    centre, scale = inputs.mean(axis=0), inputs.std(axis=0) + 1e-9
    centre[0], scale[0] = 0, 1
    standard, weights = (inputs - centre) / scale, np.zeros(inputs.shape[1])
    ridge = _RIDGE * np.eye(len(weights))
    for _ in range(40):
        chance = expit(standard @ weights)
        curvature = (standard.T * (counts * chance * (1 - chance))) @ standard + ridge
        slope = standard.T @ (counts * (is_right - chance)) - _RIDGE * weights
        weights += 0.7 * np.linalg.solve(curvature, slope)
    weights /= scale
    weights[0] -= weights @ centre
    return weights
