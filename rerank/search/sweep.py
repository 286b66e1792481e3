"""The stage that tries the waveform at hundreds of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
A sweep of the partials (`lag_ranking`) picks the lags in up to some tens of hours. In more, the
index's votes say which hours are swept, and pick further lags themselves.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rerank.runtime.threads import in_batches
from rerank.scoring.phase_correlation import NEARBY
from rerank.scoring.query import QueryFeatures
from rerank.scoring.verification import Verifier
from rerank.search import lag_ranking
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.lag_ranking import Place
from rerank.search.retrieval import Retriever

_SPAN_HALF_HOPS = 256  # of a longer query, only the middle 12 s are heard


def by_waveform(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks whose waveforms fit best at the likeliest lags, each with its lag."""
    aligner, retriever, context = candidates.aligner, candidates.retriever, candidates.context
    config, (query, start) = context.config.retrieval, aligner.query.middle(_SPAN_HALF_HOPS)
    priors: dict[str, dict[int, float]] = defaultdict(dict)  # a lag is as likely as 1 over its rank
    for ranking in _rankings(query, retriever):
        for rank, (name, lag) in enumerate(ranking, 1):
            priors[name][lag] = max(-math.log(rank), priors[name].get(lag, -math.inf))
    profiles = {n: p for n, p in retriever.cached_profiles(priors).items() if p.phases is not None}
    if not profiles:
        return []
    verifier = Verifier(query, aligner.config.verification) if start else aligner.verifier()

    def tested(name: str) -> tuple[float, Hypothesis]:
        profile, lags = profiles[name], np.array(list(priors[name]))
        assert profile.phases is not None
        odds = verifier.phase_nats(profile.phases, lags, config.phase_drift)
        if profile.partials is not None:
            odds += verifier.coherence_nats(profile.partials, lags, config.coherence_drift).clip(0)
        odds += list(priors[name].values())
        return float(odds.max()), Hypothesis(name, lags=(int(lags[odds.argmax()]) - start,))

    found = sorted(in_batches(context.map, tested, list(profiles)), key=lambda each: -each[0])
    return [each for odds, each in found[: config.tested_tracks] if odds >= config.tested_log_odds]


def _rankings(query: QueryFeatures, retriever: Retriever) -> Iterator[Sequence[Place]]:
    """Yield the sweep's places and, unless that has reached every track, those of the votes."""
    context, config = retriever.context, retriever.context.config.retrieval
    hours, voted = config.sweep_hours_budget / query.duration_s, None
    if retriever.sweep_hours.sum() > hours:
        voted = retriever.voted_places(query)
    profiles = retriever.cached_profiles(retriever.likeliest(voted, hours))
    yield lag_ranking.by_partials(query, profiles, context)
    # The votes hear the same bands, so only their favourites need a sweep of those.
    older = [name for name, each in profiles.items() if each.partials is None]
    favourites = retriever.cached_profiles([*retriever.most_voted(config.band_tracks), *older])
    yield lag_ranking.by_bands(query, favourites, context)
    if voted:
        count = math.ceil(config.voted_places_budget / query.duration_s)
        tracks, offsets = (each[:count].tolist() for each in voted)
        yield [
            Place(name, 2 * offset + near)
            for track, offset in zip(tracks, offsets, strict=True)
            for name in retriever.indexed.names([track])
            for near in NEARBY.tolist()
        ]
