"""Fit the confidence: a logistic regression with a rising piecewise linear curve per feature."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from rerank.corpus.acoustics import Acoustics
from rerank.corpus.track import Track
from rerank.eval.fitting.leaders import Row, examples
from rerank.eval.journal import Journal
from rerank.eval.testbed import Testbed
from rerank.runtime.executor import Executor
from rerank.scoring.confidence import waveform_features

_KNOTS = (0, 0.25, 0.5, 0.7, 0.85, 1)  # quantiles of a feature
# Most waveforms are either nothing or overwhelming, so quantiles would miss where doubt ends.
_OWN_KNOTS = {
    "waveform": np.array(
        [waveform_features(n, [])["waveform"] for n in (0, 3, 6, 9, 13, 20, 50, 200)]
    ),
    "waveform lead": np.array([0, 0.15, 0.35, 0.7, 1.5, 4]),
}
_BENDING, _STEEPNESS = 0.3, 0.02  # penalties on slopes, per standard deviation of a feature
# Most answers that are in doubt come from the last stage.
_EARLY_WEIGHT = 0.15
_NO_PHASES_WEIGHT = 0.15
_MOST_TRACKS = 1e6

Model = dict[str, NDArray[Any]]


def fit(
    testbeds: Sequence[tuple[Testbed, Sequence[Track]]],
    acoustics: Acoustics,
    executor: Executor,
    journal: Journal,
) -> Model:
    tasks = {
        f"confidence {testbed} {track} {acoustics}": (testbed, track, acoustics, seed)
        for testbed, tracks in testbeds
        for seed, track in enumerate(tracks)
    }
    found = journal.run(executor, examples, tasks, "searching")
    return model_of([row for rows in found for row in rows])


def model_of(rows: Sequence[Row]) -> Model:
    kinds = defaultdict(list)
    for row, weight in _weighted(rows):
        kinds[row["kind"]].append((row["features"], row["leader"] == row["truth"], weight))
    model: Model = {}
    for kind, own in sorted(kinds.items()):
        features, labels, weights = zip(*own, strict=True)
        columns = {name: np.array([each[name] for each in features]) for name in features[0]}
        curves = rising_curves(columns, np.array(labels), np.array(weights))
        model |= {f"{kind} {name}": _extended(name, curve) for name, curve in curves.items()}
    return model


def rising_curves(
    columns: dict[str, NDArray[Any]], labels: NDArray[Any], weights: NDArray[Any]
) -> Model:
    """For each column that helps, rows of knots and of heights. The heights add up to log odds."""
    knots = {
        name: _OWN_KNOTS.get(name, np.unique(np.quantile(x, _KNOTS).round(2)))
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

    def loss(x: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        odds, cost = x[0] + centred @ x[1:], penalty @ x[1:]
        errors = weights * (special.expit(odds) - labels)
        value = weights @ (np.logaddexp(0, odds) - labels * odds) + x[1:] @ cost
        return value, np.append(errors.sum(), errors @ centred + 2 * cost)

    bounds = [(None, None), *[(0, None)] * len(owners)]
    best = optimize.minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    curves: Model = {}
    base = best[0] - ramps.mean(axis=0) @ best[1:]
    for name, own in knots.items():
        rises = best[1:][owners == name] * np.diff(own) / columns[name].std()
        if rises.any():
            curves[name] = np.array([own, base * (not curves) + np.cumsum([0, *rises])])
    return curves


def _weighted(rows: Sequence[Row]) -> Iterator[tuple[Row, float]]:
    """Each row; and again as it would be from a profile that was stored without phases."""
    last = {(row["truth"], row["search"]): row for row in rows}
    for row in rows:
        weight = 1 if last[row["truth"], row["search"]] is row else _EARLY_WEIGHT
        yield row, weight
        if row["kind"] == "bands":
            features = row["features"] | waveform_features(None, [])
            yield row | {"features": features}, weight * _NO_PHASES_WEIGHT


def _extended(name: str, curve: NDArray[Any]) -> NDArray[Any]:
    """Chance goes on growing with the collection, beyond any that was fitted on."""
    if name != "few tracks":
        return curve
    knots, heights = curve
    slope, far = np.ptp(heights) / np.ptp(knots), -np.log(_MOST_TRACKS)
    return np.column_stack([[far, heights[0] + slope * (far - knots[0])], curve])
