"""A monotone generalised additive model: a logistic regression with a rising curve per feature."""

import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Array: TypeAlias = NDArray[Any]

_QUANTILES = (0, 0.25, 0.5, 0.7, 0.85, 1)
_BENDING, _STEEPNESS = 0.04, 0.01  # penalties on slopes, per standard deviation of a feature


def rising_curves(
    columns: Mapping[str, Array],
    labels: Array,
    weights: Array,
    own_knots: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    """For each column that helps, rows of knots and of heights. The heights add up to log odds.

    A curve is straight between its knots and level beyond them. They lie at the column's quantiles,
    unless it has its `own_knots`.
    """
    knots = {
        name: (own_knots or {}).get(name, np.unique(np.quantile(x, _QUANTILES).round(2)))
        for name, x in columns.items()
        if np.ptp(x)
    }
    ramps = np.column_stack(
        [
            (np.clip(columns[name], low, high) - low) / columns[name].std()
            for name, own in knots.items()
            for low, high in itertools.pairwise(own)
        ]
    )
    owners = np.repeat(list(knots), [len(own) - 1 for own in knots.values()])
    bends = np.diff(np.eye(len(owners)), axis=0)[owners[1:] == owners[:-1]]
    penalty = _BENDING * bends.T @ bends + _STEEPNESS * np.eye(len(owners))
    centred = ramps - ramps.mean(axis=0)

    def loss(x: Array) -> tuple[float, Array]:
        odds, cost = x[0] + centred @ x[1:], penalty @ x[1:]
        errors = weights * (special.expit(odds) - labels)
        value = weights @ (np.logaddexp(0, odds) - labels * odds) + x[1:] @ cost
        return value, np.append(errors.sum(), errors @ centred + 2 * cost)

    bounds = [(None, None), *[(0, None)] * len(owners)]
    best = optimize.minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    curves: dict[str, Array] = {}
    base = best[0] - ramps.mean(axis=0) @ best[1:]
    for name, own in knots.items():
        rises = best[1:][owners == name] * np.diff(own) / columns[name].std()
        if rises.any():
            curves[name] = np.array([own, base * (not curves) + np.cumsum([0, *rises])])
    return curves
