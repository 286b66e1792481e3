"""Small numerical tools, among them a faster `np.unique` and `np.median` for short arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def distinct(values: ArrayLike) -> NDArray[Any]:
    """`np.unique` of integers."""
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def parabola_peak(before: float, peak: float, after: float) -> float:
    """Return how far from the middle one the parabola through three neighbours peaks."""
    return float((after - before) / (4 * peak - 2 * (before + after) + 1e-30))


def median(values: NDArray[Any]) -> NDArray[Any]:
    """`np.median` along the last axis, which is kept."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2, None] + ordered[..., count // 2, None]) / 2
