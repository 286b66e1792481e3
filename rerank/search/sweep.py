"""The stage that tries the waveform at thousands of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
So the profiles' cross-correlation picks the lags, in the treble whose phases are stored, and need
only put the right one among the best few thousand.
"""

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.profiles.bands import FIRST_TREBLE_BAND
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.arrays import distinct
from rerank.scoring.diagonals import CrossCorrelator, highest_peaks
from rerank.scoring.normalization import cohort_of
from rerank.scoring.phase_correlation import SPAN_HALF_HOPS, PhaseCorrelator
from rerank.scoring.query import QueryFeatures
from rerank.search.candidates import CandidateSet, Hypothesis


def swept(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks whose waveform fits best, each with its lag."""
    retriever, context, config = candidates.retriever, candidates.context, candidates.context.config
    query, start = candidates.aligner.query.middle(SPAN_HALF_HOPS)
    share = retriever.effort / query.duration_s
    tracks = retriever.cached_profiles(
        retriever.likeliest(share * config.retrieval.sweep_hours_budget)
    )
    if not (cohort := candidates.aligner.cohort or cohort_of(tracks.values())) or not tracks:
        return []
    names, profiles = list(tracks), list(tracks.values())
    peaks = list(context.map(TrebleLags(query, cohort, config).best, profiles))
    owners = np.repeat(np.arange(len(peaks)), [len(lags) for lags, _ in peaks])
    lags, scores = (np.concatenate(each) for each in zip(*peaks, strict=True))
    count = min(len(scores), max(1, round(share * config.retrieval.sweep_lags_budget)))
    best = np.argpartition(-scores, count - 1)[:count]
    best = best[np.argsort(-scores[best])]
    owners, lags = owners[best], lags[best]
    correlator = PhaseCorrelator(query.whitened, config.verification)

    def nats_of(owner: int) -> Floats | float:
        phases = profiles[owner].phases
        return 0.0 if phases is None else correlator.sweep(phases, lags[owners == owner])

    log_odds = -np.log1p(np.arange(count))  # the prior: a lag is as likely as one over its rank
    tried = distinct(owners).tolist()
    for owner, nats in zip(tried, context.map(nats_of, tried), strict=True):
        log_odds[owners == owner] += nats
    chosen = _first_of_each(owners, np.argsort(-log_odds, kind="stable"))
    chosen = chosen[: config.retrieval.sweep_tracks]
    return [Hypothesis(names[owners[n]], lags=(int(lags[n]) - start,)) for n in chosen]


class TrebleLags:
    """The lags at which a query's treble correlates best with a band profile."""

    def __init__(self, query: QueryFeatures, cohort: Profile, config: Config) -> None:
        self._correlator = CrossCorrelator.of(query.band_features(1.0, "treble"))
        self._config = config
        self._cohort_moments = self._moments(self._correlation(cohort))

    def best(self, profile: Profile) -> tuple[NDArray[np.int64], Floats]:
        """Return the lags of the highest peaks, and their z-scores."""
        totals, weight = self._correlation(profile), self._config.normalization.own_weight
        mean, sd = (weight * self._moments(totals) + (1 - weight) * self._cohort_moments).tolist()
        peaks = highest_peaks(
            totals, profile.frames // self._config.retrieval.sweep_frames_per_lag + 1
        )
        return self._correlator.first_lag + peaks, (totals[peaks] - mean) / (sd + 1)

    def _correlation(self, profile: Profile) -> Floats:
        weight = self._config.retrieval.sweep_min_weight
        return self._correlator.correlate(profile.thinned(row=FIRST_TREBLE_BAND, weight=weight))

    def _moments(self, totals: Floats) -> NDArray[np.float64]:
        """Return the mean and deviation of a sample of the lags at which the two overlap fully."""
        overhang = 1 - self._correlator.first_lag
        inside = totals[overhang:-overhang:3] if len(totals) > 3 * overhang else totals
        mean = inside.sum() / len(inside)
        return np.array([mean, np.sqrt(max(inside @ inside / len(inside) - mean**2, 0))])


def _first_of_each(owners: NDArray[np.int64], order: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return each track's first lag in that order, as its index."""
    return order[np.sort(np.unique(owners[order], return_index=True)[1])]
