"""Tests and intervals. Where the data cannot carry one, the answer is None and a reason."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

# With five differences or fewer, no two-sided signed-rank test can reach p < 0.05.
MIN_DIFFERENCES = 6
_RESAMPLES = 2000
_FEWEST_CLUSTERS = 10  # with fewer, a bootstrap interval is far too narrow


@dataclass(frozen=True)
class SignedRankTest:
    """A p-value, or the reason why there is none."""

    p: float | None
    reason: str | None = None

    def __str__(self) -> str:
        if self.p is None:
            return f"not tested: {self.reason}"
        return f"{self.p:.3f}" if self.p >= 0.001 else f"{self.p:.1e}"


def wilcoxon(
    first: Sequence[float],
    second: Sequence[float],
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
) -> SignedRankTest:
    """Wilcoxon's signed-rank test. Equal pairs are dropped; equal differences share a rank."""
    from scipy import stats

    differences = np.subtract(first, second, dtype=float)
    differing = np.count_nonzero(differences)
    if len(differences) and not differing:
        return SignedRankTest(None, "no differences")
    if differing < MIN_DIFFERENCES:
        return SignedRankTest(None, f"too few cases differ ({differing})")
    return SignedRankTest(float(stats.wilcoxon(differences, alternative=alternative).pvalue))


def clustered_interval(
    values: Sequence[float], clusters: Sequence[Hashable]
) -> tuple[float, float] | None:
    """A 95% bootstrap interval of the mean, resampling whole clusters; None for too few.

    For a paired comparison, pass each query's difference as its value and its track as its cluster.
    """
    numbers = {cluster: number for number, cluster in enumerate(dict.fromkeys(clusters))}
    if len(numbers) < _FEWEST_CLUSTERS:
        return None
    if set(values) in ({0}, {1}):
        # Resampling would claim certainty. This is Clopper and Pearson's bound, a cluster a trial.
        least = 0.025 ** (1 / len(numbers))
        return (least, 1.0) if values[0] else (0.0, 1 - least)
    labels = [numbers[cluster] for cluster in clusters]
    sums, sizes = np.bincount(labels, weights=values), np.bincount(labels)
    draws = np.random.default_rng(0).integers(len(numbers), size=(_RESAMPLES, len(numbers)))
    low, high = np.quantile(sums[draws].sum(axis=1) / sizes[draws].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)
