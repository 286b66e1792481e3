"""The stage that tries the waveform at hundreds of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
A sweep of the partials and the bands (`lag_ranking`) picks the lags in up to some tens of hours. In
more, the index's votes say which hours are swept, and pick further lags themselves.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from rerank.config.search import RetrievalConfig
from rerank.profiles.partials import PER_FRAME
from rerank.profiles.phases import BYTES_PER_FRAME
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.scoring.phase_correlation import NEARBY
from rerank.scoring.query import QueryFeatures
from rerank.scoring.verification import Verifier
from rerank.search import lag_ranking
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.lag_ranking import Place
from rerank.search.retrieval import Retriever

_PLACES_AT_ONCE = 64
_SPAN_HALF_HOPS = 256  # of a longer query, only the middle 12 s are heard


def by_waveform(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks whose waveforms fit best at the likeliest lags, each with its lag.

    The first of each ranking is returned whatever its waveform, which a wobble may have cost it.
    """
    query, start = candidates.aligner.query.middle(_SPAN_HALF_HOPS)
    priors, firsts = dict[Place, float](), dict[str, int]()
    for ranking in _rankings(query, candidates.retriever):
        firsts |= ranking[:1]
        for rank, place in enumerate(ranking, 1):  # a lag is as likely as 1 over its rank
            priors[place] = max(-math.log(rank), priors.get(place, -math.inf))
    best = dict[str, int]()
    for name, lag in _borne_out(query, priors, candidates):
        if len(best) < candidates.context.config.retrieval.tested_tracks:
            best.setdefault(name, lag)
    best |= {name: lag for name, lag in firsts.items() if name not in best}
    return [Hypothesis(name, lags=(lag - start,)) for name, lag in best.items()]


def _borne_out(
    query: QueryFeatures, priors: Mapping[Place, float], candidates: CandidateSet
) -> list[Place]:
    """Return the places at which the waveform may be there, the likeliest first."""
    aligner, context = candidates.aligner, candidates.context
    profiles = candidates.retriever.cached_profiles({name for name, _ in priors})
    places = [it for it in priors if it.name in profiles and profiles[it.name].phases is not None]
    if not places:
        return []
    config, is_whole = context.config.retrieval, query is aligner.query
    verifier = aligner.verifier() if is_whole else Verifier(query, context.config.verification)
    batches = [places[at : at + _PLACES_AT_ONCE] for at in range(0, len(places), _PLACES_AT_ONCE)]
    tested = context.map(partial(_log_odds, verifier, priors, profiles, config), batches)
    log_odds = np.concatenate(list(tested))
    return [places[n] for n in np.argsort(-log_odds) if log_odds[n] >= config.tested_log_odds]


def _log_odds(
    verifier: Verifier,
    priors: Mapping[Place, float],
    profiles: Mapping[str, Profile],
    config: RetrievalConfig,
    places: Sequence[Place],
) -> Floats:
    """Return each place's prior plus the nats of both tests. The passages are laid end to end."""
    frames = verifier.query.half_hops // 2 + 2
    phases = np.zeros((len(places), frames, BYTES_PER_FRAME), np.uint8)
    partials = np.zeros((len(places), frames, PER_FRAME), np.uint16)
    for number, (name, lag) in enumerate(places):
        first, profile = lag // 2, profiles[name]
        for passages, stored in (phases, profile.phases), (partials, profile.partials):
            if stored is not None:
                own = stored[max(0, first) : max(0, first + frames)]
                passages[number, max(0, -first) :][: len(own)] = own
    lags = np.array([2 * frames * number + lag % 2 for number, (_, lag) in enumerate(places)])
    nats = verifier.coherence_nats(partials.reshape(-1, PER_FRAME), lags, config.coherence_drift)
    nats *= partials.any(axis=(1, 2))  # a profile from before format 4 has none
    odds = np.array([priors[each] for each in places], np.float32)
    is_open = odds + nats >= config.hopeless_log_odds
    odds[is_open] += verifier.phase_nats(
        phases.reshape(-1, BYTES_PER_FRAME), lags[is_open], config.phase_drift
    )
    return odds + nats.clip(0)


def _rankings(query: QueryFeatures, retriever: Retriever) -> Iterator[Sequence[Place]]:
    """Yield the sweep's places and, unless that has reached every track, those of the votes."""
    context, config = retriever.context, retriever.context.config.retrieval
    hours, voted = config.sweep_hours_budget / query.duration_s, None
    if retriever.sweep_hours.sum() > hours:
        voted = retriever.voted_places(query)
    reached = retriever.likeliest(voted, hours) if voted else retriever.indexed
    profiles = retriever.cached_profiles(reached)
    depth = np.interp(query.clarity, config.clarities, (1, config.clear_depth))
    count = round(config.partial_lags * min(1, depth * config.usual_s / query.duration_s))
    yield lag_ranking.by_partials(query, profiles, count, context)
    # The votes hear the same bands, so only their favourites need a sweep of those.
    older = [name for name, each in profiles.items() if each.partials is None]
    favourites = retriever.most_voted(round(depth * config.band_tracks))
    own = retriever.cached_profiles([*favourites, *older])
    yield lag_ranking.by_bands(query, own, config.band_lags, context)
    if voted:
        count = math.ceil(config.voted_places_budget / query.duration_s)
        tracks, offsets = (each[:count].tolist() for each in voted)
        yield [
            Place(name, 2 * offset + near)
            for track, offset in zip(tracks, offsets, strict=True)
            for name in retriever.indexed.names([track])
            for near in NEARBY.tolist()
        ]
