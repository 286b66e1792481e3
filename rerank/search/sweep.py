"""The stages that try the waveform at thousands of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
So a cross-correlation of magnitudes picks the lags, and need only put the right one among the best
few thousand. The partials' heights pick those for their coherence, which hears tonal music. The
treble's bands pick those for the phase correlation.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.profiles import partials
from rerank.profiles.bands import FIRST_TREBLE_BAND
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.arrays import distinct
from rerank.scoring.diagonals import CrossCorrelator, highest_peaks
from rerank.scoring.phase_correlation import SPAN_HALF_HOPS
from rerank.scoring.verification import Verifier
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.context import Context


class _Peaks(NamedTuple):
    """The highest peaks of a track's cross-correlation, and its mean and deviation."""

    lags: NDArray[np.int64]
    heights: Floats
    moments: NDArray[np.float64]


class _Scope(NamedTuple):
    """What a sweep covers: one span of the query, and the likeliest tracks.

    `start` is the span's first half hop, and `share` is what the sweep may spend of a budget.
    """

    verifier: Verifier
    start: int
    share: float
    profiles: dict[str, Profile]


def by_partials(candidates: CandidateSet, *, is_deep: bool = False) -> list[Hypothesis]:
    """Return the tracks whose partials cohere best with the query, each with its lag.

    The deep sweep goes on down the ranking of lags from where the first one stopped.
    """
    context, config = candidates.context, candidates.context.config.retrieval
    ranks = range(math.ceil(candidates.retriever.effort * config.partial_sweep_lags))
    ranks = ranks[config.first_sweep_lags :] if is_deep else ranks[: config.first_sweep_lags]
    if not ranks:
        return []
    verifier, start, _, profiles = _scope_of(candidates, config.partial_sweep_hours_budget)
    stored = {name: each.partials for name, each in profiles.items() if each.partials is not None}
    if not stored:
        return []
    correlator = CrossCorrelator.of(verifier.query.partial_features())

    def peaks_of(name: str) -> _Peaks:
        return _peaks(correlator, partials.as_peaks(stored[name]), context)

    def nats_of(name: str, lags: NDArray[np.int64]) -> Floats:
        return verifier.coherence_nats(stored[name], lags, config.partial_sweep_drift)

    return _best(list(stored), peaks_of, nats_of, ranks, start, candidates)


def by_phases(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks whose phases correlate best with the query, each with its lag."""
    context, config = candidates.context, candidates.context.config.retrieval
    verifier, start, share, profiles = _scope_of(candidates, config.sweep_hours_budget)
    stored = {name: each.phases for name, each in profiles.items() if each.phases is not None}
    if not stored:
        return []
    correlator = CrossCorrelator.of(verifier.query.band_features(1.0, "treble"))

    def peaks_of(name: str) -> _Peaks:
        treble = profiles[name].thinned(row=FIRST_TREBLE_BAND, weight=config.sweep_min_weight)
        return _peaks(correlator, treble, context)

    def nats_of(name: str, lags: NDArray[np.int64]) -> Floats:
        return verifier.phase_nats(stored[name], lags, config.sweep_drift)

    ranks = range(math.ceil(share * config.sweep_lags_budget))
    return _best(list(stored), peaks_of, nats_of, ranks, start, candidates)


def _scope_of(candidates: CandidateSet, hours_budget: float) -> _Scope:
    aligner, retriever = candidates.aligner, candidates.retriever
    query, start = aligner.query.middle(SPAN_HALF_HOPS)
    verifier = Verifier(query, aligner.config.verification) if start else aligner.verifier()
    share = retriever.effort / query.duration_s
    profiles = retriever.cached_profiles(retriever.likeliest(share * hours_budget))
    return _Scope(verifier, start, share, profiles)


def _peaks(correlator: CrossCorrelator, profile: Profile, context: Context) -> _Peaks:
    """The moments are those of a sample of the lags at which the two overlap fully."""
    totals, overhang = correlator.correlate(profile), 1 - correlator.first_lag
    inside = totals[overhang:-overhang:3] if len(totals) > 3 * overhang else totals
    mean = inside.sum() / len(inside)
    sd = np.sqrt(np.maximum(inside @ inside / len(inside) - mean**2, 0))
    count = profile.frames // context.config.retrieval.sweep_frames_per_lag + 1
    peaks = highest_peaks(totals, count)
    return _Peaks(correlator.first_lag + peaks, totals[peaks], np.array([mean, sd]))


def _best(
    names: Sequence[str],
    peaks_of: Callable[[str], _Peaks],
    nats_of: Callable[[str, NDArray[np.int64]], Floats],
    ranks: range,
    start: int,
    candidates: CandidateSet,
) -> list[Hypothesis]:
    """Test the peaks of these ranks, and return the likeliest tracks.

    `start` is the half hop of the query at which the correlated part starts.
    """
    context, config = candidates.context, candidates.context.config.retrieval
    owners, lags = _highest(list(context.map(peaks_of, names)), ranks, config.sweep_own_weight)
    log_odds = -np.log1p(ranks[: len(lags)])  # the prior: a lag is as likely as 1 over its rank
    tried = distinct(owners).tolist()
    found = context.map(lambda owner: nats_of(names[owner], lags[owners == owner]), tried)
    for owner, nats in zip(tried, found, strict=True):
        log_odds[owners == owner] += nats
    order = np.argsort(-log_odds, kind="stable")
    firsts = order[np.sort(np.unique(owners[order], return_index=True)[1])]  # one for each track
    chosen = firsts[: candidates.retriever.affordable(config.sweep_tracks)]
    return [Hypothesis(names[owners[n]], lags=(int(lags[n]) - start,)) for n in chosen]


def _highest(
    peaks: Sequence[_Peaks], ranks: range, own_weight: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the tracks' numbers and the lags of the peaks of these ranks, by falling z-score."""
    lags, heights, moments = zip(*peaks, strict=True)
    usual = np.median(moments, axis=0)
    means, deviations = (own_weight * np.array(moments) + (1 - own_weight) * usual).T
    owners = np.repeat(np.arange(len(peaks)), [len(each) for each in lags])
    scores = (np.concatenate(heights) - means[owners]) / (deviations[owners] + 1)
    kept = min(len(scores), ranks.stop)
    best = np.argpartition(-scores, kept - 1)[:kept]
    best = best[np.argsort(-scores[best])][ranks.start :]
    return owners[best], np.concatenate(lags)[best]
