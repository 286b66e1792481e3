"""Which lags, in all of many tracks, are worth a test of the waveform.

A cross-correlation of magnitudes is far cheaper than that test. It need only put the right lag
among the best few thousand.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.index.shard import Integers
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.threads import in_batches
from rerank.scoring.diagonals import CrossCorrelator, highest_peaks
from rerank.search.context import Context


class RankedLags(NamedTuple):
    """Lags by falling z-score. `owners` numbers each one's track among the `profiles`."""

    profiles: Mapping[str, Profile]
    owners: Integers
    lags: Integers

    def by_track(self, ranks: slice) -> Iterator[tuple[str, Integers]]:
        """Yield each track that has any of these ranks, with those that it has."""
        names, wanted = list(self.profiles), np.arange(len(self.lags))[ranks]
        wanted = wanted[np.argsort(self.owners[wanted], kind="stable")]
        for own in np.split(wanted, np.flatnonzero(np.diff(self.owners[wanted])) + 1):
            if len(own):
                yield names[self.owners[own[0]]], own


NO_LAGS = RankedLags({}, np.empty(0, np.int64), np.empty(0, np.int64))


class _Peaks(NamedTuple):
    """The highest peaks of a track's cross-correlation, and its mean and deviation."""

    lags: Integers
    heights: Floats
    moments: NDArray[np.float64]


def ranked_lags(
    features: Callable[[], Floats],
    profiles: Mapping[str, Profile],
    rows_of: Callable[[Profile], Profile],
    count: int,
    context: Context,
) -> RankedLags:
    """Return the `count` lags at which a query fits any of these tracks best.

    `rows_of` gives the peaks of a profile that meet the query's (half hops, rows) `features`.
    Those are computed only if there is a lag to rank.
    """
    if not (profiles and count):
        return NO_LAGS
    config, correlator = context.config.retrieval, CrossCorrelator.of(features())
    found = in_batches(
        context.map,
        lambda each: _peaks(correlator, rows_of(each), config.sweep_frames_per_lag),
        list(profiles.values()),
    )
    lags, heights, moments = zip(*found, strict=True)
    usual, weight = np.median(moments, axis=0), config.sweep_own_weight
    means, deviations = (weight * np.array(moments) + (1 - weight) * usual).T
    owners = np.repeat(np.arange(len(profiles)), [len(each) for each in lags])
    scores = (np.concatenate(heights) - means[owners]) / (deviations[owners] + 1)
    count = min(len(scores), count)
    best = np.argpartition(-scores, count - 1)[:count]
    best = best[np.argsort(-scores[best])]
    return RankedLags(profiles, owners[best], np.concatenate(lags)[best])


def _peaks(correlator: CrossCorrelator, profile: Profile, frames_per_lag: int) -> _Peaks:
    """The moments are those of a sample of the lags at which the two overlap fully."""
    totals, overhang = correlator.correlate(profile), 1 - correlator.first_lag
    inside = totals[overhang:-overhang:3] if len(totals) > 3 * overhang else totals
    mean = inside.sum() / len(inside)
    sd = np.sqrt(np.maximum(inside @ inside / len(inside) - mean**2, 0))
    peaks = highest_peaks(totals, profile.frames // frames_per_lag + 1)
    return _Peaks(correlator.first_lag + peaks, totals[peaks], np.array([mean, sd]))
