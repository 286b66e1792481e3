"""The stages that try the waveform at hundreds of lags, all over the collection.

The waveform can confirm a track far below where its profile stands out, but only at the right lag.
The index's votes pick lags first, and reach a collection of any size. Then `lag_ranking` sweeps
the likeliest hours: the partials' heights pick lags for their coherence, which hears tonal music,
and the treble's bands pick those for the phase correlation.
"""

from collections.abc import Callable

import numpy as np

from rerank.index.shard import Integers
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.threads import in_batches
from rerank.scoring.verification import Verifier
from rerank.search.candidates import CandidateSet, Hypothesis
from rerank.search.lag_ranking import RankedLags


def by_votes(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks whose waveforms fit best at the lags that the index votes for."""
    config = candidates.context.config

    def nats_of(verifier: Verifier, profile: Profile, lags: Integers) -> Floats:
        assert profile.phases is not None
        nats = verifier.phase_nats(profile.phases, lags, config.retrieval.sweep_drift)
        if profile.partials is None:
            return nats
        return nats + verifier.coherence_nats(
            profile.partials, lags, config.retrieval.partial_sweep_drift
        )

    return _best(candidates.retriever.lags_by_votes(), slice(None), nats_of, candidates)


def by_partials(candidates: CandidateSet, *, is_deep: bool = False) -> list[Hypothesis]:
    """Return the tracks whose partials cohere best with the query, each with its lag.

    The deep sweep goes on down the ranking of lags from where the first one stopped.
    """
    config = candidates.context.config.retrieval

    def nats_of(verifier: Verifier, profile: Profile, lags: Integers) -> Floats:
        assert profile.partials is not None
        return verifier.coherence_nats(profile.partials, lags, config.partial_sweep_drift)

    ranks = slice(config.first_sweep_lags, None) if is_deep else slice(config.first_sweep_lags)
    return _best(candidates.retriever.lags_by_partials, ranks, nats_of, candidates)


def by_phases(candidates: CandidateSet) -> list[Hypothesis]:
    """Return the tracks whose phases correlate best with the query, each with its lag."""
    config = candidates.context.config.retrieval

    def nats_of(verifier: Verifier, profile: Profile, lags: Integers) -> Floats:
        assert profile.phases is not None
        return verifier.phase_nats(profile.phases, lags, config.sweep_drift)

    return _best(candidates.retriever.lags_by_treble(), slice(None), nats_of, candidates)


def _best(
    ranking: RankedLags,
    ranks: slice,
    nats_of: Callable[[Verifier, Profile, Integers], Floats],
    candidates: CandidateSet,
) -> list[Hypothesis]:
    """Test the lags of these ranks, and return the likeliest tracks, each with its best lag."""
    aligner, retriever, context = candidates.aligner, candidates.retriever, candidates.context
    if not (tracks := dict(ranking.by_track(ranks))):
        return []
    query, start = retriever.swept_span
    verifier = Verifier(query, aligner.config.verification) if start else aligner.verifier()

    def tested(name: str) -> tuple[float, Hypothesis]:
        lags = ranking.lags[tracks[name]]
        # The prior is that a lag is as likely as 1 over its rank.
        log_odds = nats_of(verifier, ranking.profiles[name], lags) - np.log1p(tracks[name])
        best = log_odds.argmax()
        return float(log_odds[best]), Hypothesis(name, lags=(int(lags[best]) - start,))

    found = sorted(in_batches(context.map, tested, list(tracks)), key=lambda each: -each[0])
    count = retriever.affordable(context.config.retrieval.sweep_tracks)
    return [hypothesis for _, hypothesis in found[:count]]
