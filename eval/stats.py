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
    values: Sequence[float], clusters: Sequence[Hashable], *, is_paired: bool = False
) -> tuple[float, float] | None:
    """A 95% interval of the mean of values from -1 to 1, by resampling whole clusters.

    For a paired comparison, pass each query's difference as its value and its track as its cluster.
    """
    numbers = {cluster: number for number, cluster in enumerate(dict.fromkeys(clusters))}
    if not numbers:
        return None
    # With so few clusters, or one value throughout, resampling would claim far too much.
    if len(numbers) < _FEWEST_CLUSTERS or len(set(values)) == 1:
        return _cautious_interval(np.asarray(values, float), len(numbers), is_paired)
    labels = [numbers[cluster] for cluster in clusters]
    sums, sizes = np.bincount(labels, weights=values), np.bincount(labels)
    draws = np.random.default_rng(0).integers(len(numbers), size=(_RESAMPLES, len(numbers)))
    low, high = np.quantile(sums[draws].sum(axis=1) / sizes[draws].sum(axis=1), [0.025, 0.975])
    return float(low), float(high)


def _cautious_interval(values: np.ndarray, trials: int, is_paired: bool) -> tuple[float, float]:
    """Clopper and Pearson's, with each cluster as one trial. Gains and losses get one each."""
    from scipy.special import betaincinv

    def bounds(share: float, tail: float) -> tuple[float, float]:
        won, lost = share * trials, (1 - share) * trials
        low = betaincinv(won, lost + 1, tail) if won else 0.0
        return float(low), float(betaincinv(won + 1, lost, 1 - tail) if lost else 1.0)

    if not is_paired:
        return bounds(values.mean(), 0.025)
    gains, losses = (bounds(np.maximum(sign * values, 0).mean(), 0.0125) for sign in (1, -1))
    return gains[0] - losses[1], gains[1] - losses[0]
